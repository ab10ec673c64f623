"""Where a vehicle is, as far as its request to open the crossing is concerned."""

import shapely
from shapely import LineString, Point

from gateway.geo import angle_between_deg, heading_deg
from gateway.site.geometry import Geometry
from gateway.site.lanes import Lane

# Beside a lane's edge or past its stop line. Satellite positions are this poor under trees.
_POSITION_ERROR_M = 8.0
_MAX_TURN_DEG = 75.0
_ON_TRACK_M = 2.5  # from a track's centre line; it leaves no gap between two tracks
# With its front this far beyond the tracks, the longest lorry has left them.
_THROUGH_M = 30.0


class Approaches:
    def __init__(self, geometry: Geometry, within_m: float) -> None:
        self._lanes = [lane for lane in geometry.lanes if lane.ingress]
        self._tracks = shapely.MultiLineString(list(geometry.tracks))
        self._within_m = within_m

    def objection(self, place: Point, heading: float | None) -> str | None:
        """Why a vehicle there may not ask, if so."""
        lanes = [
            lane
            for lane in self._lanes
            if lane.line.distance(place) <= lane.width_m / 2 + _POSITION_ERROR_M
        ]
        if not lanes:
            return "a vehicle asks from outside the approach lanes"
        lanes = [lane for lane in lanes if lane.line.project(place) <= self._within_m]
        if not lanes:
            return "a vehicle asks from too far away"
        if heading is not None and not any(_follows(lane, place, heading) for lane in lanes):
            return "a vehicle asks while heading away from the crossing"
        return None

    def is_on_crossing(self, place: Point) -> bool:
        return self._tracks.distance(place) < _ON_TRACK_M

    def is_through(self, asked_at: Point, place: Point) -> bool:
        crossed = LineString([asked_at, place]).intersects(self._tracks)
        return crossed and self._tracks.distance(place) >= _THROUGH_M


def _follows(lane: Lane, place: Point, heading: float) -> bool:
    along_m = lane.line.project(place)
    ahead, behind = lane.line.interpolate(max(0, along_m - 1)), lane.line.interpolate(along_m + 1)
    traffic_deg = heading_deg(ahead.x - behind.x, ahead.y - behind.y)
    return angle_between_deg(heading, traffic_deg) <= _MAX_TURN_DEG
