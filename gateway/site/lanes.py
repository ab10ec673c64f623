"""Lanes into and out of the crossing: cut at their stop lines, connected and numbered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import shapely
from shapely import LineString

from gateway.geo import angle_between_deg
from gateway.site import lines
from gateway.site.geojson import GeometryError

DEFAULT_WIDTH_M = 3.0
EXIT_M = 50.0  # of an egress lane: enough for a car to tell that it is through

_SHORTEST_M = 1.0
_STOP_STEP_M = 0.1
_SAME_LANE_M = 0.3
_SAME_APPROACH_DEG = 25.0  # which also keeps within the 15 approaches that a MAPEM can number


@dataclass(frozen=True)
class Lane:
    lane_id: int
    ingress: bool
    approach: int  # the arm of the crossing, counted clockwise from north
    line: LineString  # from the stop line outward, so against the traffic on an ingress lane
    width_m: float
    connects_to: tuple[int, ...]
    speed_limit_mps: float | None = None


@dataclass(eq=False)
class Draft:
    """A lane that has no number yet."""

    ingress: bool
    line: LineString
    width_m: float
    speed_limit_mps: float | None
    leads_to: list["Draft"] = field(default_factory=list)


@dataclass(frozen=True)
class Cutter:
    """Cuts the part over the tracks out of a lane that runs through the crossing."""

    tracks: Sequence[LineString]
    other_tracks: Sequence[LineString]
    stop_distance_m: float
    approach_m: float

    def split(
        self, through: LineString, width_m: float, speed_limit_mps: float | None, place: str
    ) -> list[Draft]:
        """The ingress and the egress lane of a line that is drawn in the direction of travel."""
        meetings_m = lines.meetings_at_crossing_m(through, self.tracks)
        if not meetings_m:
            raise GeometryError(f"{place}: one of its lanes misses the track; draw it further")
        before = self._clear(lines.cut(through, meetings_m[0], 0), width_m, place)
        after = self._clear(lines.cut(through, meetings_m[-1], through.length), width_m, place)
        egress = Draft(False, self.shorten(after, ingress=False), width_m, speed_limit_mps)
        ingress = Draft(
            True, self.shorten(before, ingress=True), width_m, speed_limit_mps, [egress]
        )
        return [ingress, egress]

    def shorten(self, outward: LineString, *, ingress: bool) -> LineString:
        """A lane ends before it meets the track again: our signal says nothing of that place."""
        again_m = [
            max(along_m - self.stop_distance_m, along_m / 2)
            for along_m in lines.meetings_m(outward, self.tracks)
        ]
        return lines.cut(outward, 0, min([self.approach_m if ingress else EXIT_M, *again_m]))

    def clearance_m(self, outward: LineString, along_m: float, width_m: float) -> float:
        """From the nearest track to a line across the lane. On a skew crossing a corner counts."""
        bar = lines.bar_across(outward, along_m, width_m)
        return float(shapely.distance(bar, [*self.tracks, *self.other_tracks]).min())

    def _clear(self, outward: LineString, width_m: float, place: str) -> LineString:
        along_m = 0.0
        while along_m <= min(outward.length - _SHORTEST_M, lines.CROSSING_RADIUS_M):
            lacking_m = self.stop_distance_m - self.clearance_m(outward, along_m, width_m)
            if lacking_m <= 0:
                return lines.cut(outward, along_m, outward.length)
            along_m += max(lacking_m, _STOP_STEP_M)
        raise GeometryError(
            f"{place} has no room for a stop line {self.stop_distance_m:g} m clear of the tracks; "
            "draw it further out on both sides, or lower `stop_distance_m` in [crossing]"
        )


def number_lanes(drafts: Sequence[Draft]) -> tuple[Lane, ...]:
    """Numbers follow from the geometry alone, not from the order or direction of drawing."""
    drafts = _without_twins(drafts)
    approaches = _approaches(drafts)
    ordered = sorted(
        drafts, key=lambda d: (approaches[d], not d.ingress, _sideways_m(d), d.line.coords[-1])
    )
    ids = {draft: lane_id for lane_id, draft in enumerate(ordered, start=1)}
    return tuple(
        Lane(
            lane_id=ids[draft],
            ingress=draft.ingress,
            approach=approaches[draft],
            line=draft.line,
            width_m=draft.width_m,
            connects_to=tuple(sorted({ids[target] for target in draft.leads_to})),
            speed_limit_mps=draft.speed_limit_mps,
        )
        for draft in ordered
    )


def _without_twins(drafts: Sequence[Draft]) -> list[Draft]:
    """The branches of a fork are drawn as whole roads, and share the lanes on its other side."""
    kept: dict[Draft, Draft] = {}
    for draft in drafts:
        twins = (
            other
            for other in kept.values()
            if other.ingress == draft.ingress
            and other.line.hausdorff_distance(draft.line) < _SAME_LANE_M
        )
        kept[draft] = next(twins, draft)
    for draft, twin in kept.items():
        twin.leads_to = [kept[target] for target in dict.fromkeys(twin.leads_to + draft.leads_to)]
    return list(dict.fromkeys(kept.values()))


def _approaches(drafts: Sequence[Draft]) -> dict[Draft, int]:
    bearings_deg: list[float] = []
    approaches = {}
    for draft in sorted(drafts, key=_bearing_deg):
        turns_deg = [angle_between_deg(_bearing_deg(draft), known) for known in bearings_deg]
        if not turns_deg or min(turns_deg) > _SAME_APPROACH_DEG:
            bearings_deg.append(_bearing_deg(draft))
            turns_deg.append(0)
        approaches[draft] = turns_deg.index(min(turns_deg)) + 1
    return approaches


def _bearing_deg(draft: Draft) -> float:
    return round(lines.heading_at_deg(draft.line, 0)) % 360


def _sideways_m(draft: Draft) -> float:
    bearing_rad = math.radians(_bearing_deg(draft))
    x, y = draft.line.coords[0]
    return round(x * math.cos(bearing_rad) - y * math.sin(bearing_rad), 1)
