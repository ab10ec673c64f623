"""A train that runs as a GNSS log says. Its CAMs carry the log's positions, errors and all."""

import bisect
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import shapely
from msgspec.structs import replace
from shapely import LineString, Point

from gateway.errors import BadInput
from gateway.geo import LocalPlane
from gateway.site.model import Site
from simulators.layout import Layout, RailRoute
from simulators.line import XY, Line
from simulators.rail.gnss_log import LogFix
from simulators.rail.obu import CHECK_EVERY_S, RANGE_M, Fix, Gnss
from simulators.rail.train import Train
from simulators.sites import redrawn

_ON_TRACK_M = 25.0
_LONGEST_LEAD_S = 600.0
_LONGEST_PASSAGE_S = 1200.0
_FASTEST_MPS = 120.0
_JUMP_MPS = 10.0  # a change of speed from one fix to the next that no train makes
_NODE_SPACING_M = 25.0
_SHORTEST_RUN_M = 300.0
_ROAD_M = 350.0


def follow(
    log: Sequence[LogFix], layout: Layout, length_m: float, earliest_arrival_s: float
) -> tuple[Train, Gnss]:
    """The train's true run is the longest chain of fixes that moves forward along a track."""
    places = [layout.plane.to_xy(fix.position) for fix in log]
    runs = [run for route in layout.rails if (run := _run_on(route, log, places, length_m))]
    if not runs:
        raise BadInput(f"--train-track: {_why_no_run(places, length_m)}")
    train = max(runs, key=lambda run: run[0])[1]
    if (passage_s := train.cleared_s - train.arrival_s) > _LONGEST_PASSAGE_S:
        raise BadInput(
            f"--train-track: the train takes {passage_s / 60:.0f} minutes to clear the road, and "
            f"the limit is {_LONGEST_PASSAGE_S / 60:.0f}; check the log's times"
        )
    heard_s = max(log[0].time_s, train.time_at(-RANGE_M))
    arrival_s = min(max(earliest_arrival_s, train.arrival_s - heard_s), _LONGEST_LEAD_S)
    shift_s = arrival_s - train.arrival_s
    train.times_s = [time_s + shift_s for time_s in train.times_s]
    return train, _Replay(train, [fix.time_s + shift_s for fix in log], places)


def site_along(log: Sequence[LogFix], site: Site, folder: Path) -> Site:
    """Moves the site to the middle of the log's longest stretch without a jump."""
    plane = LocalPlane(log[len(log) // 2].position)
    places = [plane.to_xy(fix.position) for fix in log]
    nodes = max((_thinned(part) for part in _between_jumps(log, places)), key=len)
    if len(nodes) < 2 or (line := Line(nodes)).end_m < _SHORTEST_RUN_M:
        raise BadInput(
            f"--train-track: the log has no steady run of {_SHORTEST_RUN_M:.0f} m to put a "
            "crossing on; name its real crossing with --site"
        )
    centre = LocalPlane(plane.to_position(*line.xy(line.end_m / 2)))
    alongs_m = itertools.accumulate(map(math.dist, nodes, nodes[1:]), initial=-line.end_m / 2)
    track = [
        centre.to_xy(plane.to_position(*xy))
        for xy, along_m in zip(nodes, alongs_m, strict=True)
        if abs(along_m) < 2 * RANGE_M
    ]
    across_rad = math.radians(line.heading_deg(line.end_m / 2) + 90)
    east_m, north_m = _ROAD_M * math.sin(across_rad), _ROAD_M * math.cos(across_rad)
    road = [(-east_m, -north_m), (east_m, north_m)]
    station = replace(site.settings.station, name="On the log's way")
    site = Site(site.path, replace(site.settings, station=station), site.geometry)
    return redrawn(site, folder / "along-the-log.geojson", centre, track, road)


def _why_no_run(places: list[XY], length_m: float) -> str:
    nearest_m = LineString(places).distance(Point(0, 0))
    if nearest_m < _ON_TRACK_M:
        return (
            f"the log must follow a track from before the road until a {length_m:g} m train has "
            "cleared it; give a longer log, or a shorter --train-length"
        )
    way = f"{nearest_m:.0f} m" if nearest_m < 2000 else f"{nearest_m / 1000:.0f} km"
    return f"the log stays {way} from this crossing; leave out --site to have one put on its way"


class _Replay:
    """Logs seldom hold speed and heading. These are the true run's, as an odometer's would be."""

    def __init__(self, train: Train, times_s: list[float], places: list[XY]) -> None:
        self._train = train
        self._times_s = times_s
        self._places = places
        self._given = -1

    def __call__(self, now_s: float) -> Fix | None:
        index = bisect.bisect_right(self._times_s, now_s) - 1
        if index == self._given or now_s - self._times_s[index] > 2 * CHECK_EVERY_S:
            return None
        self._given, time_s, train = index, self._times_s[index], self._train
        speed_mps = (train.along_m(time_s + 1) - train.along_m(time_s - 1)) / 2
        heading_deg = train.route.line.heading_deg(train.along_m(time_s))
        return Fix(time_s, self._places[index], min(speed_mps, _FASTEST_MPS), heading_deg, None)


def _run_on(
    route: RailRoute, log: Sequence[LogFix], places: list[XY], length_m: float
) -> tuple[float, Train] | None:
    """The run, if it leads over the road, after a score for how well it fits."""
    track, points = LineString(route.line.points), shapely.points(places)
    alongs_m = shapely.line_locate_point(track, points) + route.line.start_m
    offs_m = shapely.distance(track, points)
    near = [index for index, off_m in enumerate(offs_m) if off_m < _ON_TRACK_M]
    chain = [near[index] for index in _longest_rising([alongs_m[index] for index in near])]
    # A short track ends before the tail is over; the train then runs on as it last did.
    over_m = min(route.road_width_m + length_m, route.line.end_m - _ON_TRACK_M)
    if len(chain) < 2 or alongs_m[chain[0]] >= 0 or alongs_m[chain[-1]] <= max(over_m, 0):
        return None
    score = sum(_ON_TRACK_M - float(offs_m[index]) for index in chain)
    times_s = [log[index].time_s for index in chain]
    return score, Train(route, length_m, times_s, [float(alongs_m[index]) for index in chain])


def _longest_rising(values: list[float]) -> list[int]:
    tails: list[int] = []  # for each length, the index at which the lowest such chain ends
    before: list[int | None] = []
    for index, value in enumerate(values):
        length = bisect.bisect_left(tails, value, key=values.__getitem__)
        before.append(tails[length - 1] if length else None)
        tails[length : length + 1] = [index]
    chain = tails[-1:]
    while chain and (earlier := before[chain[-1]]) is not None:
        chain.append(earlier)
    return chain[::-1]


def _between_jumps(log: Sequence[LogFix], places: list[XY]) -> list[list[XY]]:
    speeds_mps = [
        math.dist(places[index], places[index + 1]) / (later.time_s - fix.time_s)
        for index, (fix, later) in enumerate(itertools.pairwise(log))
    ]
    parts = [places[:2]]
    for place, (last_mps, mps) in zip(places[2:], itertools.pairwise(speeds_mps), strict=True):
        if abs(mps - last_mps) > _JUMP_MPS or mps > _FASTEST_MPS:
            parts.append([])
        parts[-1].append(place)
    return parts


def _thinned(places: list[XY]) -> list[XY]:
    """A standing train's wandering position must not become a knot in the track."""
    nodes = places[:1]
    for place in places:
        if math.dist(place, nodes[-1]) >= _NODE_SPACING_M:
            nodes.append(place)
    return nodes
