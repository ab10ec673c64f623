from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.launch import launch

app = typer.Typer()


@app.command()
def run(site: Annotated[Path, typer.Argument(help="The site file.", show_default=False)]) -> None:
    """Run the gateway. SIGHUP reloads the site; SIGTERM or Ctrl-C stops it."""
    launch(site)
