"""Our MAPEM as a car reads it, so that checks and plots show the bytes and not our intentions."""

from dataclasses import dataclass
from itertools import accumulate

from shapely import LineString

from gateway.its.codec import Message, decode
from gateway.its.messages import MessageType


@dataclass(frozen=True)
class AiredLane:
    lane_id: int
    use: str  # "ingress", "egress" or "track"
    approach: int | None
    line: LineString  # in metres from the reference point
    width_m: float
    connects_to: tuple[int, ...]


def read_lanes(mapem: bytes) -> list[AiredLane]:
    (intersection,) = decode(MessageType.MAPEM, mapem)["map"]["intersections"]
    return [_read_lane(lane, intersection["laneWidth"]) for lane in intersection["laneSet"]]


def _read_lane(lane: Message, width_cm: int) -> AiredLane:
    nodes = lane["nodeList"][1]
    x_m = accumulate(node["delta"][1]["x"] / 100 for node in nodes)
    y_m = accumulate(node["delta"][1]["y"] / 100 for node in nodes)
    use = next((use for use in ("ingress", "egress") if f"{use}Approach" in lane), "track")
    return AiredLane(
        lane_id=lane["laneID"],
        use=use,
        approach=lane.get(f"{use}Approach"),
        line=LineString(zip(x_m, y_m, strict=True)),
        width_m=(width_cm + nodes[0].get("attributes", {}).get("dWidth", 0)) / 100,
        connects_to=tuple(to["connectingLane"]["lane"] for to in lane.get("connectsTo", ())),
    )
