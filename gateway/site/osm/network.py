"""Ways as a graph, so that it does not matter where they are split or which way they run."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, pairwise
from typing import NamedTuple

from gateway.geo import LocalPlane, angle_between_deg, heading_deg
from gateway.site.osm.elements import Node, Way


class Step(NamedTuple):
    start: int
    end: int
    way: Way
    direction: int  # 1 in the order of the way's nodes, else -1
    length_m: float
    heading_deg: float

    def turn_deg(self, onward: "Step") -> float:
        # Two nodes in one spot have no heading between them.
        if min(self.length_m, onward.length_m) < 0.01:
            return 0.0
        return angle_between_deg(self.heading_deg, onward.heading_deg)

    def back(self) -> "Step":
        heading_deg = (self.heading_deg + 180) % 360
        return Step(self.end, self.start, self.way, -self.direction, self.length_m, heading_deg)


Walk = list[Step]


class Network:
    def __init__(self, ways: Iterable[Way], nodes: Mapping[int, Node], plane: LocalPlane) -> None:
        self.nodes = nodes
        self.xy: dict[int, tuple[float, float]] = {}
        self.steps_from: defaultdict[int, list[Step]] = defaultdict(list)
        for way in sorted(ways, key=lambda way: way.way_id):
            self.xy |= {n: plane.to_xy(nodes[n].position) for n in way.node_ids if n in nodes}
            for start, end in pairwise(way.node_ids):
                if start != end and start in nodes and end in nodes:
                    self._link(start, end, way)

    def onward(self, step: Step) -> list[Step]:
        return [onward for onward in self.steps_from[step.end] if onward.end != step.start]

    def ways_through(self, node_id: int) -> list[tuple[Step, Step]]:
        """The pairs of steps away from a node, the straightest first."""
        pairs = combinations(self.steps_from[node_id], 2)
        return sorted(pairs, key=lambda pair: pair[0].back().turn_deg(pair[1]))

    def _link(self, start: int, end: int, way: Way) -> None:
        if any(known.end == end for known in self.steps_from[start]):
            return
        east_m, north_m = (to - at for at, to in zip(self.xy[start], self.xy[end], strict=True))
        step = Step(start, end, way, 1, math.hypot(east_m, north_m), heading_deg(east_m, north_m))
        self.steps_from[start].append(step)
        self.steps_from[end].append(step.back())


def length_m(walk: Walk) -> float:
    return sum(step.length_m for step in walk)


def through(behind: Walk, ahead: Walk) -> list[int]:
    """The nodes of two walks away from one node, as one line."""
    return [step.end for step in reversed(behind)] + [ahead[0].start] + [step.end for step in ahead]
