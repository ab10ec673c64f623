"""Builds the MAPEM, which tells a car where the lanes, their stop lines and the tracks are."""

import statistics
import unicodedata
import zlib
from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any, NamedTuple

from shapely import LineString

from gateway.errors import BadInput
from gateway.its.codec import Message, bits, encode
from gateway.its.messages import MessageType, pdu_header
from gateway.site.lanes import Lane
from gateway.site.lines import around_crossing
from gateway.site.model import Site
from gateway.station.spatem import SIGNAL_GROUP

# Headers, signature and a ticket of up to 280 bytes then still fit a 1500-byte link, also
# inside a UDP datagram.
MAX_PAYLOAD_BYTES = 1000
MAX_NODES = 18  # a lane; CAR 2 CAR RS_ARSM_35

_TRACK_EACH_WAY_M = 100.0
_FINER_TOLERANCES_M = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75)
_LONGEST_STEP_M = 327.0
_NODE_FORMS = {f"node-XY{n}": cm for n, cm in enumerate((512, 1024, 2048, 4096, 8192, 32768), 1)}
_MOST_WIDTH_CHANGE_CM = 511

_INGRESS, _EGRESS = 0, 1
_STRAIGHT = 0
_HEAVY_RAIL = 3

_SPELLINGS = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ß": "ss"}
    | {"æ": "ae", "Æ": "Ae", "œ": "oe", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d", "Đ": "D"}
)


class Mapem(NamedTuple):
    payload: bytes
    revision: int  # a checksum of the map, so it needs no memory to survive a restart
    tolerance_m: float  # no lane on the air is further than this from its line


def build_mapem(site: Site) -> Mapem:
    """The most exact map that fits one frame."""
    crossing = site.settings.crossing
    coarsest_m = crossing.map_tolerance_m
    for tolerance_m in (*(t for t in _FINER_TOLERANCES_M if t < coarsest_m), coarsest_m):
        whole = all(len(_points(ln.line, tolerance_m)) <= MAX_NODES for ln in site.geometry.lanes)
        if not whole and tolerance_m < coarsest_m:
            continue
        intersection = _intersection(site, tolerance_m)
        revision = zlib.crc32(_encode(0, intersection)) % 128
        payload = _encode(site.settings.station.id, intersection | {"revision": revision})
        if len(payload) <= MAX_PAYLOAD_BYTES:
            return Mapem(payload, revision, tolerance_m)
    raise BadInput(
        f"{crossing.geometry}: the MAPEM is too large for one frame: {len(payload)} bytes when "
        f"simplified within {coarsest_m:g} m, and {MAX_PAYLOAD_BYTES} fit. In [crossing], "
        "lower `approach_m` or raise `map_tolerance_m`; or draw fewer lanes"
    )


def _encode(station_id: int, intersection: Message) -> bytes:
    return encode(
        MessageType.MAPEM,
        {
            "header": pdu_header(MessageType.MAPEM, station_id),
            "map": {"msgIssueRevision": 0, "intersections": [intersection]},
        },
    )


def _intersection(site: Site, tolerance_m: float) -> Message:
    geometry, crossing = site.geometry, site.settings.crossing
    width_cm = statistics.mode(round(lane.width_m * 100) for lane in geometry.lanes)
    one_speed = len({lane.speed_limit_mps for lane in geometry.lanes}) == 1
    connection_ids = count(1)
    lanes = [
        _road_lane(lane, tolerance_m, width_cm, connection_ids, own_speed=not one_speed)
        for lane in geometry.lanes
    ]
    for routes in geometry.routes_by_track():
        lanes.append(_track_lane(len(lanes) + 1, routes[0], tolerance_m))
    if len(lanes) > 254 or next(connection_ids) > 256:
        raise BadInput(f"{crossing.geometry}: too many tracks or connections for one MAPEM")
    latitude_deg, longitude_deg = geometry.plane.origin
    intersection = {
        "id": {"region": crossing.region, "id": crossing.intersection_id},
        "revision": 0,
        "refPoint": {"lat": round(latitude_deg * 1e7), "long": round(longitude_deg * 1e7)},
        "laneWidth": width_cm,
        "laneSet": lanes,
    }
    if name := _in_ascii(site.settings.station.name):
        intersection["name"] = name
    if one_speed and (speed_mps := geometry.lanes[0].speed_limit_mps):
        intersection["speedLimits"] = _speed_limits(speed_mps)
    return intersection


