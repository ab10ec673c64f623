"""Makes a site from an OpenStreetMap file."""

__all__: list[str] = []
