"""Where a position lies on the site's tracks. The crossing is the origin of the plane."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import shapely
from shapely import LineString, MultiLineString, Point

from gateway.geo import heading_deg

_CROSSING = Point(0, 0)
# How far a drawn line may lie from the real one.
_DRAWING_ERROR_M = 3.0
# Directions are taken over this length, so that a kink in the drawing does not decide them.
_CHORD_M = 20.0


class Track:
    """One way over the road, measured from the crossing: negative on one side of it."""

    def __init__(self, line: LineString) -> None:
        self.line = line
        self._points = [(x, y) for x, y in line.coords]
        self._starts_m = [0.0, *accumulate(math.dist(*step) for step in pairwise(self._points))]
        self.crossing_m = line.project(_CROSSING)

    def __deepcopy__(self, memo: object) -> "Track":
        return self  # it never changes

    def pose(self, along_m: float) -> tuple[float, float, float]:
        """x, y and the heading towards greater distances. The ends run straight on."""
        from_start_m = along_m + self.crossing_m
        index = bisect_right(self._starts_m, from_start_m, 1, len(self._points) - 1)
        (x0, y0), (x1, y1) = self._points[index - 1], self._points[index]
        start_m = self._starts_m[index - 1]
        share = (from_start_m - start_m) / (self._starts_m[index] - start_m)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), heading_deg(x1 - x0, y1 - y0)


class Place(NamedTuple):
    track: Track  # the nearest
    along_m: float
    aside_m: float
    heading_deg: float  # of the track there, towards greater `along_m`
    on_other_track: bool  # beyond doubt


class Tracks:
    """All tracks run the same way here, so a distance means the same on either side of points."""

    def __init__(
        self, tracks: Sequence[LineString], other_tracks: Sequence[LineString], reach_m: float
    ) -> None:
        lines = [shapely.remove_repeated_points(shapely.force_2d(line)) for line in tracks]
        east, north = _direction_at_crossing(lines[0])
        self._tracks = []
        for line in lines:
            own_east, own_north = _direction_at_crossing(line)
            agrees = own_east * east + own_north * north >= 0
            self._tracks.append(Track(_extended(line if agrees else line.reverse(), reach_m)))
        self._others = MultiLineString(list(other_tracks)) if other_tracks else None

    @property
    def has_others(self) -> bool:
        return self._others is not None

    def locate(self, x_m: float, y_m: float, error_m: float) -> Place:
        point = shapely.points((x_m, y_m))  # several times faster than with two arguments
        places = []
        for track in self._tracks:
            along_m = float(shapely.line_locate_point(track.line, point)) - track.crossing_m
            track_x_m, track_y_m, heading = track.pose(along_m)
            aside_m = math.hypot(x_m - track_x_m, y_m - track_y_m)
            places.append(Place(track, along_m, aside_m, heading, False))
        place = min(places, key=lambda place: place.aside_m)
        # Lines often lie closer together than a fix is good. In doubt the train is ours.
        if (
            self._others is not None
            and place.aside_m > _DRAWING_ERROR_M + error_m
            and self._others.distance(point) < place.aside_m / 2
        ):
            return place._replace(on_other_track=True)
        return place


def _direction_at_crossing(line: LineString) -> tuple[float, float]:
    crossing_m = line.project(_CROSSING)
    before = line.interpolate(max(crossing_m - _CHORD_M, 0))
    after = line.interpolate(crossing_m + _CHORD_M)
    return after.x - before.x, after.y - before.y


def _extended(line: LineString, reach_m: float) -> LineString:
    """A track that is drawn too short is taken to run straight on."""
    crossing_m = line.project(_CROSSING)
    before = _beyond_start(line, reach_m - crossing_m)
    after = _beyond_start(line.reverse(), reach_m - (line.length - crossing_m))
    return LineString([*before, *line.coords, *after])


def _beyond_start(line: LineString, missing_m: float) -> list[tuple[float, float]]:
    if missing_m < 1:
        return []
    start, inner = line.interpolate(0), line.interpolate(_CHORD_M)
    scale = missing_m / start.distance(inner)
    return [(start.x + (start.x - inner.x) * scale, start.y + (start.y - inner.y) * scale)]
