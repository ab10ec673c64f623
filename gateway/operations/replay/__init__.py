"""Runs a journal or a radio capture through the core again."""

__all__: list[str] = []
