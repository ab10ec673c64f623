"""From an OSM file to the list of its crossings, and from one of them to the plan of a site."""

from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import TypeVar

from shapely import LineString

from gateway.crossing.states import Kind
from gateway.errors import BadInput
from gateway.geo import LocalPlane, Position
from gateway.site.osm import pbf, railways, tags, xml
from gateway.site.osm.crossings import Crossing, gather
from gateway.site.osm.elements import Node, OsmFile, Progress, Way
from gateway.site.osm.network import Network
from gateway.site.osm.streets import follow_streets
from gateway.site.plan import Plan, choose_side
from gateway.site.regions import Side

CREDIT = "© OpenStreetMap contributors, ODbL 1.0, https://www.openstreetmap.org/copyright"
NEAR_M = 500.0

_SURROUNDINGS_M = railways.REACH_M + 1000  # straight track has few nodes
_MAX_KEPT = 2_000_000  # elements; a city centre has about a million nodes in those surroundings

_Item = TypeVar("_Item")


class Importer:
    def __init__(self, path: Path, begin_pass: Callable[[str], Progress]) -> None:
        self._path = path
        self._file = _open(path)
        self._begin_pass = begin_pass
        found = self._file.level_crossings(begin_pass("Finding level crossings"))
        self._nodes = {node.node_id: node for node in self._keep(found)}
        if not self._nodes:
            raise BadInput(
                f"{path}: no node is tagged railway=level_crossing; export the nodes with their "
                "tags (in Overpass, end with `(._;>;); out;`), or use `lcgw site new`"
            )

    @property
    def tagged_nodes(self) -> int:
        return len(self._nodes)

    def crossings(self) -> list[Crossing]:
        ways = self._file.ways(self._nodes, self._begin_pass("Finding their roads"))
        return gather(self._nodes.values(), self._keep(ways))

    def plan(self, wanted: int | Position, kind: Kind | None, side: Side | None) -> Plan:
        """The site of the crossing that has this node, or that is nearest to this position."""
        seed = self._nearest(wanted) if isinstance(wanted, Position) else self._nodes.get(wanted)
        if seed is None:
            raise BadInput(
                f"{self._path}: it has no level crossing with the node {wanted}; "
                "leave out --node to list those that it has"
            )
        nodes, ways = self._surroundings(seed.position)
        here = [node for node in self._nodes.values() if node.node_id in nodes]
        crossings = gather(here, ways)
        if isinstance(wanted, Position):
            distance_m = LocalPlane(wanted).distance_m
            crossings.sort(key=lambda crossing: distance_m(crossing.position))
            chosen = [each for each in crossings if distance_m(each.position) <= NEAR_M]
        else:
            chosen = [each for each in crossings if wanted in each.node_ids]
        if not chosen:
            raise BadInput(
                f"{self._path}: node {seed.node_id} is not on both a road for cars and a live "
                "track; export the roads and railways around it, or use `lcgw site new`"
            )
        others = {n for each in crossings if each is not chosen[0] for n in each.node_ids}
        return self._plan(chosen[0], nodes, ways, others, kind, side)

    def _nearest(self, position: Position) -> Node:
        distance_m = LocalPlane(position).distance_m
        node = min(self._nodes.values(), key=lambda node: distance_m(node.position))
        if distance_m(node.position) > NEAR_M:
            raise BadInput(
                f"{self._path}: it has no level crossing within {NEAR_M:g} m; the nearest is node "
                f"{node.node_id} at {node.position[0]},{node.position[1]} (latitude comes first)"
            )
        return node

    def _surroundings(self, centre: Position) -> tuple[dict[int, Node], list[Way]]:
        plane = LocalPlane(centre)
        south, north = (plane.to_position(0, y)[0] for y in (-_SURROUNDINGS_M, _SURROUNDINGS_M))

        def is_near(latitude_deg: float, longitude_deg: float) -> bool:
            return (
                south <= latitude_deg <= north
                and plane.distance_m(Position(latitude_deg, longitude_deg)) <= _SURROUNDINGS_M
            )

        nodes: dict[int, Node] = {}
        for node in self._keep(self._file.nodes(is_near, self._begin_pass("Reading nodes"))):
            if node.tags or node.node_id not in nodes:  # Overpass repeats nodes without tags
                nodes[node.node_id] = node
        ways = self._keep(self._file.ways(nodes, self._begin_pass("Reading ways")))
        return nodes, list({way.way_id: way for way in ways}.values())

    def _plan(
        self,
        crossing: Crossing,
        nodes: dict[int, Node],
        ways: list[Way],
        other_crossings: set[int],
        kind: Kind | None,
        side: Side | None,
    ) -> Plan:
        plane = LocalPlane(crossing.position)
        rail = Network((w for w in ways if tags.is_live_railway(w.tags)), nodes, plane)
        road = Network((w for w in ways if tags.road_rank(w.tags) is not None), nodes, plane)
        lines = railways.follow_railways(rail, crossing.node_ids)
        streets = follow_streets(road, crossing.node_ids, other_crossings)
        if not lines.routes or not streets:
            raise BadInput(
                f"{self._path}: the {'road' if lines.routes else 'track'} does not go on to both "
                f"sides of node {crossing.node_ids[0]}; export its ways with all their nodes"
            )
        guesses: list[str] = []
        roads = []
        for street in streets:
            properties, guessed = tags.road_properties(street.way.tags)
            roads += [(LineString([road.xy[n] for n in ids]), properties) for ids in street.lines]
            if len(street.lines) > 1:
                guessed.append("it forks near the crossing; each branch is an approach")
            if street.names_joined:
                guessed.append(f"the approaches go on along {', '.join(street.names_joined)}")
            label = f"{tags.road_name(street.way.tags)} (way {street.way.way_id})"
            guesses += [f"{label}: {guess}" for guess in guessed]
        kind = kind or _guess_kind(crossing, guesses)
        tagged_side = tags.driving_side(street.way.tags for street in streets)
        return Plan(
            name=crossing.road_name,
            number=abs(crossing.node_ids[0]),
            plane=plane,
            kind=kind,
            side=choose_side(side or tagged_side, plane.origin, guesses),
            roads=roads,
            tracks=[LineString([rail.xy[n] for n in route]) for route in lines.routes],
            other_tracks=lines.others,
            line_speed_kmh=lines.line_speed_kmh,
            made_from=f"OpenStreetMap node {' and '.join(map(str, crossing.node_ids))}",
            credit=CREDIT,
            guesses=[*guesses, *_about_railways(lines)],
        )

    def _keep(self, items: Iterable[_Item]) -> list[_Item]:
        kept = list(islice(items, _MAX_KEPT + 1))
        if len(kept) > _MAX_KEPT:
            raise BadInput(
                f"{self._path}: over {_MAX_KEPT:,} elements matter here; keep only the roads and "
                "railways, with `osmium tags-filter FILE w/highway w/railway`"
            )
        return kept


