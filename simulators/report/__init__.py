"""The page that `lcgw simulate --report` writes."""

__all__: list[str] = []
