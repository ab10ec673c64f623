"""Follows the tracks of a crossing outward, along every route that a train could come by."""

import heapq
from dataclasses import dataclass
from itertools import count, pairwise, zip_longest

import shapely
from shapely import LineString, MultiLineString

from gateway.site.osm import tags
from gateway.site.osm.network import Network, Step, Walk, length_m, through

REACH_M = 2000.0  # beyond ITS-G5's range in open country, and 45 s at 160 km/h
MAX_BRANCHES = 100

_NEARBY_M = 50.0  # a train on a line this close could be taken for one of ours
_AT_POINTS_DEG = 45.0  # any sharper is the other leg of the points, which needs a reversal
_IN_PLAIN_TRACK_DEG = 90.0


@dataclass(frozen=True)
class Railways:
    routes: list[list[int]]  # node ids, each through the crossing
    others: list[LineString]
    tracks: int  # over the road
    line_speed_kmh: float | None
    complete: bool  # False if there were more branches than MAX_BRANCHES


def follow_railways(network: Network, crossing_nodes: list[int]) -> Railways:
    sides: list[list[Walk]] = []  # two for each track; the first walk of each runs straight on
    for node_id in crossing_nodes:
        done = any(step.end == node_id for side in sides for step in side[0])
        if not done and (pairs := network.ways_through(node_id)):
            sides += [[_straight_on(network, [step])] for step in pairs[0]]
    complete = _add_branches(network, sides)
    routes = [
        through(behind or one[0], ahead or other[0])
        for one, other in zip(sides[::2], sides[1::2], strict=True)
        for behind, ahead in zip_longest(one, other)
    ]
    ways = {step.way for side in sides for walk in side for step in walk}
    limits = [tags.speed_kmh(tags.value(way.tags, "maxspeed")) for way in ways]
    # One stretch without the tag could be the fastest; sidings never are.
    known = all(limit or "service" in way.tags for way, limit in zip(ways, limits, strict=True))
    line_speed_kmh = max(filter(None, limits), default=None) if known else None
    return Railways(routes, _nearby(network, routes), len(sides) // 2, line_speed_kmh, complete)


def _add_branches(network: Network, sides: list[list[Walk]]) -> bool:
    """Nearest first, until each piece of track that leads to the crossing is on some walk."""
    covered: set[Step] = set()
    waiting: list[tuple[float, int, list[Walk], Walk]] = []
    order = count()

    def cover(side: list[Walk], walk: Walk) -> None:
        covered.update(walk)
        along_m = 0.0
        for index, step in enumerate(walk[:-1], start=1):
            along_m += step.length_m
            for branch in _choices(network, step):
                if branch not in covered:
                    heapq.heappush(waiting, (along_m, next(order), side, [*walk[:index], branch]))

    for index, side in enumerate(sides):
        cover(side, side[0])
        over_the_road = sides[index ^ 1][0][0].back()
        for branch in _choices(network, over_the_road):  # points in the road itself
            heapq.heappush(waiting, (0.0, next(order), side, [branch]))
    branches = 0
    while waiting:
        _, _, side, start = heapq.heappop(waiting)
        if start[-1] not in covered:
            if (branches := branches + 1) > MAX_BRANCHES:
                return False
            side.append(_straight_on(network, start))
            cover(side, side[-1])
    return True


def _straight_on(network: Network, start: Walk) -> Walk:
    walk, along_m = list(start), length_m(start)
    visited = {walk[0].start} | {step.end for step in walk}
    while along_m < REACH_M:
        step = next(iter(_choices(network, walk[-1])), None)
        if step is None or step.end in visited:
            break
        walk.append(step)
        visited.add(step.end)
        along_m += step.length_m
    return walk


def _choices(network: Network, step: Step) -> list[Step]:
    """Where a train can go on without reversing: running lines before sidings, straight first."""
    onward = network.onward(step)
    limit_deg = _AT_POINTS_DEG if len(onward) > 1 else _IN_PLAIN_TRACK_DEG
    choices = sorted((s for s in onward if step.turn_deg(s) <= limit_deg), key=step.turn_deg)
    if tags.value(network.nodes[step.end].tags, "railway") == "railway_crossing":
        return choices[:1]  # a diamond has no blades
    return sorted(choices, key=lambda choice: "service" in choice.way.tags)


def _nearby(network: Network, routes: list[list[int]]) -> list[LineString]:
    ours = {frozenset(pair) for route in routes for pair in pairwise(route)}
    # Where we stopped following our own line, its continuation is not another track.
    ends = {node_id for route in routes for node_id in (route[0], route[-1])}
    pieces = [
        LineString([network.xy[step.start], network.xy[step.end]])
        for steps in network.steps_from.values()
        for step in steps
        if step.direction == 1
        and step.length_m > 0.01
        and frozenset((step.start, step.end)) not in ours
        and ends.isdisjoint((step.start, step.end))
    ]
    tracks = MultiLineString([[network.xy[node_id] for node_id in route] for route in routes])
    shapely.prepare(tracks)
    near = [piece for piece in pieces if shapely.dwithin(tracks, piece, _NEARBY_M)]
    return list(shapely.get_parts(shapely.line_merge(MultiLineString(near)))) if near else []
