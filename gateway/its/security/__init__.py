"""Signed messages by ETSI TS 103 097, which profiles IEEE 1609.2. Only `files` does I/O."""

__all__: list[str] = []
