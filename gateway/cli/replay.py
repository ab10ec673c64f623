"""`lcgw replay`"""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from gateway.errors import BadInput, WorkFailed
from gateway.now import rfc3339
from gateway.operations import display
from gateway.operations.journal.layout import FILE_NAME
from gateway.operations.journal.reader import find_journal, is_journal, open_journal
from gateway.operations.replay.capture import replay_capture
from gateway.operations.replay.journal import replay_journal
from gateway.operations.replay.timeline import Line, Period
from gateway.printable import printable
from gateway.site.load import load_site

app = typer.Typer()


@app.command()
def replay(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    recording: Annotated[
        Path | None,
        typer.Argument(help="A journal, or a pcap or pcapng capture; else the site's journal."),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="2026-03-14, 2026-03-14T08:30Z, or 2h ago.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Where to stop.")] = None,
    inputs: Annotated[bool, typer.Option("--inputs", help="Also list every input.")] = False,
    verify: Annotated[
        bool, typer.Option(help="Check a capture's signatures, if the site has security.")
    ] = True,
    as_json: Annotated[bool, typer.Option("--json", help="One object a line.")] = False,
) -> None:
    """Run recorded inputs through the rules again, and show any difference."""
    if is_journal(site_file):
        raise BadInput(f"{site_file}: name the site file first: lcgw replay SITE {site_file}")
    site = load_site(site_file)
    period = Period(
        display.parse_time("--since", since, None, -math.inf),
        display.parse_time("--until", until, None, math.inf),
    )
    if recording and recording.suffix != Path(FILE_NAME).suffix and not is_journal(recording):
        if not _show(replay_capture(site, recording, period, inputs, verify), as_json):
            raise WorkFailed(f"{recording}: it holds no GeoNetworking frame for this time")
        return
    path = recording or find_journal(site)
    with open_journal(path) as journal:
        changes = _show(replay_journal(site, journal, period, inputs), as_json)
    if not changes:
        raise WorkFailed(f"{path}: it holds no change of state for this time")
    same, different = changes.count(False), changes.count(True)
    summary = f"same: {same}, different: {different}, not compared: {changes.count(None)}"
    if different:
        raise WorkFailed(f"the replay differs from the record ({summary})")
    if not same:
        raise WorkFailed(f"there was nothing to compare ({summary})")
    print(f"The replay agrees with the record ({summary})", file=sys.stderr)


def _show(lines: Iterable[Line], as_json: bool) -> list[bool | None]:
    """Returns, for each change of state, whether it differs."""
    changes = []
    for line in lines:
        if line.type == "transition":
            changes.append(line.differs)
        if as_json:
            fields = line._asdict()
            display.print_json({"time": rfc3339(fields.pop("utc_s")), **fields})
        else:
            print(printable(f"{rfc3339(line.utc_s)}  {_verdict(line):<13} {_words(line)}"))
    return changes


def _verdict(line: Line) -> str:
    if line.type != "transition":
        return line.type
    if line.differs is None:
        return "recorded" if line.recorded else "replayed"
    if not line.differs:
        return "same"
    if line.recorded and line.replayed:
        return "DIFFERENT"
    return "ONLY RECORDED" if line.recorded else "ONLY REPLAYED"


def _words(line: Line) -> str:
    if line.differs and line.recorded and line.replayed:
        return f"{line.recorded}, but replayed as {line.replayed}: {line.text}"
    state = line.recorded or line.replayed
    return f"{state}: {line.text}" if state else line.text
