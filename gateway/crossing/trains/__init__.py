"""Trains, followed along the tracks by what they say of themselves in their CAMs."""

__all__: list[str] = []
