"""Nodes and ways, and how a file of either format hands them over."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from gateway.geo import Position

Tags = dict[str, str]
Progress = Callable[[float | None], None]  # the share of the file that is read, where it is known
PositionFilter = Callable[[float, float], bool]  # of latitude and longitude


class Node(NamedTuple):
    node_id: int
    position: Position
    tags: Tags


@dataclass(frozen=True, eq=False)
class Way:
    way_id: int
    node_ids: tuple[int, ...]
    tags: Tags


class OsmFile(Protocol):
    """Each call streams the whole file once, so the order of its elements does not matter."""

    def level_crossings(self, progress: Progress) -> Iterator[Node]: ...

    def nodes(self, wanted: PositionFilter, progress: Progress) -> Iterator[Node]: ...

    def ways(self, touching: Container[int], progress: Progress) -> Iterator[Way]:
        """The roads and railways that have one of these nodes."""
