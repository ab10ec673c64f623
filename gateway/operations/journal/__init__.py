"""What happened, and the inputs that caused it, kept in one SQLite file."""

__all__: list[str] = []
