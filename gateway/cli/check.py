import sys
import time
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def check(
    site: Annotated[Path, typer.Argument(help="The site file.", show_default=False)],
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the MAPEM as a car decodes it: .png, .svg, .pdf."),
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Then show each source's raw values, until Ctrl-C.")
    ] = False,
) -> None:
    """Check a site and say what it would send. Nothing goes on the air."""
    from gateway.cli.preview import Preview
    from gateway.site.load import load_site

    preview = Preview(load_site(site), time.time())
    print("\n".join(preview.describe()), flush=True)
    for warning in preview.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    if plot:
        preview.plot(plot)
        print(f"The plot is in {plot}")
    if live:
        from gateway.cli.watch import show_live

        show_live(preview.site)
