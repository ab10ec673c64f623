"""Streams OSM XML, as the OSM servers, JOSM, Overpass and text editors write it.

Osmium reads XML too, but keeps what JOSM marks as deleted, and cannot tell how far it has got.
"""

import bz2
import codecs
import gzip
import io
import re
import zlib
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from gateway.errors import BadInput
from gateway.geo import Position
from gateway.site.osm.elements import Node, PositionFilter, Progress, Tags, Way

MAX_BYTES = 2**30  # unpacked: a large city
CUT_IT = "cut out the crossing's surroundings with `osmium extract`"

_CHUNK = 2**18
_MAX_CHUNKS_AN_ELEMENT = 32  # the longest way that OSM allows takes about one
_MAX_DEPTH = 8
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso-8859|windows)-\d+)", re.I)
# What is not UTF-8 has most likely been through Notepad.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


@dataclass
class _Element:
    kind: str
    attributes: dict[str, str]
    line: int
    tags: Tags = field(default_factory=dict)
    way_nodes: list[dict[str, str]] = field(default_factory=list)


class XmlFile:
    def __init__(self, path: Path) -> None:
        self._path = path

    def level_crossings(self, progress: Progress) -> Iterator[Node]:
        for element in self._elements("node", progress=progress):
            if element.tags.get("railway", "").lower() == "level_crossing":
                yield self._node(element, element.attributes, "id")

    def nodes(self, wanted: PositionFilter, progress: Progress) -> Iterator[Node]:
        for element in self._elements("node", "way", progress=progress):
            if element.kind == "node":
                found = [self._node(element, element.attributes, "id")]
            else:  # Overpass's `out geom` puts the positions inside the way
                found = [self._node(element, nd, "ref") for nd in element.way_nodes if "lat" in nd]
            yield from (node for node in found if wanted(*node.position))

    def ways(self, touching: Container[int], progress: Progress) -> Iterator[Way]:
        for element in self._elements("way", progress=progress):
            if "highway" in element.tags or "railway" in element.tags:
                node_ids = [self._id(element, nd, "ref") for nd in element.way_nodes if nd]
                if any(node_id in touching for node_id in node_ids):
                    way_id = self._id(element, element.attributes, "id")
                    yield Way(way_id, tuple(node_ids), element.tags)

    def _node(self, element: _Element, attributes: dict[str, str], id_key: str) -> Node:
        try:
            latitude, longitude = float(attributes["lat"]), float(attributes["lon"])
        except (KeyError, ValueError):
            self._refuse(element, "a node lacks a number for `lat` or `lon`")
        if not (abs(latitude) < 90 and abs(longitude) <= 180):
            self._refuse(element, "`lat` and `lon` are not degrees of latitude and longitude")
        tags = element.tags if element.kind == "node" else {}
        return Node(self._id(element, attributes, id_key), Position(latitude, longitude), tags)

    def _id(self, element: _Element, attributes: dict[str, str], key: str) -> int:
        try:
            return int(attributes[key])
        except (KeyError, ValueError):
            self._refuse(element, f"a {element.kind} lacks a whole number for `{key}`")

    def _refuse(self, element: _Element, problem: str) -> NoReturn:
        raise BadInput(f"{self._path}, line {element.line}: {problem}; export the map again")

    def _elements(self, *kinds: str, progress: Progress) -> Iterator[_Element]:
        parser = _Parser(self._path, kinds)
        try:
            for text in _texts(self._path, progress):
                yield from parser.feed(text)
        except (OSError, EOFError, UnicodeError, LookupError, zlib.error) as error:
            raise BadInput(f"{self._path}: damaged or cut off ({error}); get it again") from error
        yield from parser.feed("")


def _texts(path: Path, progress: Progress) -> Iterator[str]:
    size = path.stat().st_size
    with path.open("rb") as file:
        unpacked: io.BufferedIOBase = file
        if file.peek().startswith(b"\x1f\x8b"):
            unpacked = gzip.GzipFile(fileobj=file)
        elif file.peek().startswith(b"BZh"):
            unpacked = bz2.BZ2File(file)
        data = unpacked.read(_CHUNK)
        decoder = codecs.getincrementaldecoder(_encoding_of(data))("surrogateescape")
        text = decoder.decode(data).lstrip("\ufeff \t\r\n")
        if text.startswith("{"):
            raise BadInput(f"{path}: this is JSON; export OSM XML (in Overpass, use [out:xml])")
        while data:
            if max(size, unpacked.tell()) > MAX_BYTES:
                raise BadInput(f"{path}: over {MAX_BYTES // 2**30} GiB of XML; {CUT_IT}")
            if text:
                yield _STRAY_BYTE.sub(_as_windows_1252, text)
            progress(file.tell() / size)
            text = decoder.decode(data := unpacked.read(_CHUNK))


def _encoding_of(head: bytes) -> str:
    if head.startswith(codecs.BOM_UTF16_LE) or head[1:2] == b"\0":
        return "utf-16-le"
    if head.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return "utf-16-be"
    declared = _DECLARED_ENCODING.match(head)
    return declared[1].decode() if declared else "utf-8"


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


class _Parser:
    def __init__(self, path: Path, kinds: tuple[str, ...]) -> None:
        self._path = path
        self._kinds = kinds
        self._depth = 0
        self._chunks_in_element = 0
        self._open: _Element | None = None
        self._finished: list[_Element] = []
        self._expat = expat.ParserCreate()
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.EntityDeclHandler = self._entity

    def feed(self, text: str) -> list[_Element]:
        """An empty text ends the file."""
        self._chunks_in_element += 1
        if self._chunks_in_element > _MAX_CHUNKS_AN_ELEMENT:
            self._refuse("an element runs on for megabytes, so this is not an OSM file")
        try:
            self._expat.Parse(text, not text)
        except expat.ExpatError as error:
            cause = "cut off" if self._depth and not text else "not OSM XML"
            self._refuse(f"{cause} ({expat.ErrorString(error.code)}); export the map again")
        finished, self._finished = self._finished, []
        return finished

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._open and name == "nd":
            self._open.way_nodes.append(attributes)
        elif self._open and name == "tag":
            key, value = attributes.get("k", ""), attributes.get("v", "")
            self._open.tags[key.strip().lower()] = value.strip()
        elif self._depth == 2 and name in self._kinds:
            if attributes.get("action") != "delete" and attributes.get("visible") != "false":
                self._open = _Element(name, attributes, self._expat.CurrentLineNumber)
        elif self._depth == 2 and name == "remark":
            self._refuse("Overpass ended with a <remark>, so the map is incomplete; ask again")
        if (self._depth == 1 and name != "osm") or self._depth > _MAX_DEPTH:
            self._refuse(f"<{name[:40]}> does not belong here; export the map as OSM XML")

    def _end(self, _name: str) -> None:
        self._depth -= 1
        if self._depth == 1:
            self._chunks_in_element = 0
            if self._open:
                self._finished.append(self._open)
                self._open = None

    def _entity(self, *_declaration: object) -> None:
        self._refuse("it declares an XML entity, which OSM files never do; none is expanded")

    def _refuse(self, problem: str) -> NoReturn:
        raise BadInput(f"{self._path}, line {self._expat.CurrentLineNumber}: {problem}")
