"""Reads a site's GeoJSON, as GIS programs and editors save it, into lines in the local plane."""

import difflib
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from shapely import LineString

from gateway.errors import BadInput
from gateway.geo import LocalPlane, Position
from gateway.site.text import read_text

# An imported station throat takes some 100 features and 100 kB.
MAX_BYTES = 8 * 2**20
MAX_LINES = 1000
MAX_DISTANCE_M = 50_000

# Degrees on WGS 84, or on a datum that keeps close to it (ETRS89, NAD83, GDA2020).
_DEGREES_CRS = re.compile(r"(CRS:?84h?|\b(4326|4979|4258|4937|4269|7844))$", re.IGNORECASE)
_SAVE_AS_WGS84 = "save the file as WGS 84 (EPSG:4326)"
_YES = {"true", "yes", "1"}
_NO = {"false", "no", "0"}


class Role(StrEnum):
    CROSSING = "crossing"
    TRACK = "track"
    OTHER_TRACK = "other_track"
    ROAD = "road"
    LANE = "lane"


class GeometryError(Exception):
    """What is wrong inside the geometry file. The caller adds the file's name."""


@dataclass(frozen=True)
class Properties:
    """A feature's properties: keys in lower case, and none that is null or blank."""

    place: str
    values: dict[str, object]

    def word(self, key: str) -> str | None:
        if key not in self.values:
            return None
        return str(self.values[key]).strip().lower().removesuffix(".0")

    def number(self, key: str, lowest: float, highest: float) -> float | None:
        if key not in self.values:
            return None
        number = _number(self.values[key])
        if number is None or not lowest <= number <= highest:
            raise self.refuse(key, f"a number from {lowest:g} to {highest:g}")
        return number

    def count(self, key: str, lowest: int, highest: int) -> int | None:
        number = self.number(key, lowest, highest)
        if number is not None and not number.is_integer():
            raise self.refuse(key, "a whole number")
        return None if number is None else int(number)

    def one_way(self) -> int:
        """1 along the line, -1 against it, 0 for traffic both ways."""
        word = self.word("oneway") or "no"
        if word not in _YES | _NO | {"-1"}:
            raise self.refuse("oneway", "true, false, or -1 for traffic against the line")
        return -1 if word == "-1" else int(word in _YES)

    def refuse(self, key: str, wanted: str) -> GeometryError:
        return GeometryError(f"{self.place}: `{key}` is {self.values[key]!r:.40}; use {wanted}")


@dataclass(frozen=True)
class Feature:
    role: Role
    line: LineString
    properties: Properties


@dataclass(frozen=True)
class Drawing:
    plane: LocalPlane
    features: list[Feature]
    without_role: list[int]  # numbers of the features that were left out

    def having(self, role: Role) -> list[Feature]:
        return [feature for feature in self.features if feature.role is role]


def read_drawing(path: Path) -> Drawing:
    points: list[Position] = []
    lines: list[tuple[Role, list[Position], Properties]] = []
    without_role = []
    for number, item in enumerate(_read_collection(path), start=1):
        role, properties = _read_properties(number, item)
        if role is None:
            without_role.append(number)
        elif role is Role.CROSSING:
            parts = _parts(item.get("geometry"), "Point", properties.place)
            points += [_position(part, properties.place) for part in parts]
        else:
            for part in _parts(item.get("geometry"), "LineString", properties.place):
                lines.append((role, [_position(p, properties.place) for p in part], properties))
        if len(lines) > MAX_LINES:
            raise GeometryError(f"more than {MAX_LINES} lines; keep those near the crossing")
    if len(points) != 1:
        raise GeometryError(
            f'exactly one Point must have the property "role": "crossing", and {len(points)} do'
        )
    plane = LocalPlane(points[0])
    features = [
        Feature(role, _line(line, plane, about.place), about) for role, line, about in lines
    ]
    return Drawing(plane, features, without_role)


