"""What the operator's commands share: text for terminals and spreadsheets, and times as typed."""

import csv
import re
import sys
import time
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo

import msgspec

from gateway.errors import BadInput
from gateway.printable import printable

_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def print_table(rows: Sequence[Sequence[object]], align: str) -> None:
    """`align` has `<` or `>` for each column. Fast enough for a hundred thousand rows."""
    cells = [[printable("-" if cell is None else cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    widths[-1] *= align[-1] == ">"
    for row in cells:
        parts = zip(row, align, widths, strict=True)
        print("  ".join(f"{cell:{side}{width or ''}}" for cell, side, width in parts).rstrip())


def print_csv(rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([_no_formula(cell) for cell in row] for row in rows)


def print_json(value: object) -> None:
    print(msgspec.json.encode(value).decode())


def duration(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest_s = divmod(round(seconds), 60)
    return (
        f"{minutes} min {rest_s:02} s"
        if minutes < 60
        else f"{minutes // 60} h {minutes % 60:02} min"
    )


def percent(share: float | None, digits: int = 1) -> str | None:
    return None if share is None else f"{100 * share:.{digits}f} %"


def parse_time(option: str, text: str | None, zone: tzinfo | None, default: float) -> float:
    """A date, a date and time, or an age such as `2h`. Without an offset it is in `zone`."""
    if text is None:
        return default
    if age := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([smhd])", text.strip().lower()):
        return time.time() - float(age[1]) * _UNITS_S[age[2]]
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        raise BadInput(
            f"{option}: {text!r} is no time; write 2026-03-14, 2026-03-14T08:30, or an age: 2h, 7d"
        ) from None


def _no_formula(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text
