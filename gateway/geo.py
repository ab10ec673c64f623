"""WGS 84 positions, and the flat metric plane around one of them."""

import math
from typing import NamedTuple

_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 0.00669438


class Position(NamedTuple):
    latitude_deg: float
    longitude_deg: float


class LocalPlane:
    """Metres east (x) and north (y) of an origin; good to about 0.2 m a kilometre out."""

    def __init__(self, origin: Position) -> None:
        self.origin = origin
        latitude_rad = math.radians(origin.latitude_deg)
        w = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude_rad) ** 2
        self._east_m_per_deg = math.radians(_EQUATOR_RADIUS_M * math.cos(latitude_rad) / w**0.5)
        self._north_m_per_deg = math.radians(
            _EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / w**1.5
        )

    def to_xy(self, position: Position) -> tuple[float, float]:
        east_deg = _wrap_deg(position.longitude_deg - self.origin.longitude_deg)
        north_deg = position.latitude_deg - self.origin.latitude_deg
        return east_deg * self._east_m_per_deg, north_deg * self._north_m_per_deg

    def to_position(self, x_m: float, y_m: float) -> Position:
        return Position(
            self.origin.latitude_deg + y_m / self._north_m_per_deg,
            _wrap_deg(self.origin.longitude_deg + x_m / self._east_m_per_deg),
        )

    def distance_m(self, position: Position) -> float:
        """From the origin."""
        return math.hypot(*self.to_xy(position))


def heading_deg(east_m: float, north_m: float) -> float:
    """The compass heading of a step."""
    return math.degrees(math.atan2(east_m, north_m)) % 360


def angle_between_deg(first_deg: float, second_deg: float) -> float:
    """How far two headings differ, from 0 to 180."""
    return abs(_wrap_deg(first_deg - second_deg))


def _wrap_deg(angle_deg: float) -> float:
    return math.remainder(angle_deg, 360)
