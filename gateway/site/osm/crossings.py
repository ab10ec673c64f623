"""Gathers OSM's nodes, one for each track and carriageway, into whole crossings."""

import bisect
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from gateway.geo import LocalPlane, Position
from gateway.site.osm import tags
from gateway.site.osm.elements import Node, Way

_TRACKS_APART_M = 30.0  # further apart, cars can wait between them
_CARRIAGEWAYS_APART_M = 50.0
_NEAR_DEG = 0.0005  # of latitude: a little over the larger of those


@dataclass(frozen=True)
class Meeting:
    """One road over one track."""

    node: Node
    roads: list[Way]  # several, where the road is split at this node
    railways: list[Way]


@dataclass(frozen=True)
class Crossing:
    meetings: list[Meeting]  # by node id

    @property
    def node_ids(self) -> list[int]:
        return [meeting.node.node_id for meeting in self.meetings]

    @property
    def position(self) -> Position:
        plane = LocalPlane(self.meetings[0].node.position)
        xs, ys = zip(*(plane.to_xy(m.node.position) for m in self.meetings), strict=True)
        latitude_deg, longitude_deg = plane.to_position(sum(xs) / len(xs), sum(ys) / len(ys))
        return Position(round(latitude_deg, 7), round(longitude_deg, 7))

    @property
    def road_name(self) -> str:
        roads = [road for meeting in self.meetings for road in meeting.roads]
        chief = min(roads, key=lambda way: (tags.road_rank(way.tags), "name" not in way.tags))
        return tags.road_name(chief.tags)


def gather(nodes: Iterable[Node], ways: Iterable[Way]) -> list[Crossing]:
    """Leaves out the nodes that lack a road for cars or a live track."""
    by_id = {node.node_id: Meeting(node, [], []) for node in nodes}
    for way in sorted({way.way_id: way for way in ways}.values(), key=lambda way: way.way_id):
        for node_id in by_id.keys() & way.node_ids:
            if tags.road_rank(way.tags) is not None:
                by_id[node_id].roads.append(way)
            if tags.is_live_railway(way.tags):
                by_id[node_id].railways.append(way)
    meetings = sorted((m for m in by_id.values() if m.roads and m.railways), key=_latitude_deg)
    neighbours = defaultdict(list)
    for index, one in enumerate(meetings):
        end = bisect.bisect(meetings, _latitude_deg(one) + _NEAR_DEG, key=_latitude_deg)
        for other in meetings[index + 1 : end]:
            if _belong_together(one, other):
                neighbours[one.node.node_id].append(other.node.node_id)
                neighbours[other.node.node_id].append(one.node.node_id)
    crossings, seen = [], set()
    for first in sorted(meeting.node.node_id for meeting in meetings):
        if first not in seen:
            group = [first]
            for node_id in group:
                group += [other for other in neighbours[node_id] if other not in group]
            seen.update(group)
            crossings.append(Crossing([by_id[node_id] for node_id in sorted(group)]))
    return crossings


def _belong_together(one: Meeting, other: Meeting) -> bool:
    """Distance alone will not do: a farm crossing can be as near as the second carriageway."""
    apart_m = LocalPlane(one.node.position).distance_m(other.node.position)
    if apart_m > _CARRIAGEWAYS_APART_M:
        return False
    same_track = bool(set(one.railways) & set(other.railways))
    for first, second in ((a, b) for a in one.roads for b in other.roads):
        named_alike = tags.same_road(first.tags, second.tags)
        joined = not set(first.node_ids).isdisjoint(second.node_ids)
        if not same_track and apart_m <= _TRACKS_APART_M and (joined or named_alike):
            return True
        ranked_alike = tags.road_rank(first.tags) == tags.road_rank(second.tags)
        carriageways = (
            first is not second and tags.one_way(first.tags) and tags.one_way(second.tags)
        )
        if carriageways and (named_alike or (ranked_alike and same_track)):
            return True
    return False


def _latitude_deg(meeting: Meeting) -> float:
    return meeting.node.position.latitude_deg
