import contextlib
import os
import re
import shlex
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.crossing.states import Kind
from gateway.errors import BadInput, WorkFailed
from gateway.geo import Position, angle_between_deg
from gateway.site.regions import Side

if TYPE_CHECKING:
    from gateway.site.osm.crossings import Crossing
    from gateway.site.osm.elements import Progress
    from gateway.site.plan import Plan

app = typer.Typer(no_args_is_help=True, help="Make a site, from a map or from two bearings.")

_SHOW_PROGRESS_FROM_BYTES = 2**21
_FLATTEST_DEG = 10

_Kind = Annotated[Kind | None, typer.Option(case_sensitive=False, help="The kind of crossing.")]
_Side = Annotated[
    Side | None, typer.Option(case_sensitive=False, help="The side that traffic keeps to.")
]
_Force = Annotated[bool, typer.Option("--force", help="Replace a site that is there.")]
_OUT = typer.Option(metavar="DIR", help="The folder for site.toml and its geometry.")


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(help="An .osm, .osm.gz, .osm.bz2 or .osm.pbf file.")],
    node: Annotated[int | None, typer.Option(metavar="ID", help="A node of the crossing.")] = None,
    near: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Or take the crossing nearest to here.")
    ] = None,
    out: Annotated[Path | None, _OUT] = None,
    kind: _Kind = None,
    driving_side: _Side = None,
    force: _Force = False,
) -> None:
    """List the crossings in an OpenStreetMap file, or make a site of one."""
    from gateway.site.osm.importer import Importer

    if node is not None and near is not None:
        raise BadInput("give --node or --near, not both")
    wanted = node if near is None else _position(near, "--near")
    if wanted is None:
        with _progress(file) as begin_pass:
            importer = Importer(file, begin_pass)
            crossings = importer.crossings()
        _list(crossings, file)
        if left_out := importer.tagged_nodes - sum(len(each.meetings) for each in crossings):
            print(
                f"Nodes left out, with no road for cars or no live track: {left_out}",
                file=sys.stderr,
            )
        if out:
            raise BadInput(f"nothing was written to {out}: choose a crossing with --node or --near")
        return
    out = out or Path()
    _refuse_overwriting(out, force)
    with _progress(file) as begin_pass:
        plan = Importer(file, begin_pass).plan(wanted, kind, driving_side)
    _write(plan, out)


@app.command()
def new(
    at: Annotated[str, typer.Option(metavar="LAT,LON", help="The middle of the crossing.")],
    road_bearing: Annotated[float, typer.Option(metavar="DEG", help="Clockwise from north.")],
    track_bearing: Annotated[float, typer.Option(metavar="DEG", help="Clockwise from north.")],
    out: Annotated[Path, _OUT] = Path(),
    name: Annotated[str, typer.Option(help="What the crossing is called.")] = "Level crossing",
    tracks: Annotated[int, typer.Option(min=1, max=8, help="How many cross the road.")] = 1,
    kind: _Kind = Kind.PROTECTED,
    driving_side: _Side = None,
    force: _Force = False,
) -> None:
    """Make a site with a straight road and straight tracks, for a place with no map."""
    from gateway.site.plan import plan_from_bearings

    position = _position(at, "--at")
    if not (0 <= road_bearing <= 360 and 0 <= track_bearing <= 360):
        raise BadInput("a bearing is a number of degrees from 0 to 360, clockwise from north")
    if not _FLATTEST_DEG <= angle_between_deg(road_bearing, track_bearing) <= 180 - _FLATTEST_DEG:
        raise BadInput(
            f"the road and the track run within {_FLATTEST_DEG} degrees of parallel; "
            "give the bearing of each where they cross"
        )
    _refuse_overwriting(out, force)
    plan = plan_from_bearings(
        name,
        position,
        road_bearing,
        track_bearing,
        tracks=tracks,
        kind=kind or Kind.PROTECTED,
        side=driving_side,
    )
    _write(plan, out)


