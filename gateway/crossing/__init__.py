"""The crossing's rules: observations in, a state out. No I/O, and no clock."""

__all__: list[str] = []
