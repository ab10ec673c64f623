"""Lanes that were surveyed and drawn one by one."""

from collections.abc import Sequence

from shapely import LineString, Point

from gateway.site import lines
from gateway.site.geojson import Feature, GeometryError, Properties
from gateway.site.lanes import DEFAULT_WIDTH_M, Cutter, Draft
from gateway.site.roads import LANE_WIDTH_RANGE_M, read_speed_limit_mps

# From a track's centre line: any nearer, and a waiting car stands in the train's way.
MIN_CLEARANCE_M = 2.0

_MAX_CONNECTIONS = 16  # of one lane in a MAPEM


def surveyed_lanes(features: Sequence[Feature], cutter: Cutter) -> list[Draft]:
    """A lane either runs through the crossing, or has a `direction` and ends at its stop line."""
    pieces: dict[str, list[Feature]] = {}
    for feature in features:
        pieces.setdefault(feature.properties.place, []).append(feature)
    drafts: list[Draft] = []
    halves: dict[Draft, Properties] = {}
    for parts in pieces.values():
        properties = parts[0].properties
        width_m = properties.number("width_m", *LANE_WIDTH_RANGE_M) or DEFAULT_WIDTH_M
        speed_mps = read_speed_limit_mps(properties)
        is_half = properties.word("direction") is not None
        for line in lines.join((part.line for part in parts), directed=not is_half):
            if is_half:
                halves[_half_lane(line, width_m, speed_mps, properties, cutter)] = properties
            elif lines.meetings_at_crossing_m(line, cutter.tracks):
                drafts += cutter.split(line, width_m, speed_mps, properties.place)
            else:
                raise GeometryError(
                    f"{properties.place} misses the track; draw it through the crossing, "
                    'or give it the `direction` "ingress" or "egress"'
                )
    drafts += halves
    for draft, properties in halves.items():
        if draft.ingress:
            draft.leads_to = _named(properties, halves) or [
                _straight_on(draft, drafts, properties, cutter)
            ]
    if not any(draft.ingress for draft in drafts):
        raise GeometryError('no lane leads into the crossing; give one the `direction` "ingress"')
    return drafts


def _half_lane(
    line: LineString,
    width_m: float,
    speed_limit_mps: float | None,
    properties: Properties,
    cutter: Cutter,
) -> Draft:
    if properties.word("direction") not in ("ingress", "egress"):
        raise properties.refuse("direction", '"ingress" or "egress"')
    ingress = properties.word("direction") == "ingress"
    outward = min(line, line.reverse(), key=lambda way: Point(way.coords[0]).distance(lines.ORIGIN))
    if Point(outward.coords[0]).distance(lines.ORIGIN) > 2 * lines.CROSSING_RADIUS_M:
        raise GeometryError(f"{properties.place} does not reach the crossing; draw it up to there")
    if (
        lines.meetings_at_crossing_m(outward, cutter.tracks)
        or cutter.clearance_m(outward, 0, width_m) < MIN_CLEARANCE_M
    ):
        raise GeometryError(
            f"{properties.place} comes within {MIN_CLEARANCE_M:g} m of a track; "
            "end it at the stop line"
        )
    return Draft(ingress, cutter.shorten(outward, ingress=ingress), width_m, speed_limit_mps)


def _named(properties: Properties, halves: dict[Draft, Properties]) -> list[Draft]:
    given = properties.values.get("connects_to", [])
    names = given if isinstance(given, list) else str(given).split(",")
    wanted = {str(name).strip().lower().removesuffix(".0") for name in names}
    targets = [d for d, about in halves.items() if not d.ingress and about.word("name") in wanted]
    if len(targets) != len(wanted) or len(targets) > _MAX_CONNECTIONS:
        raise properties.refuse("connects_to", "the `name` of one egress lane, or of several")
    return targets


def _straight_on(
    ingress: Draft, drafts: Sequence[Draft], properties: Properties, cutter: Cutter
) -> Draft:
    """The egress lane beyond the tracks that starts nearest to straight ahead."""
    stop = ingress.line.coords[0]
    beyond = [
        draft
        for draft in drafts
        if not draft.ingress
        and lines.meetings_m(LineString([stop, draft.line.coords[0]]), cutter.tracks)
    ]
    if not beyond:
        raise GeometryError(f"{properties.place} has no egress lane beyond the track; draw one")
    stop_line = lines.bar_across(ingress.line, 0, 4 * lines.CROSSING_RADIUS_M)
    return min(
        beyond,
        key=lambda draft: abs(
            stop_line.project(Point(draft.line.coords[0])) - stop_line.length / 2
        ),
    )
