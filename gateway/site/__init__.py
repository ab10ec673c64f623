"""The site file, its geometry, and making both from a map."""

__all__: list[str] = []
