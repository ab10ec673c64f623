"""Finds what would go wrong in the field at a site that loads."""

from collections.abc import Iterator, Sequence

from shapely import LineString

from gateway.crossing.trains.settings import TrainSettings
from gateway.geo import angle_between_deg
from gateway.site import lines
from gateway.site.aired import AiredLane
from gateway.site.contacts import HallSource, RelaySource
from gateway.site.geometry import Geometry
from gateway.site.model import Site, SiteSettings
from gateway.site.ports import shared_ports
from gateway.site.regions import looks_swapped

# An unhurried stop, which a lorry can make too.
_REACTION_S = 1.5
_BRAKING_MPS2 = 2.5
_ASSUMED_SPEED_MPS = 50 / 3.6
_NARROW_LANE_M = 2.0


def warnings_for(site: Site) -> list[str]:
    found = [*_about_geometry(site.geometry), *shared_ports(site.settings)]
    for number, source in enumerate(site.settings.sources, start=1):
        if isinstance(source, RelaySource | HallSource):
            found += [f"source {number}: {warning}" for warning in source.warnings()]
        elif isinstance(source, TrainSettings):
            risks = (
                *_short_tracks(site.geometry, source),
                *_early_reopening(site.geometry, source),
                *_false_trains(site.settings),
                *_unheard_trains(site.settings),
            )
            found += [f"source {number}: {risk}" for risk in risks]
    return found


def short_approaches(geometry: Geometry, aired: Sequence[AiredLane]) -> Iterator[str]:
    """Judges the lanes on the air, where a winding one may end before its drawing does."""
    lengths_m = {lane.lane_id: lane.line.length for lane in aired}
    for lane in (lane for lane in geometry.lanes if lane.ingress):
        length_m = lengths_m[lane.lane_id]
        speed_mps = lane.speed_limit_mps or _ASSUMED_SPEED_MPS
        needed_m = speed_mps * _REACTION_S + speed_mps**2 / (2 * _BRAKING_MPS2)
        if length_m < 0.9 * lane.line.length:
            yield (
                f"lane {lane.lane_id} winds too much for a MAPEM's nodes, and ends after "
                f"{length_m:.0f} of its {lane.line.length:.0f} m; raise `map_tolerance_m` for more"
            )
        if length_m < needed_m:
            yield (
                f"lane {lane.lane_id} begins {length_m:.0f} m before its stop line, and stopping "
                f"from {speed_mps * 3.6:.0f} km/h takes {needed_m:.0f} m; draw the road further "
                "or raise `approach_m`"
            )


def _about_geometry(geometry: Geometry) -> Iterator[str]:
    latitude_deg, longitude_deg = geometry.plane.origin
    if looks_swapped(geometry.plane.origin):
        yield (
            f"latitude {latitude_deg:.5f}, longitude {longitude_deg:.5f} is far from any railway: "
            "latitude and longitude look swapped; GeoJSON wants [longitude, latitude]"
        )
    if geometry.left_out:
        numbers = ", ".join(map(str, geometry.left_out[:10]))
        more = " and more" if len(geometry.left_out) > 10 else ""
        yield f"the geometry has features without a `role`, which are left out: {numbers}{more}"
    if (narrowest_m := min(lane.width_m for lane in geometry.lanes)) < _NARROW_LANE_M:
        yield (
            f"a lane is only {narrowest_m:.2f} m wide; on a road, `width_m` and `lanes` "
            "count the whole carriageway"
        )
    if any(lines.meetings_at_crossing_m(road, geometry.other_tracks) for road in geometry.roads):
        yield (
            f"an `other_track` crosses the road within {lines.CROSSING_RADIUS_M:g} m, and its "
            'trains are ignored; unless it is a bridge or a crossing of its own, make it a "track"'
        )


def _false_trains(settings: SiteSettings) -> Iterator[str]:
    if settings.security is None and not all(radio.vouches for radio in settings.radios):
        yield "without [security], anyone with a radio can pose as a train"
    elif settings.security and not settings.security.train_issuers:
        yield "any trusted ticket, a car's too, can pose as a train; set `train_issuers`"


def _unheard_trains(settings: SiteSettings) -> Iterator[str]:
    if settings.security and not settings.station.require_clock_sync:
        yield (
            'by a wrong clock every signed CAM is stale, and "go" would be sent before a train; '
            "set `require_clock_sync = true` under [station]"
        )


def _early_reopening(geometry: Geometry, source: TrainSettings) -> Iterator[str]:
    """Trains are measured from the crossing point, which a wide or skew road reaches far past."""
    starts = {lane.lane_id: lane.line.coords[0] for lane in geometry.lanes}
    surfaces = [
        LineString([starts[lane.lane_id], starts[target]]).buffer(lane.width_m / 2)
        for lane in geometry.lanes
        for target in lane.connects_to
    ]
    edges = [LineString(surface.exterior) for surface in surfaces]
    road_m = max(
        (
            abs(along_m - track.project(lines.ORIGIN))
            for track in geometry.tracks
            for along_m in lines.meetings_m(track, edges)
        ),
        default=0,
    )
    if road_m > source.reopen_beyond_m:
        yield (
            f'the road reaches {road_m:.0f} m along the track from the crossing point, so "go" '
            "could be sent with a train's tail on it; centre the point, or raise `reopen_beyond_m`"
        )


def _short_tracks(geometry: Geometry, source: TrainSettings) -> Iterator[str]:
    needed_m = max(source.close_within_m, source.line_speed_mps * source.warning_time_s)
    for number, routes in enumerate(geometry.routes_by_track(), start=1):
        forward_deg = lines.heading_at_deg(routes[0], routes[0].project(lines.ORIGIN))
        reach_m = {forward_deg: 0.0, forward_deg + 180: 0.0}
        for route in (*routes, *(each.reverse() for each in routes)):
            along_m = route.project(lines.ORIGIN)
            heading_deg = lines.heading_at_deg(route, along_m)
            side = min(reach_m, key=lambda side: angle_between_deg(side, heading_deg))
            reach_m[side] = max(reach_m[side], route.length - along_m)
        for side, length_m in reach_m.items():
            if length_m < needed_m:
                yield (
                    f"track {number} is too short to the {lines.compass_point(side)}: "
                    f"{length_m:.0f} m, where a warning time of {source.warning_time_s:g} s at "
                    f"{source.line_speed_kmh:g} km/h and `close_within_m` need {needed_m:.0f} m; "
                    "unless it ends there, draw it further or set `line_speed_kmh`"
                )
