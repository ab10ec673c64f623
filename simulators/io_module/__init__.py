"""A remote I/O module with relay contacts or Hall sensors on its inputs."""

__all__: list[str] = []
