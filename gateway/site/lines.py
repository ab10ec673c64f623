"""Measuring, cutting and joining lines in the local plane, whose origin is the crossing."""

import math
from collections.abc import Iterable

import shapely
from shapely import LineString, Point
from shapely.ops import substring

from gateway.geo import angle_between_deg, heading_deg

_Points = list[tuple[float, ...]]

ORIGIN = Point(0, 0)

# Where a road meets a track further out than this, that is another crossing.
CROSSING_RADIUS_M = 60.0

_COMPASS_POINTS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
_JOIN_GAP_M = 0.5
_JOIN_TURN_DEG = 100.0  # two tracks that end at the same points turn back by nearly 180


def cut(line: LineString, start_m: float, end_m: float) -> LineString:
    """The part between two distances along a line, reversed if the start lies beyond the end."""
    part = substring(line, max(start_m, 0), max(end_m, 0))
    return part if isinstance(part, LineString) else LineString([part, part])


def around_crossing(line: LineString, each_way_m: float) -> LineString:
    middle_m = line.project(ORIGIN)
    return cut(line, middle_m - each_way_m, middle_m + each_way_m)


def heading_at_deg(line: LineString, along_m: float) -> float:
    behind = line.interpolate(max(min(along_m, line.length) - 0.1, 0))
    ahead = line.interpolate(max(along_m, 0) + 0.1)
    return heading_deg(ahead.x - behind.x, ahead.y - behind.y)


def bar_across(line: LineString, along_m: float, width_m: float) -> LineString:
    centre = line.interpolate(along_m)
    heading_rad = math.radians(heading_at_deg(line, along_m))
    x, y = math.cos(heading_rad) * width_m / 2, -math.sin(heading_rad) * width_m / 2
    return LineString([(centre.x - x, centre.y - y), (centre.x + x, centre.y + y)])


def meetings_m(line: LineString, others: Iterable[LineString]) -> list[float]:
    """The distances along a line at which it meets the others, in order."""
    points = shapely.get_coordinates([line.intersection(other) for other in others])
    return sorted(line.project(Point(point)) for point in points)


def meetings_at_crossing_m(line: LineString, others: Iterable[LineString]) -> list[float]:
    return [
        along_m
        for along_m in meetings_m(line, others)
        if line.interpolate(along_m).distance(ORIGIN) <= CROSSING_RADIUS_M
    ]


def eastward(line: LineString) -> LineString:
    """The same line, however it was drawn: from its western end, or else its southern."""
    return line if line.coords[0] <= line.coords[-1] else line.reverse()


def join(pieces: Iterable[LineString], *, directed: bool = False) -> list[LineString]:
    """Join the pieces that continue one another; only head to tail if they are `directed`."""
    waiting = [list(piece.coords) for piece in pieces]
    joined = []
    while waiting:
        line = waiting.pop()
        for index, other in enumerate(waiting):
            if not _ends_touch(line, other):
                continue
            pairs = [(line, other), (other, line)]
            if not directed:
                pairs += [(line, other[::-1]), (other[::-1], line)]
            if pair := next((pair for pair in pairs if _continues(*pair)), None):
                waiting[index] = pair[0] + pair[1][1:]
                break
        else:
            joined.append(LineString(line))
    return joined


def _ends_touch(first: _Points, second: _Points) -> bool:
    return any(math.dist(first[a], second[b]) <= _JOIN_GAP_M for a in (0, -1) for b in (0, -1))


def _continues(first: _Points, second: _Points) -> bool:
    if math.dist(first[-1], second[0]) > _JOIN_GAP_M:
        return False
    arriving_deg = heading_deg(first[-1][0] - first[-2][0], first[-1][1] - first[-2][1])
    leaving_deg = heading_deg(second[1][0] - second[0][0], second[1][1] - second[0][1])
    return angle_between_deg(arriving_deg, leaving_deg) < _JOIN_TURN_DEG


def compass_point(bearing_deg: float) -> str:
    return _COMPASS_POINTS[round(bearing_deg / 45) % 8]
