"""Reads a recorded train run: a CSV or GPX file of times and positions."""

import csv
import io
import itertools
import math
import re
import statistics
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from gateway.errors import BadInput
from gateway.geo import Position
from gateway.site.text import read_text

MAX_LOG_BYTES = 50_000_000

_HEADER_WITHIN_LINES = 30
_COLUMNS = {  # the first name that a file has is taken
    "time": ("timestamp", "datetime", "time", "utc", "utctime", "gpstime", "unixtime", "t"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
}
_CLOCK_TIME = re.compile(r"(?<![\d:+-])(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([ap]m)?", re.I)
_NO_FIX = {"", "-", "nan", "na", "n/a", "null"}
_DAY_S = 86_400
_MILLISECONDS_FROM = 1e11  # as seconds, that would be in the year 5138
_USUAL_GAP_S = (0.005, 10.0)


class LogFix(NamedTuple):
    time_s: float  # since the first
    position: Position


class _Row(NamedTuple):
    place: str
    time: str
    latitude: str
    longitude: str


class _Time(NamedTuple):
    seconds: float
    form: Literal["seconds", "milliseconds", "date", "time of day"]  # each has a zero of its own


def read_log(path: Path) -> list[LogFix]:
    text = read_text(path, MAX_LOG_BYTES)
    try:
        return _fixes(_gpx_rows(text) if text.lstrip().startswith("<") else _csv_rows(text))
    except (ValueError, csv.Error) as error:
        raise BadInput(f"{path}: {error}") from error


def _gpx_rows(text: str) -> Iterator[_Row]:
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which no GPX file needs; export it again")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"this is not a whole GPX file: {error}") from error
    points = root.findall(".//{*}trkpt")
    if not any(point.findtext("{*}time") for point in points):
        raise ValueError("it holds no track points with times; export a recording, not a route")
    for number, point in enumerate(points, 1):
        time = point.findtext("{*}time", "")
        yield _Row(f"track point {number}", time, point.get("lat", ""), point.get("lon", ""))


def _csv_rows(text: str) -> Iterator[_Row]:
    for delimiter in ",;\t|":
        rows = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
        )
        for header in itertools.islice(rows, _HEADER_WITHIN_LINES):
            if columns := _find_columns(header):
                for row in rows:
                    if any(row[len(header) :]):
                        raise ValueError(
                            f"line {rows.line_num} has more values than the header has names; "
                            "write decimal points, or separate the values with semicolons"
                        )
                    cells = [row[column] if column < len(row) else "" for column in columns]
                    if row != header and not "".join(row[:1]).startswith("#"):
                        yield _Row(f"line {rows.line_num}", *cells)
                return
    raise ValueError(
        "no line names the columns `timestamp`, `latitude` and `longitude`; "
        "a log is a CSV file with those three, or a GPX track"
    )


def _find_columns(header: list[str]) -> list[int] | None:
    """Names count whatever their letter case, spacing or unit: `Latitude (deg)`, `time_s`."""
    names = [re.sub(r"[(\[].*|_(deg|s)\s*$|[^a-z]", "", cell.lower()) for cell in header]
    found = [next((n for n in wanted if n in names), None) for wanted in _COLUMNS.values()]
    return [names.index(name) for name in found if name] if all(found) else None


def _fixes(rows: Iterator[_Row]) -> list[LogFix]:
    by_time: dict[float, Position] = {}
    last: _Time | None = None
    for row in rows:
        if {row.latitude.strip().lower(), row.longitude.strip().lower()} & _NO_FIX:
            continue
        position = Position(
            _degrees(row, "latitude", row.latitude, 90),
            _degrees(row, "longitude", row.longitude, 180),
        )
        if position == (0, 0):  # another way to say "no fix"
            continue
        time = _time(row, last.seconds if last else None)
        if last and time.form != last.form:
            raise ValueError(
                f"{row.place}: the time {row.time[:40]!r} is written unlike those before it; "
                "write them all one way, such as 2025-06-02T07:59:00.4"
            )
        by_time.setdefault(time.seconds, position)
        last = time
    times_s = sorted(by_time)
    if len(times_s) < 2:
        raise ValueError("it holds fewer than two positions with times of their own")
    gap_s = statistics.median(b - a for a, b in itertools.pairwise(times_s))
    if not _USUAL_GAP_S[0] <= gap_s <= _USUAL_GAP_S[1]:
        raise ValueError(
            f"its fixes are {gap_s:g} s apart, where a train needs one every few seconds; "
            "give the times in seconds, or like 2025-06-02T07:59:00.4"
        )
    return [LogFix(round(time_s - times_s[0], 3), by_time[time_s]) for time_s in times_s]


def _degrees(row: _Row, name: str, text: str, limit: int) -> float:
    value = _number(text)
    if value is None or abs(value) > limit:
        raise ValueError(
            f"{row.place}: the {name} {text[:30]!r} is not in WGS 84 degrees, such as 50.8925"
        )
    return value


def _number(text: str) -> float | None:
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _time(row: _Row, last_s: float | None) -> _Time:
    """Only differences count, so a zone, and whether a date has day or month first, do not."""
    text = row.time.strip()
    if (number := _number(text)) is not None:
        if number > _MILLISECONDS_FROM:
            return _Time(number / 1000, "milliseconds")
        return _Time(number, "seconds")
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[\d.,]*(Z|[+-][\d:]+)?$", text):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError as error:
            raise ValueError(f"{row.place}: {text[:40]!r} is no time: {error}") from error
        return _Time(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), "date")
    match = _CLOCK_TIME.search(text)
    if not match:
        raise ValueError(
            f"{row.place}: {text[:40]!r} is not a time with seconds, such as 2025-06-02T07:59:00.4"
        )
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
    of_day_s = hour * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    days = 0 if last_s is None else round((last_s - of_day_s) / _DAY_S)
    return _Time(of_day_s + days * _DAY_S, "time of day")
