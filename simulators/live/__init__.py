"""The same world in real time, with the real daemon as a process on loopback."""

__all__: list[str] = []
