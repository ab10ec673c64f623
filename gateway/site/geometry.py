"""A site's tracks, roads and lanes, in metres around the crossing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec
from shapely import LineString

from gateway.errors import BadInput
from gateway.geo import LocalPlane
from gateway.settings import Settings
from gateway.site import lines
from gateway.site.geojson import Drawing, Feature, GeometryError, Role, read_drawing
from gateway.site.lanes import Cutter, Draft, Lane, number_lanes
from gateway.site.regions import Side
from gateway.site.roads import derive_lanes, read_roads
from gateway.site.survey import MIN_CLEARANCE_M, surveyed_lanes

_MAX_LANES = 100  # more than one frame can hold
_SAME_TRACK_M = 1.0


class GeometrySettings(Settings, frozen=True, kw_only=True):
    """The keys of `[crossing]` that shape the map."""

    geometry: Path
    driving_side: Side = Side.RIGHT
    approach_m: Annotated[float, msgspec.Meta(ge=20, le=1000)] = 300.0
    stop_distance_m: Annotated[float, msgspec.Meta(ge=MIN_CLEARANCE_M, le=30)] = 5.0
    map_tolerance_m: Annotated[float, msgspec.Meta(ge=0.05, le=1)] = 0.5


@dataclass(frozen=True)
class Geometry:
    plane: LocalPlane  # its origin is the crossing
    tracks: tuple[LineString, ...]  # one for each route over the road, so they may overlap
    other_tracks: tuple[LineString, ...]
    roads: tuple[LineString, ...]  # centre lines
    lanes: tuple[Lane, ...]
    reach_m: float  # from the crossing to the furthest point of any lane
    left_out: tuple[int, ...] = ()  # the numbers of features without a role

    def routes_by_track(self) -> list[list[LineString]]:
        """The routes that share each track where it crosses the road, the longest first."""
        groups: list[list[LineString]] = []
        for route in sorted(self.tracks, key=lambda route: -route.length):
            at_road = route.interpolate(route.project(lines.ORIGIN))
            group = next((g for g in groups if g[0].distance(at_road) < _SAME_TRACK_M), None)
            if group is None:
                groups.append([route])
            else:
                group.append(route)
        return groups


def load_geometry(settings: GeometrySettings) -> Geometry:
    try:
        return _build(read_drawing(settings.geometry), settings)
    except GeometryError as error:
        raise BadInput(f"{settings.geometry}: {error}") from error


def _build(drawing: Drawing, settings: GeometrySettings) -> Geometry:
    tracks = _in_order(lines.join(feature.line for feature in drawing.having(Role.TRACK)))
    other_tracks = _in_order([feature.line for feature in drawing.having(Role.OTHER_TRACK)])
    roads = read_roads(drawing.having(Role.ROAD))
    if not tracks:
        raise GeometryError('no line has the property "role": "track"')
    if not roads and not drawing.having(Role.LANE):
        raise GeometryError('no line has the property "role": "road", nor "lane"')
    for road in roads:
        _require_meeting(road.line, tracks, road.place)

    cutter = Cutter(tracks, other_tracks, settings.stop_distance_m, settings.approach_m)
    drafts: list[Draft] = []
    if surveyed := drawing.having(Role.LANE):
        _require_few(len(surveyed))
        drafts = surveyed_lanes(surveyed, cutter)
    else:
        _require_few(sum(2 * (road.layout.forward + road.layout.backward) for road in roads))
        for road in roads:
            drafts += derive_lanes(road, settings.driving_side, cutter)
    _require_crossed(tracks, drafts, [road.line for road in roads], drawing.having(Role.TRACK))
    return Geometry(
        plane=drawing.plane,
        tracks=tracks,
        other_tracks=other_tracks,
        roads=tuple(sorted((road.line for road in roads), key=lambda line: list(line.coords))),
        lanes=number_lanes(drafts),
        reach_m=max(math.hypot(*point) for draft in drafts for point in draft.line.coords),
        left_out=tuple(drawing.without_role),
    )


def _in_order(drawn: list[LineString]) -> tuple[LineString, ...]:
    return tuple(sorted(map(lines.eastward, drawn), key=lambda line: list(line.coords)))


def _require_few(lanes: int) -> None:
    if lanes > _MAX_LANES:
        raise GeometryError(f"{lanes} lanes are too many for one MAPEM; keep this crossing's own")


def _require_meeting(road: LineString, tracks: Sequence[LineString], place: str) -> None:
    if lines.meetings_at_crossing_m(road, tracks):
        return
    if meetings_m := lines.meetings_m(road, tracks):
        away_m = min(road.interpolate(along_m).distance(lines.ORIGIN) for along_m in meetings_m)
        raise GeometryError(
            f"{place} meets the track {away_m:.0f} m from the crossing point; "
            "move the point to where they meet"
        )
    gap_m = min(road.distance(track) for track in tracks)
    raise GeometryError(
        f"{place} misses the track by {gap_m:.1f} m; draw each road as one line over the tracks"
    )


def _require_crossed(
    tracks: Sequence[LineString],
    drafts: Sequence[Draft],
    roads: Sequence[LineString],
    drawn: Sequence[Feature],
) -> None:
    ways_over = [
        LineString([draft.line.coords[0], target.line.coords[0]])
        for draft in drafts
        for target in draft.leads_to
    ]
    for track in tracks:
        if not lines.meetings_at_crossing_m(track, [*roads, *ways_over]):
            middle = track.interpolate(0.5, normalized=True)
            feature = min(drawn, key=lambda feature: feature.line.distance(middle))
            raise GeometryError(
                f"{feature.properties.place} does not cross the road at the crossing; draw it as "
                'one line over the road, or give it the role "other_track" if it leads elsewhere'
            )
