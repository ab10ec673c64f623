"""Reports to the operator's broker: the state from memory, the events from the journal."""

import asyncio
import random
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from importlib import metadata

import msgspec
import structlog

from gateway.crossing.states import State
from gateway.errors import BadInput
from gateway.mqtt import make_client
from gateway.operations import payloads
from gateway.operations.broker import Connection, Disconnected
from gateway.operations.journal.recorder import Recorder, SetAlarm, wait_for
from gateway.operations.payloads import Leaf
from gateway.site.operations import MqttSettings
from gateway.station.status import Status

_FIRST_RETRY_S = 1.0
_LAST_RETRY_S = 30.0
_LOOK_EVERY_S = 1.0
_HEALTH_GAP_S = 5.0  # between reports of a change, which may chatter
_EVENTS_AT_ONCE = 20  # what paho and mosquitto keep in flight
_FAREWELL_S = 2.0

log = structlog.get_logger()


class Publisher:
    def __init__(
        self,
        settings: MqttSettings,
        station_id: int,
        recorder: Recorder,
        status: Callable[[], Status],
        set_alarm: SetAlarm,
    ) -> None:
        self.problem: str | None = "not connected yet"
        self.news = asyncio.Event()  # set when the station has had an event
        self._settings = settings
        self._station_id = station_id
        self._recorder = recorder
        self._status = status
        self._set_alarm = set_alarm
        self._release = metadata.version("lcgw")

    async def run(self) -> None:
        """Until cancelled; then it sends what it can and says that it is offline."""
        retry_s = _FIRST_RETRY_S
        while True:
            started_s = time.monotonic()
            try:
                await self._connect_and_report()
            except* (Disconnected, BadInput) as failures:
                self._note(str(failures.exceptions[0]))
            if time.monotonic() - started_s > _LAST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            # At random, so that a whole fleet does not return to a restarted broker in step.
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def _connect_and_report(self) -> None:
        try:
            # The files are read at each attempt, so a renewed secret needs no restart.
            client_id = f"lcgw-{self._station_id}"
            client = await asyncio.to_thread(make_client, self._settings, client_id)
        except BadInput as error:
            self._set_alarm("mqtt", str(error))
            raise
        self._set_alarm("mqtt", None)
        client.will_set(payloads.topic(self._station_id, "online"), b"false", qos=1, retain=True)
        connection = Connection(client)
        try:
            await connection.open()
            # The state comes first, or a reader would take the one from before the outage as live.
            state = payloads.state_payload(self._status())
            await self._retain(connection, {"state": state, "online": True})
            self._note(None)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._report_present(connection, state))
                tasks.create_task(self._report_events(connection))
        finally:
            try:
                if connection.up:
                    await self._say_farewell(connection)
            finally:
                connection.close()

    async def _report_present(self, connection: Connection, said: payloads.StatePayload) -> None:
        reported_s = -float("inf")
        reported_troubles = None
        while True:
            self.news.clear()
            connection.check()
            status = self._status()
            due: dict[Leaf, object] = {}
            state = payloads.state_payload(status)
            # A reason may change with each metre that a train moves: too dear on a mobile link.
            if state.state is not said.state or _far_apart(state.since, said.since):
                due["state"] = said = state
            troubles = _troubles(status)
            age_s = time.monotonic() - reported_s
            if age_s >= self._settings.health_interval_s or (
                troubles != reported_troubles and age_s >= _HEALTH_GAP_S
            ):
                written = self._recorder.written
                last_day = written.last_day if written else None
                due["health"] = payloads.health_payload(status, self._release, last_day)
                reported_s, reported_troubles = time.monotonic(), (troubles if written else None)
            await self._retain(connection, due)
            await wait_for(self.news, _LOOK_EVERY_S)

    async def _report_events(self, connection: Connection) -> None:
        while True:
            self._recorder.grew.clear()
            await self._drain(connection)
            await self._recorder.grew.wait()

    async def _drain(self, connection: Connection) -> None:
        topic = payloads.topic(self._station_id, "event")
        while True:
            journal_id, entries = await self._recorder.next_to_publish(_EVENTS_AT_ONCE)
            if not entries:
                return
            bodies = [payloads.event_payload(journal_id, entry) for entry in entries]
            messages = [(topic, msgspec.json.encode(body)) for body in bodies]
            await connection.publish(messages, retain=False)
            self._recorder.acknowledge(journal_id, entries[-1].sequence)

    async def _say_farewell(self, connection: Connection) -> None:
        """A clean disconnection cancels the will, so its message is sent here."""
        with suppress(Disconnected, TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                state = payloads.last_state_payload(self._status())
                await self._retain(connection, {"state": state, "online": False})
                await self._drain(connection)

    async def _retain(self, connection: Connection, values: dict[Leaf, object]) -> None:
        messages = [
            (payloads.topic(self._station_id, leaf), msgspec.json.encode(value))
            for leaf, value in values.items()
        ]
        await connection.publish(messages, retain=True)

    def _note(self, problem: str | None) -> None:
        broker = str(self._settings.address.endpoint)
        if problem is None:
            log.info("connected to the broker", broker=broker)
        elif problem != self.problem:
            log.warning("no connection to the broker", broker=broker, why=problem)
        self.problem = problem


def _far_apart(first: str, second: str) -> bool:
    """`since` is worked out from two clocks, so it wavers by a millisecond."""
    apart = datetime.fromisoformat(first) - datetime.fromisoformat(second)
    return abs(apart.total_seconds()) > 0.05


def _troubles(status: Status) -> object:
    """What is worth a health report ahead of time."""
    return (
        sorted(status.alarms),
        [source.state in (State.OFF, State.DEFECT) for source in status.sources],
        [radio.up for radio in status.radios],
        [link.up for link in status.links],
        status.clock,
        status.certificate,
    )
