"""`lcgw check --live`: each source's raw values and verdict, with nothing sent on the air."""

import asyncio
import contextlib
import dataclasses
import math
import signal
import time
from collections.abc import Callable, Iterator
from functools import partial

import msgspec
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gateway.crossing.observations import Observation
from gateway.crossing.states import Kind
from gateway.crossing.trains.settings import TrainSettings
from gateway.now import Now
from gateway.radio.link import Link
from gateway.radio.links import make_radio
from gateway.site.interlocking import InterlockingSource
from gateway.site.model import Site
from gateway.site.security import load_credentials
from gateway.sources.interlocking import make_channels
from gateway.sources.source import driver_for
from gateway.station.core import Station
from gateway.station.status import SourceStatus, Status

_TURN_S = 0.02
_REDRAW_S = 0.2
_LINE_EVERY_S = 1.0  # where the output is no terminal


def show_live(site: Site) -> None:
    """Until Ctrl-C or SIGTERM."""
    asyncio.run(_show(_Watch(site), Console()))


@dataclasses.dataclass(frozen=True)
class _Ear:
    hear: Callable[[bytes, Now], None]
    change: Callable[[str | None, Now], None] = lambda *_: None

    def received(self, data: bytes) -> None:
        self.hear(data, _now())

    def up(self) -> None:
        self.change(None, _now())

    def down(self, why: str) -> None:
        self.change(why, _now())


class _Watch:
    """The real station, with its frames thrown away. Opens only what a source has to hear."""

    def __init__(self, site: Site) -> None:
        settings, now = site.settings, _now()
        if settings.crossing.kind is Kind.ON_CALL:  # a check must pass on no opening request
            crossing = msgspec.structs.replace(settings.crossing, kind=Kind.PROTECTED)
            settings = msgspec.structs.replace(settings, crossing=crossing)
        credentials = load_credentials(settings.security, now.utc_s) if settings.security else None
        self._station = Station(dataclasses.replace(site, settings=settings), now, credentials)
        self._sources = settings.sources
        self._radios: list[Link] = []
        self._channels: list[Link] = []
        if any(isinstance(source, TrainSettings) for source in self._sources):
            self._radios = [make_radio(radio, site) for radio in settings.radios]
        if settings.interlocking and any(isinstance(s, InterlockingSource) for s in self._sources):
            self._channels = list(make_channels(settings.interlocking))

    @contextlib.contextmanager
    def running(self) -> Iterator[list[asyncio.Task[None]]]:
        station, tasks = self._station, []
        try:
            for index, radio in enumerate(self._radios):
                changed = partial(station.radio_changed, index)
                radio.open(_Ear(partial(station.receive_frame, index), changed))
            for index, channel in enumerate(self._channels):
                channel.open(_Ear(partial(station.receive_pdu, index)))
            tasks += [asyncio.create_task(link.run()) for link in self._radios + self._channels]
            for index, source in enumerate(self._sources):
                if driver := driver_for(source):
                    tasks.append(asyncio.create_task(driver(partial(self._observe, index))))
            yield tasks
        finally:
            self._answer(station.stop(_now()).pdus)
            for task in tasks:
                task.cancel()
            for link in self._radios + self._channels:
                link.close()

    def turn(self) -> Status:
        now = _now()
        self._answer(self._station.poll(now).pdus)
        return self._station.status(now)

    def _observe(self, source: int, observation: Observation) -> None:
        self._station.observe(source, observation, _now())

    def _answer(self, pdus: list[tuple[int, bytes]]) -> None:
        """An interlocking reports only to a peer that answers it."""
        for channel, data in pdus if self._channels else ():
            self._channels[channel].send(data)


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
            _printable(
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
                table.add_row(*(Text(_printable(str(cell))) for cell in cells))
            page.add_row(Text(_printable(f"{source.name}: {source.state} ({source.reason})")))
            page.add_row(table)
            page.add_row()
        return page


async def _show(watch: _Watch, console: Console) -> None:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    board, shown_s, shown_states = Board(), -math.inf, None
    with watch.running() as tasks, Live(board, console=console, auto_refresh=False) as live:
        while not stopped.is_set():
            await asyncio.sleep(_TURN_S)
            for task in filter(asyncio.Task.done, tasks):
                task.result()
            sources, now_s = watch.turn().sources, time.monotonic()
            board.update(sources)
            states = [source.state for source in sources]
            every_s = _REDRAW_S if console.is_terminal else _LINE_EVERY_S
            if states != shown_states or now_s - shown_s >= every_s:
                shown_s, shown_states = now_s, states
                if console.is_terminal:
                    live.refresh()
                else:
                    print(*board.lines(), sep="\n", flush=True)


def _now() -> Now:
    return Now(time.monotonic(), time.time())


def _printable(text: str) -> str:
    """A diagnostic port's bytes must not steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)
