"""Runs the subcommand, and turns failures into a message and an exit status."""

import io
import os
import sys
from pathlib import Path

from gateway.cli.launch import launch
from gateway.errors import BadInput, WorkFailed


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not end an ASCII terminal
    try:
        _dispatch(sys.argv[1:])
    except (BadInput, WorkFailed) as error:
        print(f"lcgw: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
    except BrokenPipeError:
        # The reader of `lcgw decode | head` has left; keep the final flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _dispatch(arguments: list[str]) -> None:
    match arguments:
        case ["run", site] if not site.startswith("-"):
            # There is nothing to parse, and typer would hold a sixth of the daemon's memory.
            launch(Path(site))
        case _:
            from gateway.cli.commands import build_app

            build_app(wanted=arguments[0] if arguments else "")(prog_name="lcgw")
