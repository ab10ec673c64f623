"""Follows the road of a crossing outward on both sides."""

from collections.abc import Container
from dataclasses import dataclass
from itertools import zip_longest

from gateway.site.osm import tags
from gateway.site.osm.elements import Way
from gateway.site.osm.network import Network, Step, Walk, length_m, through

REACH_M = 500.0

_FORKS_WITHIN_M = 50.0  # a road that joins this near is an approach of its own
_TURNS_WITHIN_M = 100.0  # further out, an approach ends where its road does
_MAX_FORKS = 3
_STRAIGHT_ON_DEG = 45.0
_SHARPEST_DEG = 135.0


@dataclass(frozen=True)
class Street:
    """One carriageway over the crossing."""

    way: Way  # whose tags describe it
    lines: list[list[int]]  # node ids in the way's direction; several where the road forks
    names_joined: list[str]  # other roads that its approaches turn into


def follow_streets(
    network: Network, crossing_nodes: list[int], other_crossings: Container[int]
) -> list[Street]:
    streets: list[Street] = []
    for node_id in crossing_nodes:
        pairs = network.ways_through(node_id)
        if not pairs or any(node_id in line for street in streets for line in street.lines):
            continue
        pair = min(pairs, key=lambda pair: _rank(pair[0]) + _rank(pair[1]))
        chief, other = sorted(pair, key=lambda step: (-len(step.way.tags), -step.direction))
        ahead, behind = (chief, other) if chief.direction == 1 else (other, chief)
        one_way = tags.one_way(chief.way.tags)
        before = _Follower(network, behind, other_crossings, inbound=one_way >= 0).walks()
        after = _Follower(network, ahead, other_crossings, inbound=one_way <= 0).walks()
        lines = [through(b or before[0], a or after[0]) for b, a in zip_longest(before, after)]
        joined = {
            tags.road_name(step.way.tags)
            for walk in (*before, *after)
            for step in walk
            if step.way is not chief.way and not tags.same_road(step.way.tags, chief.way.tags)
        }
        streets.append(Street(chief.way, lines, sorted(joined)))
    return streets


@dataclass(frozen=True)
class _Follower:
    network: Network
    first: Step
    other_crossings: Container[int]
    inbound: bool  # whether traffic comes to the crossing on this side

    def walks(self) -> list[Walk]:
        walks = [[self.first]]
        for walk in walks:
            while choices := self._choices(walk):
                if length_m(walk) <= _FORKS_WITHIN_M:
                    forks = [step for step in choices[1:] if self._is_fork(step)]
                    walks += [[*walk, step] for step in forks[: _MAX_FORKS - len(walks)]]
                walk.append(choices[0])
        return walks

    def _choices(self, walk: Walk) -> list[Step]:
        """Where the road may go on, the likeliest first."""
        last, along_m = walk[-1], length_m(walk)
        if along_m >= REACH_M or last.end in self.other_crossings:
            return []
        onward = self.network.onward(last)
        may_turn = along_m <= _TURNS_WITHIN_M or len(onward) == 1
        visited = {step.start for step in walk}

        def continues(step: Step) -> bool:
            return step.way is last.way or tags.same_road(step.way.tags, last.way.tags)

        def is_lesser(step: Step) -> bool:
            return tags.is_narrow(step.way.tags) and not tags.is_narrow(last.way.tags)

        choices = [
            step
            for step in onward
            if step.end not in visited
            and self._is_open(step)
            and last.turn_deg(step) <= _SHARPEST_DEG
            and (may_turn or continues(step) or last.turn_deg(step) <= _STRAIGHT_ON_DEG)
            and (len(onward) == 1 or not is_lesser(step))
        ]
        return sorted(choices, key=lambda s: (not continues(s), _rank(s), last.turn_deg(s)))

    def _is_open(self, step: Step) -> bool:
        outward = tags.one_way(step.way.tags) * step.direction
        allowed = outward <= 0 if self.inbound else outward >= 0
        return allowed and not tags.is_roundabout(step.way.tags)

    def _is_fork(self, step: Step) -> bool:
        return _rank(step) <= _rank(self.first) and not tags.is_narrow(step.way.tags)


def _rank(step: Step) -> int:
    return tags.road_rank(step.way.tags) or 0
