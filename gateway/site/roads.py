"""Derives lanes from a road's centre line."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import shapely
from shapely import LineString

from gateway.site import lines
from gateway.site.geojson import Feature, GeometryError, Properties
from gateway.site.lanes import DEFAULT_WIDTH_M, Cutter, Draft
from gateway.site.regions import Side

MAX_LANES = 12
LANE_WIDTH_RANGE_M = (1.5, 10.0)
TWO_LANES_FROM_M = 4.5  # on a narrower road, both directions share its middle


class Layout(NamedTuple):
    """A road's cross-section. Forward is the direction in which its line is drawn."""

    forward: int
    backward: int
    lanes: int  # 1 where both directions share a lane
    lane_width_m: float
    speed_limit_mps: float | None

    def turned(self) -> "Layout":
        return self._replace(forward=self.backward, backward=self.forward)


@dataclass(frozen=True)
class Road:
    line: LineString
    layout: Layout
    place: str


def read_roads(features: Iterable[Feature]) -> list[Road]:
    """Pieces with the same cross-section become one road where they continue one another."""
    pieces: defaultdict[Layout, list[Road]] = defaultdict(list)
    for feature in features:
        line, layout = feature.line, _read_layout(feature.properties)
        if layout.forward < layout.backward:
            line, layout = line.reverse(), layout.turned()
        pieces[layout].append(Road(line, layout, feature.properties.place))
    roads = []
    for layout, alike in pieces.items():
        directed = layout.forward != layout.backward
        for line in lines.join((piece.line for piece in alike), directed=directed):
            place = min(alike, key=lambda piece: piece.line.distance(line)).place
            roads.append(Road(line if directed else lines.eastward(line), layout, place))
    return roads


def derive_lanes(road: Road, side: Side, cutter: Cutter) -> list[Draft]:
    layout = road.layout
    line = lines.around_crossing(road.line, cutter.approach_m + 3 * lines.CROSSING_RADIUS_M)
    drafts = []
    for travelled, count in ((line, layout.forward), (line.reverse(), layout.backward)):
        for from_kerb in range(count):
            to_kerb_side_m = ((layout.lanes - 1) / 2 - from_kerb) * layout.lane_width_m
            through = _shift_left(travelled, to_kerb_side_m * (1 if side is Side.LEFT else -1))
            drafts += cutter.split(through, layout.lane_width_m, layout.speed_limit_mps, road.place)
    return drafts


def read_speed_limit_mps(properties: Properties) -> float | None:
    speed_kmh = properties.number("speed_limit_kmh", 5, 200)
    return None if speed_kmh is None else speed_kmh / 3.6


def _read_layout(properties: Properties) -> Layout:
    one_way = properties.one_way()
    width_m = properties.number("width_m", LANE_WIDTH_RANGE_M[0], 60)
    narrow = width_m is not None and width_m < TWO_LANES_FROM_M
    lanes = properties.count("lanes", 1, MAX_LANES)
    if lanes is None:
        directed = _directed_lanes(properties)
        lanes = sum(directed) if all(directed) else 1 if one_way or narrow else 2
    if one_way:
        forward, backward = (lanes, 0) if one_way > 0 else (0, lanes)
    elif lanes == 1:
        forward = backward = 1
    else:
        forward = _forward_lanes(lanes, properties)
        backward = lanes - forward
    lane_width_m = DEFAULT_WIDTH_M if width_m is None else width_m / lanes
    if not LANE_WIDTH_RANGE_M[0] <= lane_width_m <= LANE_WIDTH_RANGE_M[1]:
        raise GeometryError(
            f"{properties.place}: `width_m` {width_m:g} and `lanes` {lanes} make lanes "
            f"{lane_width_m:.1f} m wide; give the width and the lanes of the whole carriageway"
        )
    return Layout(forward, backward, lanes, lane_width_m, read_speed_limit_mps(properties))


def _forward_lanes(lanes: int, properties: Properties) -> int:
    forward, backward = _directed_lanes(properties)
    if not forward:
        forward = lanes - backward if backward else lanes // 2
        backward = backward or forward
    if not 0 < forward < lanes or (backward and forward + backward != lanes):
        raise GeometryError(
            f"{properties.place}: it is not clear how its {lanes} lanes are shared between the "
            "two directions; say with `lanes_forward` how many run the way that the line is drawn"
        )
    return forward


def _directed_lanes(properties: Properties) -> tuple[int, int]:
    return (
        properties.count("lanes_forward", 0, MAX_LANES // 2) or 0,
        properties.count("lanes_backward", 0, MAX_LANES // 2) or 0,
    )


def _shift_left(line: LineString, distance_m: float) -> LineString:
    if distance_m == 0:
        return line
    # A hairpin or a loop breaks the shifted line into pieces.
    shifted = shapely.line_merge(line.offset_curve(distance_m), directed=True)
    pieces: list[LineString] = list(shapely.get_parts(shifted))
    return min(pieces, key=lines.ORIGIN.distance, default=line)
