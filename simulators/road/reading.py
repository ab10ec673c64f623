"""What an OBU takes from the gateway's messages. Equal bytes are decoded once for all OBUs."""

import functools
from typing import NamedTuple

from gateway.geo import LocalPlane, Position, angle_between_deg
from gateway.its.codec import Message, decode
from gateway.its.messages import MessageType
from simulators.line import Line

Intersection = tuple[int, int]  # region and id

_shared = functools.lru_cache(maxsize=16)

_BEYOND_THE_EDGE_M = 1.0
_WRONG_WAY_DEG = 120  # wide, as a lane may turn a street corner at one node
_LEVEL_CROSSING = 100
_HAZARDS = {
    1: "level crossing out of order",
    2: "level crossing closed",
    5: "train approaching the level crossing",
}


class Signals(NamedTuple):
    intersection: Intersection
    revision: int
    stamp: tuple[int, int]
    aspects: dict[int, str]  # by signal group


class Approach(NamedTuple):
    lane_id: int
    signal_group: int
    line: Line  # from the stop line outward


class Match(NamedTuple):
    approach: Approach
    to_stop_line_m: float


class Map(NamedTuple):
    intersection: Intersection
    revision: int
    plane: LocalPlane
    lane_width_m: float
    approaches: list[Approach]

    def match(self, position: Position, heading_deg: float) -> Match | None:
        """The ingress lane that a vehicle is driving in."""
        xy = self.plane.to_xy(position)
        best, nearest_m = None, self.lane_width_m / 2 + _BEYOND_THE_EDGE_M
        for approach in self.approaches:
            along_m, off_m = approach.line.locate(xy)
            inward_deg = approach.line.heading_deg(along_m) + 180
            if off_m < nearest_m and angle_between_deg(heading_deg, inward_deg) < _WRONG_WAY_DEG:
                best, nearest_m = Match(approach, along_m), off_m
        return best


@_shared
def read_signals(spatem: bytes) -> Signals:
    state = decode(MessageType.SPATEM, spatem)["spat"]["intersections"][0]
    return Signals(
        _intersection(state),
        state["revision"],
        (state["moy"], state["timeStamp"]),
        {
            each["signalGroup"]: each["state-time-speed"][0]["eventState"]
            for each in state["states"]
        },
    )


@_shared
def read_map(mapem: bytes) -> Map:
    geometry = decode(MessageType.MAPEM, mapem)["map"]["intersections"][0]
    centre = Position(geometry["refPoint"]["lat"] / 1e7, geometry["refPoint"]["long"] / 1e7)
    approaches = [
        Approach(lane["laneID"], lane["connectsTo"][0]["signalGroup"], _line(lane["nodeList"][1]))
        for lane in geometry["laneSet"]
        if lane["laneAttributes"]["laneType"][0] == "vehicle" and "connectsTo" in lane
    ]
    width_m = geometry["laneWidth"] / 100
    return Map(
        _intersection(geometry), geometry["revision"], LocalPlane(centre), width_m, approaches
    )


@_shared
def read_hazard(denm: bytes) -> str | None:
    """The words for the dashboard. None for a cancellation, or another cause than ours."""
    cause = decode(MessageType.DENM, denm)["denm"].get("situation", {}).get("eventType")
    if not cause or cause["causeCode"] != _LEVEL_CROSSING:
        return None
    return _HAZARDS.get(cause["subCauseCode"], "level crossing")


def _intersection(member: Message) -> Intersection:
    return member["id"].get("region", 0), member["id"]["id"]


def _line(nodes: list[Message]) -> Line:
    points, x_cm, y_cm = [], 0, 0
    for node in nodes:
        step = node["delta"][1]
        x_cm, y_cm = x_cm + step["x"], y_cm + step["y"]
        points.append((x_cm / 100, y_cm / 100))
    return Line(points)
