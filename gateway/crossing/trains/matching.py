"""Whether a vehicle is on a track over this road, and whether it stays there."""

from typing import NamedTuple

from gateway.crossing.observations import TrainFix
from gateway.crossing.trains.tracks import Place, Tracks
from gateway.geo import angle_between_deg

_UNSTATED_ERROR_M = 5.0
_LEAST_ERROR_M = 2.0  # receivers flatter themselves
_ALONG_TRACK_DEG = 40.0
_HEADING_HOLDS_FROM_MPS = 2.0
# A train that is followed already may stray this many tolerances and still be placed.
_STRAYING = 3
# Having run this far along the track, a vehicle is no passer-by.
_CONFIRMED_AFTER_M = 50.0
_LEFT_AFTER_S = 2.0
# No points take a train aside by more than this and half its way.
_SIDEWAYS_JUMP_M = 10.0
_SETTLED_AFTER_S = 1.0


class Match(NamedTuple):
    """One fix, held against the tracks."""

    place: Place | None
    error_m: float
    on_track: bool = False
    along_m: float | None = None  # None if it is too far aside to tell
    facing: int = 0  # the direction of travel that its heading suggests


def match(fix: TrainFix, tracks: Tracks, tolerance_m: float) -> Match:
    stated_m = fix.position_error_m
    error_m = _UNSTATED_ERROR_M if stated_m is None else max(stated_m, _LEAST_ERROR_M)
    if fix.x_m is None or fix.y_m is None:
        return Match(None, error_m)
    place = tracks.locate(fix.x_m, fix.y_m, error_m)
    tolerance_m = max(tolerance_m, stated_m or 0)
    if place.aside_m > _STRAYING * tolerance_m:
        return Match(place, error_m)

    facing, across = 0, False
    if fix.heading_deg is not None:
        angle_deg = angle_between_deg(fix.heading_deg, place.heading_deg)
        if _ALONG_TRACK_DEG < angle_deg < 180 - _ALONG_TRACK_DEG:
            across = (fix.speed_mps or 0) >= _HEADING_HOLDS_FROM_MPS
        elif not fix.backwards:  # backing, some units send where they face, some where they go
            facing = 1 if angle_deg < 90 else -1
    on_track = place.aside_m <= tolerance_m and not place.on_other_track and not across
    return Match(place, error_m, on_track, place.along_m, facing)


class Membership:
    """Tells a vehicle that leaves the track, or never was on it, from one whose fixes do."""

    def __init__(self, first: Place, time_s: float, tolerance_m: float) -> None:
        self.track = first.track
        self.confirmed = False
        self.left = False
        self._tolerance_m = tolerance_m
        self._first_m = first.along_m
        self._first_s = self._on_track_s = self._time_s = time_s
        self._aside_m = first.aside_m
        self._jumped = False
        self._leaving_s: float | None = None

    def update(self, seen: Match, time_s: float, speed_mps: float, standing: bool) -> None:
        place = seen.place
        if place is None:
            return
        settled = self._on_track_s - self._first_s >= _SETTLED_AFTER_S
        if seen.on_track:
            self.track, self._on_track_s, self._jumped = place.track, time_s, False
            self.confirmed |= abs(place.along_m - self._first_m) >= _CONFIRMED_AFTER_M
        elif settled:
            way_m = speed_mps * (time_s - self._time_s)
            self._jumped |= place.aside_m - self._aside_m > _SIDEWAYS_JUMP_M + way_m / 2
        self._aside_m, self._time_s = place.aside_m, time_s

        turned_off = place.on_other_track and place.aside_m > self._tolerance_m
        drifts = standing and settled and not place.on_other_track
        passes_by = not (self.confirmed or drifts)
        if seen.on_track or self._jumped or not (turned_off or passes_by):
            self._leaving_s, self.left = None, False
        elif self._leaving_s is None:
            self._leaving_s = time_s
        else:
            self.left = time_s - self._leaving_s >= _LEFT_AFTER_S
