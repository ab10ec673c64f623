"""Coarse boxes on the globe. Good for a warning or a stated guess, never for a refusal."""

from enum import StrEnum

from gateway.geo import Position

_Box = tuple[float, float, float, float]  # south, north, west, east

_RAILWAYS: tuple[_Box, ...] = (
    (35, 70, -11, 60),  # Europe
    (35, 71, 60, 146),  # northern Asia
    (23, 35, 30, 62),  # the Middle East
    (5, 35, 66, 142),  # southern and eastern Asia
    (-9, 5, 95, 121),  # Indonesia
    (-47, -12, 113, 179),  # Australia, New Zealand
    (3, 35, -18, 44),  # northern Africa
    (-35, 3, 8, 41),  # southern Africa
    (7, 66, -151, -59),  # North America
    (-52, 12, -81, -34),  # South America
)
_LEFT_HAND_TRAFFIC: tuple[_Box, ...] = (
    (51.1, 61, -11, 1.8),  # Britain and Ireland
    (49.9, 51.1, -6.5, 1.05),  # England's south coast
    (31, 34.7, 129.5, 142),  # Japan
    (34.7, 42, 131, 142.2),
    (42, 45.6, 139.5, 146),
    (5, 28, 66, 92.5),  # the Indian subcontinent
    (28, 34.5, 69.5, 81),
    (12, 19, 98.5, 102.3),  # Thailand
    (-9, 12, 95, 102.8),  # and on to Malaysia and Indonesia
    (-9, 7, 102.8, 121),
    (-47, -10, 113, 179),  # Australia, New Zealand
    (-35, -17.4, 14, 41),  # southern Africa
    (-17.4, -12.3, 24, 41),
    (-12.3, 4, 30, 41),  # eastern Africa
)


class Side(StrEnum):
    RIGHT = "right"
    LEFT = "left"


def looks_swapped(position: Position) -> bool:
    """Whether it is far from any railway, and would not be with its two numbers exchanged."""
    swapped = Position(position.longitude_deg, position.latitude_deg)
    return not _inside(position, _RAILWAYS) and _inside(swapped, _RAILWAYS)


def likely_driving_side(position: Position) -> Side:
    return Side.LEFT if _inside(position, _LEFT_HAND_TRAFFIC) else Side.RIGHT


def _inside(position: Position, boxes: tuple[_Box, ...]) -> bool:
    return any(
        south <= position.latitude_deg <= north and west <= position.longitude_deg <= east
        for south, north, west, east in boxes
    )
