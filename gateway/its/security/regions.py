"""Where a certificate is valid."""

from typing import NamedTuple

from gateway.geo import LocalPlane, Position
from gateway.its.area import Area
from gateway.its.geonet import from_wire
from gateway.its.security import coer


class Circle(NamedTuple):
    centre: Position
    radius_m: int

    def contains(self, position: Position) -> bool:
        return Area(self.centre, self.radius_m).contains(position)

    def __str__(self) -> str:
        return f"{self.radius_m} m around {self.centre.latitude_deg}, {self.centre.longitude_deg}"


class Rectangles(NamedTuple):
    corners: tuple[tuple[Position, Position], ...]  # north-west and south-east

    def contains(self, position: Position) -> bool:
        latitude, longitude = position
        return any(
            south <= latitude <= north and (longitude - west) % 360 <= (east - west) % 360
            for (north, west), (south, east) in self.corners
        )

    def __str__(self) -> str:
        return "; ".join(f"{n}, {w} to {s}, {e}" for (n, w), (s, e) in self.corners)


class Polygon(NamedTuple):
    corners: tuple[Position, ...]

    def contains(self, position: Position) -> bool:
        """It does if a ray to the east crosses an odd number of edges."""
        plane = LocalPlane(self.corners[0])
        x, y = plane.to_xy(position)
        points = [plane.to_xy(corner) for corner in self.corners]
        crossings = sum(
            (y1 > y) != (y2 > y) and x < x1 + (x2 - x1) * (y - y1) / (y2 - y1)
            for (x1, y1), (x2, y2) in zip(points, points[1:] + points[:1], strict=True)
        )
        return crossings % 2 == 1

    def __str__(self) -> str:
        return f"a polygon of {len(self.corners)} corners"


class Countries(NamedTuple):
    codes: tuple[int, ...]  # UN M49

    def contains(self, position: Position) -> bool:
        """We carry no map of borders, so this kind of region restricts nothing."""
        return True

    def __str__(self) -> str:
        return f"countries {', '.join(map(str, self.codes))} (UN M49; not checked)"


Region = Circle | Rectangles | Polygon | Countries


def read_region(reader: coer.Reader) -> Region:
    match reader.choice():
        case 0:
            return Circle(_read_position(reader), reader.fixed(2))
        case 1:
            return Rectangles(reader.items(lambda r: (_read_position(r), _read_position(r))))
        case 2:
            corners = reader.items(_read_position)
            if len(corners) < 3:
                raise coer.malformed("a polygon has fewer than three corners")
            return Polygon(corners)
        case 3:
            return Countries(reader.items(_read_country))
    raise coer.unsupported("this kind of region")


def _read_position(reader: coer.Reader) -> Position:
    return from_wire(reader.fixed(4, signed=True), reader.fixed(4, signed=True))


def _read_country(reader: coer.Reader) -> int:
    form, country = reader.choice(), reader.fixed(2)
    if form == 1:  # with regions
        reader.items(coer.Reader.byte)
    elif form == 2:  # with regions and their subregions
        reader.items(lambda r: (r.byte(), r.items(lambda inner: inner.fixed(2))))
    elif form != 0:
        raise coer.unsupported("this kind of region")
    return country
