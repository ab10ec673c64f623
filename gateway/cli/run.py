import asyncio
import faulthandler
import gc
import signal
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def run(site: Annotated[Path, typer.Argument(help="The site file.", show_default=False)]) -> None:
    """Run the gateway. SIGHUP reloads the site; SIGTERM or Ctrl-C stops it."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon is there to take it
    faulthandler.enable()  # so that the watchdog's SIGABRT shows where it hung

    from gateway.daemon import Daemon
    from gateway.operations.logs import logging_to_stderr

    with logging_to_stderr():
        daemon = Daemon(site)
        gc.freeze()  # a full collection of all that was imported would hold up a SPATEM
        asyncio.run(daemon.run())
