"""Streams OSM's binary format, with osmium."""

from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

from gateway.errors import BadInput, import_extra
from gateway.geo import Position
from gateway.site.osm.elements import Node, PositionFilter, Progress, Tags, Way

MAX_BYTES = 8 * 2**30  # a large country


class PbfFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._osmium = import_extra("osmium", "osm")

    def level_crossings(self, progress: Progress) -> Iterator[Node]:
        tagged = self._osmium.filter.TagFilter(("railway", "level_crossing"))
        yield from map(_node, filter(_placed, self._read("NODE", progress, tagged)))

    def nodes(self, wanted: PositionFilter, progress: Progress) -> Iterator[Node]:
        for node in self._read("NODE", progress):
            place = node.location
            if place.valid() and wanted(place.lat, place.lon):
                yield _node(node)

    def ways(self, touching: Container[int], progress: Progress) -> Iterator[Way]:
        # Osmium's own id filters are bitmaps, which take 1.4 GB for ids spread as OSM's are.
        tagged = self._osmium.filter.KeyFilter("highway", "railway")
        for way in self._read("WAY", progress, tagged):
            node_ids = tuple(node.ref for node in way.nodes)
            if any(node_id in touching for node_id in node_ids):
                yield Way(way.id, node_ids, _tags(way))

    def _read(self, kind: str, progress: Progress, only: object = None) -> Iterator[Any]:
        """Each object is valid only until the next is asked for."""
        progress(None)
        osmium = self._osmium
        # An absolute path, as osmium would download a name that begins like a URL.
        file = osmium.io.File(str(self._path.absolute()), "pbf")
        try:
            processor = osmium.FileProcessor(file, getattr(osmium.osm, kind))
            yield from processor.with_filter(only) if only else processor
        except (RuntimeError, ValueError) as error:
            raise BadInput(f"{self._path}: damaged or cut off ({error}); get it again") from error


def _placed(node: Any) -> bool:
    return bool(node.location.valid())


def _node(node: Any) -> Node:
    return Node(node.id, Position(node.location.lat, node.location.lon), _tags(node))


def _tags(element: Any) -> Tags:
    return {key.strip().lower(): value.strip() for key, value in element.tags}
