"""EULYNX SCI over RaSTA: telegrams, and both ends of a process data interface (PDI)."""

__all__: list[str] = []
