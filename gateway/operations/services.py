"""The journal, MQTT and the web server, as one part of the daemon. None can hold up a SPATEM."""

import asyncio
import importlib
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import msgspec
import structlog

from gateway.errors import WorkFailed
from gateway.operations.journal.recorder import Recorder, SetAlarm
from gateway.operations.local import answer_locally
from gateway.operations.report import BrokerStatus, Report, make_report
from gateway.operations.tally import Tally
from gateway.site.model import Site
from gateway.station.output import Output
from gateway.station.status import Status

if TYPE_CHECKING:
    from gateway.operations.publisher import Publisher

RESTART_AFTER_S = 10.0
_LAST_WRITE_S = 3.0

log = structlog.get_logger()


class Operations:
    """Every method is for the event loop's thread."""

    def __init__(self, site: Site, status: Callable[[], Status], set_alarm: SetAlarm) -> None:
        self._site = site
        self._status = status
        self._tell_station = set_alarm
        self._alarms: dict[str, str] = {}
        self._recorder = Recorder(site, self._set_alarm)
        self._tally = Tally()
        self._publisher: Publisher | None = None
        self._listener: socket.socket | None = None
        self._services = {
            "journal": _Service(self._recorder.run),
            "status": _Service(lambda: answer_locally(self._site.path, self._encoded_report)),
            "mqtt": _Service(self._publish),
            "web": _Service(self._serve),
        }

    def open(self) -> None:
        """Take the web port. The rest waits for `run`, after the first SPATEM."""
        self._listener = _listen(self._site)

    def close(self) -> None:
        if self._listener:
            self._listener.close()

    async def run(self) -> None:
        """Until cancelled; then write what is left and tell the broker."""
        tasks = {
            name: asyncio.create_task(service.keep_running(name, self._set_alarm))
            for name, service in self._services.items()
        }
        try:
            await asyncio.Future()
        finally:
            self._recorder.finish()
            await asyncio.wait([tasks["journal"]], timeout=_LAST_WRITE_S)
            for task in tasks.values():
                task.cancel()
            await asyncio.wait(tasks.values())
            self.close()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._recorder.close(), _LAST_WRITE_S)

    def record(self, output: Output) -> None:
        self._recorder.record(output)
        self._tally.add(output)
        if output.events and self._publisher:
            self._publisher.news.set()

    def reload(self, site: Site) -> None:
        """Raises `WorkFailed`, and changes nothing, if the new web port cannot be had."""
        old, new = self._site.settings, site.settings
        if old.web != new.web:
            self._listener = self._move_listener(site)
        self._site = site
        self._recorder.reload(site)
        self._services["web"].restart()
        if (old.mqtt, old.station.id) != (new.mqtt, new.station.id):
            self._services["mqtt"].restart()

    def _move_listener(self, site: Site) -> socket.socket | None:
        # Closed first, as the new address may overlap the old. The server holds a duplicate until
        # it restarts, so only a shutdown frees the port now.
        if self._listener:
            self._listener.shutdown(socket.SHUT_RD)
            self._listener.close()
        try:
            return _listen(site)
        except WorkFailed:
            self._listener = None
            self._listener = _listen(self._site)
            self._services["web"].restart()
            raise

    def _report(self) -> Report:
        broker = None
        if self._site.settings.mqtt:
            problem = self._publisher.problem if self._publisher else "not started"
            broker = BrokerStatus(problem is None, problem, self._recorder.unpublished)
        return make_report(self._status(), broker, self._recorder.dropped)

    def _encoded_report(self) -> bytes:
        return msgspec.json.encode(self._report())

    def _set_alarm(self, name: str, detail: str | None) -> None:
        if detail is not None:
            self._alarms[name] = detail
        elif self._alarms.pop(name, None) is None:
            return
        self._tell_station(name, detail)

    async def _publish(self) -> None:
        self._publisher = None
        self._set_alarm("mqtt", None)
        if not (settings := self._site.settings.mqtt):
            await asyncio.Future()
            return
        await _import_aside("gateway.operations.publisher")
        from gateway.operations.publisher import Publisher

        station_id = self._site.settings.station.id
        self._publisher = Publisher(
            settings, station_id, self._recorder, self._status, self._set_alarm
        )
        await self._publisher.run()

    async def _serve(self) -> None:
        if not self._listener:
            await asyncio.Future()
            return
        with self._listener.dup() as listener:
            await _import_aside("gateway.operations.web.routes")
            from gateway.operations.web import routes, server

            parts = (self._site.geometry, self._report, self._recorder, self._tally)
            await server.serve(listener, await asyncio.to_thread(routes.make_routes, *parts))


class _Service:
    """Work that is begun again after a change of settings, or after a fault in its own code."""

    def __init__(self, work: Callable[[], Awaitable[None]]) -> None:
        self._work = work
        self._attempt: asyncio.Future[None] | None = None

    def restart(self) -> None:
        if self._attempt:
            self._attempt.cancel()

    async def keep_running(self, name: str, set_alarm: SetAlarm) -> None:
        me = asyncio.current_task()
        while me and not me.cancelling():
            self._attempt = asyncio.ensure_future(self._work())
            try:
                await self._attempt
                return
            except asyncio.CancelledError:
                continue
            except Exception as error:
                log.exception("a service failed, and will start again", service=name)
                set_alarm(f"{name}_failed", f"{type(error).__name__}: {error}")
            await asyncio.sleep(RESTART_AFTER_S)
            set_alarm(f"{name}_failed", None)


async def _import_aside(module: str) -> None:
    """On a small board, reading these libraries takes as long as many SPATEMs."""
    await asyncio.to_thread(importlib.import_module, module)


def _listen(site: Site) -> socket.socket | None:
    if not (web := site.settings.web):
        return None
    family = socket.AF_INET6 if ":" in web.listen.host else socket.AF_INET
    try:
        listener = socket.create_server((web.listen.host, web.listen.port), family=family)
    except OSError as error:
        raise WorkFailed(
            f"{site.path}: [web] cannot listen on {web.listen} "
            f"({(error.strerror or str(error)).partition(' (while')[0]}); choose another address"
        ) from error
    listener.setblocking(False)
    return listener
