"""The sockets and devices behind each source. They observe; `gateway.crossing` judges."""

__all__: list[str] = []
