"""Names places by their Web Mercator tiles, as the C-Roads IP interface does.

Each digit picks a quarter of the tile before it, so a tile's name begins all names inside it.
"""

import math

from gateway.geo import LocalPlane, Position

FINEST_ZOOM = 18  # about 100 m across in central Europe

_EQUATOR_M = 40_075_017
_MAX_LATITUDE_DEG = 85.05  # where the square map ends


def tile_of(position: Position) -> str:
    return _name(*_column_and_row(position, FINEST_ZOOM), FINEST_ZOOM)


def tiles_around(centre: Position, radius_m: float) -> list[str]:
    """Some two dozen tiles at most, which together cover the circle."""
    parallel_m = _EQUATOR_M * math.cos(math.radians(centre.latitude_deg))
    zoom = max(2, min(int(math.log2(max(2 * parallel_m / radius_m, 1))), FINEST_ZOOM))
    plane = LocalPlane(centre)
    west, north = _column_and_row(plane.to_position(-radius_m, radius_m), zoom)
    east, south = _column_and_row(plane.to_position(radius_m, -radius_m), zoom)
    columns = [(west + step) % 2**zoom for step in range((east - west) % 2**zoom + 1)]
    return [_name(column, row, zoom) for column in columns for row in range(north, south + 1)]


def _column_and_row(position: Position, zoom: int) -> tuple[int, int]:
    latitude_deg = max(-_MAX_LATITUDE_DEG, min(position.latitude_deg, _MAX_LATITUDE_DEG))
    x = (position.longitude_deg + 180) / 360
    y = (1 - math.asinh(math.tan(math.radians(latitude_deg))) / math.pi) / 2
    return math.floor(x * 2**zoom) % 2**zoom, math.floor(y * 2**zoom)


def _name(column: int, row: int, zoom: int) -> str:
    return "".join(str((column >> bit & 1) + 2 * (row >> bit & 1)) for bit in reversed(range(zoom)))