def _open(path: Path) -> OsmFile:
    """By content, as browsers and people rename files."""
    try:
        if path.exists() and not path.is_file():
            raise BadInput(f"{path}: name a file; it is read several times over")
        size = path.stat().st_size
        with path.open("rb") as file:
            is_pbf = b"\x0a\x09OSMHeader" in file.read(32)
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}") from error
    if not size:
        raise BadInput(f"{path}: the file is empty; export the map again")
    if is_pbf and size > pbf.MAX_BYTES:
        raise BadInput(f"{path}: over {pbf.MAX_BYTES // 2**30} GiB; {xml.CUT_IT}")
    return pbf.PbfFile(path) if is_pbf else xml.XmlFile(path)


def _guess_kind(crossing: Crossing, guesses: list[str]) -> Kind:
    kind, equipment = tags.protection(meeting.node.tags for meeting in crossing.meetings)
    if kind is None:
        # The cautious guess: a protected site says nothing until its controller is wired.
        guesses.append(f"protection: {equipment}; took `kind` to be protected")
    return kind or Kind.PROTECTED


def _about_railways(lines: railways.Railways) -> list[str]:
    notes = []
    if len(lines.routes) > lines.tracks:
        notes.append(
            f"{len(lines.routes)} routes lead over the road through points, and each is a `track`; "
            "make any whose trains never come this way an `other_track`"
        )
    if not lines.complete:
        notes.append(
            f"only the nearest {railways.MAX_BRANCHES} branches were followed; trains on the "
            "rest are ignored until they reach one"
        )
    return notes
