"""The live page, the status as JSON, the metrics and the health check. All are read-only."""

__all__: list[str] = []