def _position(text: str, flag: str) -> Position:
    number = r"\s*([-+]?\d{1,3}(?:\.\d+)?)\s*"
    match = re.fullmatch(f"{number}[,;/ ]{number}", text)
    if not match or abs(float(match[1])) > 85 or abs(float(match[2])) > 180:
        raise BadInput(
            f"{flag} {text!r:.60} is not a latitude and then a longitude, in degrees with a "
            "decimal point, such as 50.0440,11.5438"
        )
    return Position(float(match[1]), float(match[2]))


@contextlib.contextmanager
def _progress(file: Path) -> Iterator[Callable[[str], "Progress"]]:
    """A bar for each pass over a large file; a line for each where there is no terminal."""
    from rich import progress
    from rich.console import Console

    large = os.access(file, os.R_OK) and file.stat().st_size >= _SHOW_PROGRESS_FROM_BYTES
    columns = ("{task.description}", progress.BarColumn(), progress.TimeElapsedColumn())
    animated = large and sys.stderr.isatty()
    with progress.Progress(*columns, console=Console(stderr=True), disable=not animated) as bars:

        def begin_pass(what: str) -> "Progress":
            if large and not animated:
                print(f"{what} ...", file=sys.stderr, flush=True)
            for earlier in bars.task_ids:
                bars.update(earlier, total=1, completed=1)
            task = bars.add_task(what, total=None)
            return lambda share: bars.update(task, total=share and 1, completed=share)

        yield begin_pass


def _list(crossings: list["Crossing"], file: Path) -> None:
    from gateway.operations.display import print_table
    from gateway.site.osm.tags import protection

    if not crossings:
        raise BadInput(
            f"{file}: none of its level crossings is on both a road for cars and a live track; "
            "export the roads and railways with them"
        )
    rows = [("node", "position", "road", "protection", "further nodes")]
    for crossing in crossings:
        first, *further = map(str, crossing.node_ids)
        position = "{:.6f},{:.6f}".format(*crossing.position)
        _, equipment = protection(meeting.node.tags for meeting in crossing.meetings)
        rows.append((first, position, crossing.road_name[:40], equipment[:60], " ".join(further)))
    print_table(rows, "<<<<<")


def _refuse_overwriting(out: Path, force: bool) -> None:
    from gateway.site.plan import GEOMETRY_FILE, SITE_FILE

    for path in (out / SITE_FILE, out / GEOMETRY_FILE):
        if os.path.lexists(path) and not force:
            raise BadInput(f"{path} exists; choose another --out, or replace it with --force")


def _write(plan: "Plan", out: Path) -> None:
    """Only a site that passes its check takes its place, and none is ever half written."""
    from gateway.cli.preview import Preview
    from gateway.site.load import load_site
    from gateway.site.plan import SITE_FILE

    files = plan.files()
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".") as trial:
            for name, text in files.items():
                Path(trial, name).write_text(text, encoding="utf-8")
            try:
                preview = Preview(load_site(Path(trial, SITE_FILE)), time.time())
            except BadInput as error:
                problem = str(error).rpartition(Path(trial).name)[2].partition(": ")[2]
                raise BadInput(
                    f"no site was written, as {plan.made_from} would make a faulty one: "
                    f"{problem.partition(';')[0]}. Mend the map, or start with `lcgw site new`"
                ) from error
            for name in files:
                Path(trial, name).replace(out / name)
    except OSError as error:
        raise WorkFailed(f"{out}: cannot write the site there: {error.strerror}") from error
    print(f"Wrote {' and '.join(str(out / name) for name in reversed(files))}")
    print(preview.title())
    if plan.credit:
        print(f"Map data {plan.credit}")
    print("\nGuessed, so check on the spot:")
    for guess in plan.all_guesses():
        print(f"- {guess}")
    print(f"\nNext: lcgw check {shlex.quote(str(out / SITE_FILE))} --plot map.png", flush=True)
    for warning in preview.warnings():
        print(f"warning: {warning}", file=sys.stderr)
