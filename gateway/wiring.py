"""One site's station on real sockets and the real clock."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import structlog

from gateway.crossing.observations import Observation
from gateway.crossing.trains.settings import TrainSettings
from gateway.its.security.credentials import Credentials
from gateway.operations.clock import clock_state, read_now
from gateway.radio.link import Link
from gateway.radio.links import make_radio
from gateway.site.load import load_site
from gateway.site.model import Site
from gateway.site.security import load_credentials
from gateway.sources.source import driver_for
from gateway.station.core import Station
from gateway.station.output import Output
from gateway.station.selftest import self_test

_CLOCK_PROBE_S = 2.0

log = structlog.get_logger()


@dataclass(frozen=True)
class _Listener:
    received: Callable[[bytes], None]
    changed: Callable[[str | None], None]

    def up(self) -> None:
        self.changed(None)

    def down(self, why: str) -> None:
        self.changed(why)


class Wiring:
    """Runs once: `open`, `start`, `stop`. Making one touches no socket.

    Unless `on_air`, no frame is sent, and the radios are opened only if a source hears by them.
    """

    def __init__(self, site: Site, credentials: Credentials | None, *, on_air: bool = True) -> None:
        self.site = site
        self.credentials = credentials
        self.station = Station(site, read_now(), credentials)
        self._drivers = [driver_for(source) for source in site.settings.sources]
        self._on_air = on_air
        self._radios: list[Link] = []
        if on_air or any(isinstance(source, TrainSettings) for source in site.settings.sources):
            self._radios = [make_radio(radio, site) for radio in site.settings.radios]
        self._channels: list[Link] = []
        if site.settings.interlocking:
            from gateway.sources.interlocking import make_channels

            self._channels = make_channels(site.settings.interlocking)
        self._tasks: list[asyncio.Task[None]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._report: Callable[[Output], None] | None = None  # set while it runs
        self._fail: Callable[[BaseException], None]

    @classmethod
    def from_file(cls, path: Path) -> Self:
        site = load_site(path)
        self_test(site.settings)
        security = site.settings.security
        return cls(site, load_credentials(security, read_now().utc_s) if security else None)

    def open(self) -> None:
        """Take every port, or none."""
        try:
            for index, radio in enumerate(self._radios):
                radio.open(_Listener(partial(self._frame, index), partial(self._radio, index)))
            for index, channel in enumerate(self._channels):
                # The link notices a dead channel by its silence, and raises its own alarm.
                channel.open(_Listener(partial(self._pdu, index), partial(_log_channel, index)))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for link in (*self._radios, *self._channels):
            link.close()

    def start(
        self, report: Callable[[Output], None], fail: Callable[[BaseException], None]
    ) -> None:
        """`fail` hears of a bug that leaves the broadcast or a source dead."""
        self._report, self._fail = report, fail
        self._turn()
        jobs: list[Coroutine[None, None, None]] = [self._probe_clock()]
        jobs += [link.run() for link in (*self._radios, *self._channels)]
        jobs += [run(partial(self._observe, i)) for i, run in enumerate(self._drivers) if run]
        self._tasks = [asyncio.create_task(job) for job in jobs]
        for task in self._tasks:
            task.add_done_callback(self._task_ended)

    async def stop(self) -> None:
        """The last thing on the air is `unavailable`."""
        if self._timer:
            self._timer.cancel()
        self._deliver(self.station.stop(read_now()))
        self._report = None
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self.close()

    def set_alarm(self, name: str, detail: str | None) -> None:
        self.station.set_alarm(name, detail, read_now())  # the next period reports it

    def _observe(self, source: int, observation: Observation) -> None:
        self.station.observe(source, observation, read_now())
        self._turn()

    def _frame(self, radio: int, frame: bytes) -> None:
        self._from_outside(self.station.receive_frame, radio, frame)

    def _pdu(self, channel: int, data: bytes) -> None:
        self._from_outside(self.station.receive_pdu, channel, data)

    def _from_outside(self, receive: Callable[..., None], index: int, data: bytes) -> None:
        """Anyone can send us bytes, so even a bug in reading them must not end the broadcast."""
        deadline_s = self.station.next_deadline_s
        try:
            receive(index, data, read_now())
        except Exception as error:
            self.set_alarm("internal_error", f"received bytes were dropped after {error!r:.200}")
        if self.station.next_deadline_s < deadline_s:
            self._turn()

    def _radio(self, radio: int, problem: str | None) -> None:
        self.station.radio_changed(radio, problem, read_now())
        self._turn()

    async def _probe_clock(self) -> None:
        while True:
            self.station.clock_changed(clock_state(), read_now())
            await asyncio.sleep(_CLOCK_PROBE_S)

    def _turn(self) -> None:
        if self._report is None:
            return
        try:
            if (now := read_now()).monotonic_s >= self.station.next_deadline_s:
                self._deliver(self.station.poll(now))
        except Exception as error:
            self._fail(error)
            return
        if self._timer is None or self._timer.when() != self.station.next_deadline_s:
            if self._timer:
                self._timer.cancel()
            loop = asyncio.get_running_loop()
            self._timer = loop.call_at(self.station.next_deadline_s, self._timer_fired)

    def _timer_fired(self) -> None:
        self._timer = None
        self._turn()

    def _deliver(self, output: Output) -> None:
        for frame in output.frames if self._on_air else ():
            for radio in self._radios:
                radio.send(frame)
        for channel, data in output.pdus:
            self._channels[channel].send(data)
        if self._report:
            self._report(output)

    def _task_ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self._fail(error)


def _log_channel(index: int, problem: str | None) -> None:
    if problem:
        log.warning("interlocking channel down", channel=index + 1, why=problem)
