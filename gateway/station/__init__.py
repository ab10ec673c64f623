"""The one core that the daemon and the simulator drive: events in, frames and reports out."""

__all__: list[str] = []
