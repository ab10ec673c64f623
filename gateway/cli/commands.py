"""The command line as typer sees it."""

import importlib
from importlib import metadata
from typing import Annotated

import typer

_BUILT_IN = ("run", "check", "decode", "site", "pki", "status", "stats", "replay", "fleet")
_ENTRY_POINTS = "lcgw.commands"  # how the simulators add theirs


def build_app(wanted: str) -> typer.Typer:
    root = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    root.callback()(_options)
    for name, app in _commands(wanted).items():
        if len(app.registered_commands) == 1 and not app.registered_callback:
            app.registered_commands[0].name = name
            root.registered_commands += app.registered_commands
        else:
            root.add_typer(app, name=name)
    return root


def _commands(wanted: str) -> dict[str, typer.Typer]:
    """Import only the command asked for: it should not wait for the others' libraries."""
    if wanted in _BUILT_IN:
        return {wanted: _built_in(wanted)}
    added = {entry.name: entry for entry in metadata.entry_points(group=_ENTRY_POINTS)}
    if wanted in added:
        return {wanted: added[wanted].load()}
    return {name: _built_in(name) for name in _BUILT_IN} | {
        name: entry.load() for name, entry in added.items()
    }


def _built_in(name: str) -> typer.Typer:
    app: typer.Typer = importlib.import_module(f"gateway.cli.{name}").app
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lcgw {metadata.version('lcgw')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A V2X gateway for railway level crossings. Try: lcgw simulate --train-speed 80"""
