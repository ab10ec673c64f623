"""The ways that trains and road vehicles take over a site's crossing, and where they meet."""

from dataclasses import dataclass

import shapely
from shapely import LineString, Point

from gateway.errors import BadInput
from gateway.site.lines import compass_point
from gateway.site.model import Site
from simulators.line import Line

_TRAIN_HALF_WIDTH_M = 1.6
_VEHICLE_HALF_WIDTH_M = 1.3

Stretch = tuple[float, float]


@dataclass(frozen=True, eq=False)
class RailRoute:
    """One track in one direction. Zero is where a train reaches the road."""

    track: int
    line: Line
    road_width_m: float  # along the track, over all lanes

    @property
    def origin(self) -> str:
        return _origin(self.line)


@dataclass(frozen=True, eq=False)
class RoadRoute:
    """An ingress lane, the crossing, and the lane that leads away. Zero is the stop line."""

    lane_id: int
    line: Line
    dangers: dict[int, Stretch]  # by track: where a train would hit
    far_side_m: float
    speed_limit_mps: float | None

    @property
    def origin(self) -> str:
        return _origin(self.line)


class Layout:
    def __init__(self, site: Site) -> None:
        geometry = site.geometry
        self.plane = geometry.plane
        lanes = {lane.lane_id: lane for lane in geometry.lanes}
        self.roads: list[RoadRoute] = []
        overs = []
        for lane in geometry.lanes:
            if lane.ingress and lane.connects_to:
                away = lanes[lane.connects_to[0]].line
                over = LineString([lane.line.coords[0], away.coords[0]])
                line = Line([*reversed(lane.line.coords), *away.coords], lane.line.length)
                dangers = {
                    index: danger
                    for index, track in enumerate(geometry.tracks)
                    if (danger := _within(over, track.buffer(_TRAIN_HALF_WIDTH_M)))
                }
                self.roads.append(
                    RoadRoute(lane.lane_id, line, dangers, over.length, lane.speed_limit_mps)
                )
                overs.append(over)
        road = shapely.union_all([over.buffer(_VEHICLE_HALF_WIDTH_M) for over in overs])
        self.rails = [
            RailRoute(index, Line(way.coords, stretch[0]), stretch[1] - stretch[0])
            for index, track in enumerate(geometry.tracks)
            for way in (track, track.reverse())
            if (stretch := _within(way, road))
        ]
        if not self.rails:
            raise BadInput(f"{site.path}: no lane leads over a track; see `lcgw check --plot`")
        self.rails.sort(key=lambda route: round(route.line.start_m))  # the longest approach first

    def opposite(self, route: RailRoute) -> RailRoute | None:
        """The other way, on a track of its own. Branches of one fork share theirs at the road."""
        middle = route.line.xy(route.road_width_m / 2)
        for other in self.rails:
            turn_deg = (other.line.heading_deg(0) - route.line.heading_deg(0)) % 360
            if 90 < turn_deg < 270 and other.line.locate(middle)[1] > 2 * _TRAIN_HALF_WIDTH_M:
                return other
        return None


def _within(line: LineString, area: shapely.Geometry) -> Stretch | None:
    alongs_m = [line.project(Point(xy)) for xy in shapely.get_coordinates(line.intersection(area))]
    return (min(alongs_m), max(alongs_m)) if alongs_m else None


def _origin(line: Line) -> str:
    return compass_point(line.heading_deg(-1) + 180)
