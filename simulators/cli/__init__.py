"""The simulators' commands, which `lcgw` finds through an entry point."""

__all__: list[str] = []