def _read_collection(path: Path) -> list[Any]:
    text = read_text(path, MAX_BYTES)
    if not text.strip():
        raise GeometryError("the file is empty; export the geometry again")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        around = " ".join(text[max(error.pos - 20, 0) : error.pos + 20].split())
        raise BadInput(
            f"{path}, line {error.lineno}, column {error.colno}: not JSON ({error.msg}) "
            f"near {around!r}; mend it there, or export the geometry as GeoJSON again"
        ) from error
    except (RecursionError, ValueError) as error:
        raise GeometryError("not GeoJSON: it nests too deeply or has an endless number") from error
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        raise GeometryError("not a GeoJSON FeatureCollection: it has no list of `features`")
    crs = document.get("crs")
    details = crs.get("properties") if isinstance(crs, dict) else None
    name = details.get("name", details.get("code")) if isinstance(details, dict) else crs
    if name and not _DEGREES_CRS.search(str(name).strip()):
        raise GeometryError(
            f"its `crs` is {name!r:.60}, which is projected or on another datum; {_SAVE_AS_WGS84}"
        )
    return list(document["features"])


def _read_properties(number: int, item: object) -> tuple[Role | None, Properties]:
    if not isinstance(item, dict):
        raise GeometryError(f"feature {number} is not a GeoJSON Feature")
    given = item.get("properties")
    values = {
        key.strip().lower(): value
        for key, value in (given.items() if isinstance(given, dict) else ())
        if value is not None and str(value).strip()
    }
    if "role" not in values:
        return None, Properties(f"feature {number}", values)
    word = re.sub(r"[\s-]+", "_", str(values["role"]).strip().lower())[:40]
    if word not in list(Role):
        near = difflib.get_close_matches(word, list(map(str, Role)), n=1)
        cure = f'did you mean "{near[0]}"?' if near else f"use one of {', '.join(Role)}"
        raise GeometryError(f"feature {number}: {word!r} is not a role; {cure}")
    return Role(word), Properties(f"feature {number} ({word})", values)


def _parts(geometry: object, wanted: str, place: str) -> Iterator[list[Any]]:
    """The coordinates of a geometry, or of each part of its Multi form."""
    if not isinstance(geometry, dict):
        raise GeometryError(f"{place} has no geometry; draw a {wanted}, or delete the feature")
    kind = str(geometry.get("type")).strip()
    if kind.lower() not in (wanted.lower(), f"multi{wanted.lower()}"):
        raise GeometryError(f"{place} is a {kind!r:.40}; draw it as a {wanted}")
    coordinates = geometry.get("coordinates")
    parts = [coordinates] if kind.lower() == wanted.lower() else coordinates
    if not parts or not isinstance(parts, list) or not all(isinstance(p, list) for p in parts):
        raise GeometryError(f"{place} has no list of `coordinates`")
    yield from parts


def _position(pair: object, place: str) -> Position:
    numbers = [_number(value) for value in pair[:2]] if isinstance(pair, list) else []
    if len(numbers) < 2 or numbers[0] is None or numbers[1] is None:
        raise GeometryError(f"{place}: {pair!r:.60} is not a position, [longitude, latitude]")
    longitude, latitude = numbers[0], numbers[1]
    shown = f"{place}: [{longitude:.10g}, {latitude:.10g}]"
    if max(abs(longitude), abs(latitude)) > 180:
        raise GeometryError(f"{shown} looks like projected coordinates; {_SAVE_AS_WGS84}")
    if abs(latitude) >= 90:
        raise GeometryError(
            f"{shown} has latitude and longitude swapped; GeoJSON wants [longitude, latitude]"
        )
    return Position(latitude, longitude)


def _line(positions: list[Position], plane: LocalPlane, place: str) -> LineString:
    points: list[tuple[float, float]] = []
    for position in positions:
        point = plane.to_xy(position)
        if math.hypot(*point) > MAX_DISTANCE_M:
            raise _too_far(position, plane, place)
        if not points or math.dist(point, points[-1]) > 0.001:
            points.append(point)
    if len(points) < 2:
        raise GeometryError(f"{place} needs at least two different points")
    return LineString(points)


def _too_far(position: Position, plane: LocalPlane, place: str) -> GeometryError:
    latitude, longitude = position
    cure = f"keep every line within {MAX_DISTANCE_M / 1000:g} km of it"
    if plane.distance_m(Position(longitude, latitude)) <= MAX_DISTANCE_M:
        cure = "one of them has latitude and longitude swapped; GeoJSON wants [longitude, latitude]"
    return GeometryError(
        f"{place}: [{longitude:.10g}, {latitude:.10g}] lies "
        f"{plane.distance_m(position) / 1000:.0f} km from the crossing; {cure}"
    )


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        # No value in this file reaches a thousand, so a comma can only be a decimal one.
        number = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
