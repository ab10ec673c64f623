"""Cars and lorries, and the on-board units that advise their drivers."""

__all__: list[str] = []