def _road_lane(
    lane: Lane, tolerance_m: float, width_cm: int, connection_ids: Iterator[int], *, own_speed: bool
) -> Message:
    nodes = _nodes(lane.line, tolerance_m)
    attributes: Message = {"localNode": ["stopLine"]} if lane.ingress else {}
    if wider_cm := round(lane.width_m * 100) - width_cm:
        attributes["dWidth"] = max(-_MOST_WIDTH_CHANGE_CM, min(wider_cm, _MOST_WIDTH_CHANGE_CM))
    if own_speed and lane.speed_limit_mps:
        attributes["data"] = [("speedLimits", _speed_limits(lane.speed_limit_mps))]
    if attributes:
        nodes[0]["attributes"] = attributes
    encoded = {
        "laneID": lane.lane_id,
        "ingressApproach" if lane.ingress else "egressApproach": lane.approach,
        "laneAttributes": {
            "directionalUse": bits(2, _INGRESS if lane.ingress else _EGRESS),
            "sharedWith": bits(10),
            "laneType": ("vehicle", bits(8)),
        },
        "nodeList": ("nodes", nodes),
    }
    if lane.connects_to:
        encoded["connectsTo"] = [
            {
                "connectingLane": {"lane": target, "maneuver": bits(12, _STRAIGHT)},
                "signalGroup": SIGNAL_GROUP,
                "connectionID": next(connection_ids),
            }
            for target in lane.connects_to
        ]
    return encoded


def _track_lane(lane_id: int, track: LineString, tolerance_m: float) -> Message:
    near = around_crossing(track, _TRACK_EACH_WAY_M)
    while len(_points(near, tolerance_m)) > MAX_NODES:
        near = around_crossing(near, near.length / 3)
    return {
        "laneID": lane_id,
        "laneAttributes": {
            "directionalUse": bits(2, _INGRESS, _EGRESS),
            "sharedWith": bits(10),
            "laneType": ("trackedVehicle", bits(16, _HEAVY_RAIL)),
        },
        "nodeList": ("nodes", _nodes(near, tolerance_m)),
    }


def _points(line: LineString, tolerance_m: float) -> list[tuple[int, int]]:
    """In cm. Rounding positions, not the steps between them, keeps errors from adding up."""
    simple = line.simplify(tolerance_m, preserve_topology=False).segmentize(_LONGEST_STEP_M)
    return [(round(x * 100), round(y * 100)) for x, y in simple.coords]


def _nodes(line: LineString, tolerance_m: float) -> list[Message]:
    """A lane that winds too much for its nodes ends early, rather than leave the road."""
    nodes = []
    for (x0, y0), (x1, y1) in pairwise([(0, 0), *_points(line, tolerance_m)[:MAX_NODES]]):
        x, y = x1 - x0, y1 - y0
        form = next(form for form, cm in _NODE_FORMS.items() if -cm <= x < cm and -cm <= y < cm)
        nodes.append({"delta": (form, {"x": x, "y": y})})
    return nodes


def _speed_limits(speed_mps: float) -> list[dict[str, Any]]:
    return [{"type": "vehicleMaxSpeed", "speed": round(speed_mps / 0.02)}]


def _in_ascii(name: str) -> str:
    letters = unicodedata.normalize(
        "NFKD", unicodedata.normalize("NFC", name).translate(_SPELLINGS)
    )
    return " ".join("".join(c for c in letters if " " <= c <= "~").split())[:63]
