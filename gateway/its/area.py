"""The destination area of a geo-broadcast (ETSI EN 302 931)."""

import functools
import math
from enum import IntEnum
from typing import NamedTuple

from gateway.geo import LocalPlane, Position

# A roadside unit names the same area ten times a second.
_plane_around = functools.lru_cache(32)(LocalPlane)


class Shape(IntEnum):
    """The values are GeoNetworking's header subtypes."""

    CIRCLE = 0
    RECTANGLE = 1
    ELLIPSE = 2


class Area(NamedTuple):
    centre: Position
    distance_a_m: float  # a circle's radius; else from the centre to the edge, along `angle_deg`
    distance_b_m: float = 0  # across it
    angle_deg: float = 0  # clockwise from north
    shape: Shape = Shape.CIRCLE

    def contains(self, position: Position) -> bool:
        east_m, north_m = _plane_around(self.centre).to_xy(position)
        a_m, b_m = self.distance_a_m, self.distance_b_m
        if self.shape is Shape.CIRCLE:
            return math.hypot(east_m, north_m) <= a_m
        angle_rad = math.radians(self.angle_deg)
        along_m = east_m * math.sin(angle_rad) + north_m * math.cos(angle_rad)
        across_m = east_m * math.cos(angle_rad) - north_m * math.sin(angle_rad)
        if self.shape is Shape.RECTANGLE:
            return abs(along_m) <= a_m and abs(across_m) <= b_m
        return a_m > 0 and b_m > 0 and math.hypot(along_m / a_m, across_m / b_m) <= 1

    @property
    def size_m2(self) -> float:
        if self.shape is Shape.CIRCLE:
            return math.pi * self.distance_a_m**2
        factor = 4 if self.shape is Shape.RECTANGLE else math.pi
        return factor * self.distance_a_m * self.distance_b_m
