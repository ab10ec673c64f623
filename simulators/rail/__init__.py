"""Trains, their on-board units, and the crossing's own equipment."""

__all__: list[str] = []
