"""`lcgw stats`"""

import math
from datetime import datetime, tzinfo
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
import typer

from gateway.errors import BadInput
from gateway.operations import display
from gateway.operations.display import duration, percent
from gateway.operations.journal.layout import FILE_NAME
from gateway.operations.journal.reader import find_journal, is_journal, open_journal
from gateway.operations.statistics import Figures, Statistics, summarise
from gateway.site.load import load_site

app = typer.Typer()

_BAR_WIDTH = 30
_ENOUGH_FOR_A_RATE_S = 3600
_CLOSURE_COLUMNS = ("start", "length_s", "warning_s")


class By(StrEnum):
    DAY = "day"
    HOUR = "hour"
    CLOSURE = "closure"


@app.command()
def stats(
    file: Annotated[Path, typer.Argument(metavar="SITE", help="A site file, or a journal.")],
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="2026-03-14, 2026-03-14T08:30, or 7d ago.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Up to, not including.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Such as Europe/Berlin; else this machine's.")
    ] = None,
    by: Annotated[
        By | None, typer.Option(case_sensitive=False, help="Only this table; for --csv, day.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="One table, for a spreadsheet.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Every table, as one object.")] = False,
) -> None:
    """Closures, warning times and availability, from a gateway's journal."""
    if as_csv and as_json:
        raise BadInput("give --csv or --json, not both")
    zone = _zone(timezone)
    since_utc_s = display.parse_time("--since", since, zone, -math.inf)
    until_utc_s = display.parse_time("--until", until, zone, math.inf)
    if since_utc_s >= until_utc_s:
        raise BadInput("--since must lie before --until")
    with open_journal(_journal_of(file)) as journal:
        found = summarise(journal.spans(), zone, since_utc_s, until_utc_s)
    rows = _rows(found, zone)
    if as_json:
        totals = {**msgspec.structs.asdict(found.total), "closures_a_day": found.closures_a_day}
        display.print_json({"total": totals} | {f"{table}s": rows[table] for table in By})
    elif as_csv:
        by = by or By.DAY
        head = _CLOSURE_COLUMNS if by is By.CLOSURE else (by.value, *Figures.__struct_fields__)
        display.print_csv([head, *(list(row.values()) for row in rows[by])])
    elif not found.days:
        print("The journal holds nothing for this time.")
    else:
        _print(found, rows[By.CLOSURE], by)


def _zone(name: str | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInput(f"--timezone: {name!r} is unknown; write one like Europe/Berlin") from None


def _journal_of(file: Path) -> Path:
    if file.is_dir():
        return file / FILE_NAME
    if file.suffix == Path(FILE_NAME).suffix or is_journal(file):
        return file
    return find_journal(load_site(file))


def _rows(found: Statistics, zone: tzinfo | None) -> dict[By, list[dict[str, Any]]]:
    def local(utc_s: float) -> str:
        return datetime.fromtimestamp(utc_s, zone).astimezone(zone).isoformat(timespec="seconds")

    as_dict = msgspec.structs.asdict
    return {
        By.DAY: [{"day": str(day), **as_dict(each)} for day, each in found.days.items()],
        By.HOUR: [{"hour": hour, **as_dict(each)} for hour, each in found.hours.items()],
        By.CLOSURE: [
            dict(zip(_CLOSURE_COLUMNS, (local(from_utc_s), *rest), strict=True))
            for from_utc_s, *rest in found.closures
        ],
    }


def _print(found: Statistics, closures: list[dict[str, Any]], by: By | None) -> None:
    if by is By.CLOSURE:
        rows = [(c["start"], duration(c["length_s"]), duration(c["warning_s"])) for c in closures]
        display.print_table([("start", "length", "warning"), *rows], "<>>")
    if by in (None, By.DAY):
        _print_days(found)
    if by is None:
        print()
    if by in (None, By.HOUR):
        _print_hours(found)


def _print_days(found: Statistics) -> None:
    head = ("day", "closures", "closed", "share", "median", "longest", "least warning", "available")
    rows = [
        (
            day,
            each.closures,
            duration(each.closed_s),
            percent(each.closed_share),
            duration(each.closure_median_s),
            duration(each.closure_max_s),
            duration(each.warning_min_s),
            percent(each.availability, 2),
        )
        for day, each in (*found.days.items(), ("all", found.total))
    ]
    display.print_table([head, *rows], "<>>>>>>>")
    if found.total.observed_s >= _ENOUGH_FOR_A_RATE_S:
        observed = duration(found.total.observed_s)
        print(f"\n{found.closures_a_day:g} closures a day, over {observed} observed")


def _print_hours(found: Statistics) -> None:
    hours = {hour: each for hour, each in found.hours.items() if each.closed_share is not None}
    most = max((each.closed_share or 0 for each in hours.values()), default=0) or 1
    rows = [
        (
            f"{hour:02}:00",
            each.closures,
            percent(each.closed_share),
            "#" * round(_BAR_WIDTH * (each.closed_share or 0) / most),
        )
        for hour, each in hours.items()
    ]
    display.print_table([("hour", "closures", "closed", ""), *rows], "<>><")
