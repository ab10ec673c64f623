"""The `lcgw` command: one small module a subcommand, each with a Typer `app`."""

__all__: list[str] = []
