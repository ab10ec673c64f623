"""`lcgw check --live`: each source's raw values and verdict, with nothing sent on the air."""

import asyncio
import dataclasses
import math
import signal

from msgspec.structs import replace
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gateway.crossing.states import Kind
from gateway.operations.clock import read_now
from gateway.operations.logs import logging_to_stderr
from gateway.printable import printable
from gateway.site.interlocking import InterlockingSource
from gateway.site.model import Site
from gateway.site.security import load_credentials
from gateway.station.core import Station
from gateway.station.status import SourceStatus
from gateway.wiring import Wiring

_TURN_S = 0.02
_REDRAW_S = 0.2
_LINE_EVERY_S = 1.0  # where the output is no terminal


def show_live(site: Site) -> None:
    """Until Ctrl-C or SIGTERM."""
    security = site.settings.security
    credentials = load_credentials(security, read_now().utc_s) if security else None
    with logging_to_stderr():
        asyncio.run(_watch(Wiring(_only_sources(site), credentials, on_air=False)))


def _only_sources(site: Site) -> Site:
    """A check passes on no opening request, and answers the interlocking only to hear it."""
    settings = site.settings
    if settings.crossing.kind is Kind.ON_CALL:
        settings = replace(settings, crossing=replace(settings.crossing, kind=Kind.PROTECTED))
    if not any(isinstance(source, InterlockingSource) for source in settings.sources):
        settings = replace(settings, interlocking=None)
    return dataclasses.replace(site, settings=settings)


class Board:
    """The latest values, with the lowest and highest so far: thresholds go between those."""

    def __init__(self) -> None:
        self._sources: list[SourceStatus] = []
        self._ranges: dict[tuple[str, str], tuple[float, float]] = {}

    def update(self, sources: list[SourceStatus]) -> None:
        self._sources = sources
        for source in sources:
            for name, value in source.readings.items():
                if isinstance(value, int | float):
                    lowest, highest = self._ranges.get((source.name, name), (value, value))
                    self._ranges[source.name, name] = min(lowest, value), max(highest, value)

    def lines(self) -> list[str]:
        return [
            printable(
                f"{source.name}: {source.state} ({source.reason})"
                + "".join(f" {name}={value}" for name, value in source.readings.items())
            )
            for source in self._sources
        ]

    def __rich__(self) -> Table:
        page = Table.grid()
        for source in self._sources:
            table = Table("value", "now", "lowest", "highest", box=None)
            for column in table.columns[1:]:
                column.justify = "right"
            for name, value in source.readings.items():
                cells = (name, value, *self._ranges.get((source.name, name), ()))
                table.add_row(*(Text(printable(cell)) for cell in cells))
            page.add_row(Text(printable(f"{source.name}: {source.state} ({source.reason})")))
            page.add_row(table)
            page.add_row()
        return page


async def _watch(wiring: Wiring) -> None:
    loop = asyncio.get_running_loop()
    ended: asyncio.Future[BaseException | None] = loop.create_future()

    def end(failure: BaseException | None = None) -> None:
        if not ended.done():
            ended.set_result(failure)

    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, end)
    wiring.open()
    wiring.start(report=lambda _: None, fail=end)
    try:
        await _show(wiring.station, until=ended)
    finally:
        await wiring.stop()
    if failure := ended.result():
        raise failure


async def _show(station: Station, until: asyncio.Future[BaseException | None]) -> None:
    board, console, shown_s, shown_states = Board(), Console(), -math.inf, None
    every_s = _REDRAW_S if console.is_terminal else _LINE_EVERY_S
    with Live(board, console=console, auto_refresh=False) as live:
        while not until.done():
            await asyncio.sleep(_TURN_S)
            now = read_now()
            board.update(sources := station.status(now).sources)
            states = [source.state for source in sources]
            if states != shown_states or now.monotonic_s - shown_s >= every_s:
                shown_s, shown_states = now.monotonic_s, states
                if console.is_terminal:
                    live.refresh()
                else:
                    print(*board.lines(), sep="\n", flush=True)
    if not console.is_terminal:
        console.line()  # rich ends its last line only on a terminal
