"""Simulated trains, vehicles, radios and railway equipment around the real gateway core."""

__all__: list[str] = []
