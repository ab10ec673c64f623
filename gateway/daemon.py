"""The daemon's life: start, reload and stop, and what systemd is told of each."""

import asyncio
import signal
from pathlib import Path

import structlog

from gateway.errors import BadInput, WorkFailed
from gateway.operations.clock import read_now
from gateway.operations.logs import log_event
from gateway.operations.services import Operations
from gateway.operations.systemd import Notifier
from gateway.station.output import Output, Transition
from gateway.station.status import Status
from gateway.wiring import Wiring

log = structlog.get_logger()


class Daemon:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._wiring = Wiring.from_file(path)
        self._operations = Operations(self._wiring.site, self._status, self._set_alarm)
        self._systemd = Notifier()
        self._periods = 0
        self._alarms: dict[str, str] = {}  # the daemon's own, which outlive a reload
        self._woken = asyncio.Event()
        self._stopping = False
        self._failure: BaseException | None = None

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self._stop)
        loop.add_signal_handler(signal.SIGINT, self._stop)
        loop.add_signal_handler(signal.SIGHUP, self._woken.set)
        self._wiring.open()
        try:
            self._operations.open()
        except WorkFailed:
            self._wiring.close()
            raise
        self._systemd.ready()
        self._start()
        reporting = asyncio.create_task(self._report_to_operators())
        try:
            while await self._woken.wait() and not self._stopping:
                self._woken.clear()
                await self._reload()
        finally:
            self._systemd.stopping()
            await self._wiring.stop()
            reporting.cancel()
            await asyncio.wait([reporting])
        if self._failure:
            log.critical("internal error", exc_info=self._failure)
            raise WorkFailed(f"stopped after an internal error: {self._failure!r}")

    def _start(self) -> None:
        settings = self._wiring.site.settings
        radios = [radio.label for radio in settings.radios]
        log.info("on the air", station=settings.station.id, name=settings.station.name, by=radios)
        if not settings.security:
            log.warning("messages go out unsigned and come in unchecked: add a [security] table")
        for name, detail in self._alarms.items():
            self._wiring.set_alarm(name, detail)
        self._wiring.start(self._report, self._stop)

    def _stop(self, failure: BaseException | None = None) -> None:
        self._stopping, self._failure = True, self._failure or failure
        self._woken.set()

    async def _reload(self) -> None:
        self._systemd.reloading()
        try:
            await self._change_to(await asyncio.to_thread(Wiring.from_file, self._path))
        except (BadInput, WorkFailed) as error:
            self._set_alarm("reload_failed", f"the old site stays in force: {error}")
        else:
            self._set_alarm("reload_failed", None)
        self._systemd.ready()

    async def _change_to(self, new: Wiring) -> None:
        """Old and new may want the same ports, so the old must let go before the new can try."""
        old = self._wiring
        await old.stop()
        try:
            new.open()
            self._operations.reload(new.site)
        except (BadInput, WorkFailed):
            new.close()
            new = Wiring(old.site, old.credentials)
            new.open()
            raise
        finally:
            self._wiring = new
            self._start()

    async def _report_to_operators(self) -> None:
        try:
            await self._operations.run()
        except Exception as error:  # the road comes first
            log.exception("reporting has failed")
            self._set_alarm("reporting_failed", repr(error))

    def _report(self, output: Output) -> None:
        if self._periods != (periods := self._wiring.station.periods):
            self._periods = periods
            self._systemd.still_broadcasting(output.now.monotonic_s)
        for event in output.events:
            log_event(event)
            if isinstance(event, Transition):
                self._systemd.status(f"{event.state}: {event.reason}")
        self._operations.record(output)

    def _status(self) -> Status:
        return self._wiring.station.status(read_now())

    def _set_alarm(self, name: str, detail: str | None) -> None:
        if detail is None:
            self._alarms.pop(name, None)
        else:
            self._alarms[name] = detail
        self._wiring.set_alarm(name, detail)
