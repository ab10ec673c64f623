"""A V2X gateway for railway level crossings.

Each package's `__all__` names what it offers to programs. Everything else is internal.
"""

__all__: list[str] = []
