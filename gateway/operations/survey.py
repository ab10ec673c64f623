"""Collects a broker's retained messages for the fleet list.

Asked for thousands at once, mosquitto silently drops what the socket and its queue of 1000 cannot
hold. So the small `online` messages come at QoS 1 with room for all of them in flight, which
names every gateway, and whatever else is then missing is asked for by name, a little at a time.
"""

import threading
import time
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gateway.errors import WorkFailed
from gateway.mqtt import make_client
from gateway.operations.broker import connect_failure
from gateway.operations.fleet import Fleet
from gateway.operations.payloads import topic
from gateway.site.operations import BrokerSettings

_MOST_IN_FLIGHT = 65_535
_TOPICS_AT_ONCE = 400  # two such answers can be under way


class Survey:
    def __init__(
        self, settings: BrokerSettings, timeout_s: float, progress: Callable[[int], None]
    ) -> None:
        self._endpoint = settings.address.endpoint
        self._deadline_s = time.monotonic() + timeout_s
        self._progress = progress
        self._fleet = Fleet()
        self._lock = threading.Lock()
        self._failure: str | None = None
        self._answered = threading.Event()
        self._last_answer_s = 0.0
        self._client = client = make_client(settings, "", receive_maximum=_MOST_IN_FLIGHT)
        client.on_connect = lambda _c, _u, _f, reason, _p: self._answer("connection", [reason])
        client.on_subscribe = lambda _c, _u, _m, reasons, _p: self._answer("subscription", reasons)
        client.on_message = lambda _c, _u, message: self._hear(message)
        client.on_connect_fail = lambda *_: self._fail(connect_failure())
        client.on_disconnect = lambda *_: self._fail("the connection ended")

    def run(self, quiet_s: float) -> Fleet:
        """MQTT does not mark the last retained message, so `quiet_s` without one is the end."""

        def all_is_in() -> bool:
            return time.monotonic() - self._last_answer_s > quiet_s

        self._client.loop_start()
        try:
            self._wait(self._answered.is_set)
            self._subscribe([topic("+", "online")], qos=1)
            self._subscribe([topic("+", "state"), topic("+", "health")], qos=0)
            self._wait(all_is_in)
            with self._lock:
                missing = self._fleet.missing_topics()
            for start in range(0, len(missing), _TOPICS_AT_ONCE):
                self._subscribe(missing[start : start + _TOPICS_AT_ONCE], qos=0)
            self._wait(all_is_in)
        finally:
            self._client.disconnect()
        with self._lock:
            fleet, self._fleet = self._fleet, Fleet()
        return fleet

    def _subscribe(self, topics: list[str], qos: int) -> None:
        self._answered.clear()
        self._client.subscribe([(each, qos) for each in topics])
        self._wait(self._answered.is_set)

    def _wait(self, condition: Callable[[], bool]) -> None:
        while self._failure or not condition():
            if self._failure or time.monotonic() > self._deadline_s:
                why = self._failure or "no complete answer in time; try a longer --timeout"
                raise WorkFailed(f"{self._endpoint}: {why}")
            self._progress(len(self._fleet))
            time.sleep(0.02)

    def _answer(self, to: str, reasons: list[ReasonCode]) -> None:
        if refusal := next((reason for reason in reasons if reason.is_failure), None):
            self._fail(f"the broker refuses the {to}: {refusal}")
        self._last_answer_s = time.monotonic()
        self._answered.set()

    def _hear(self, message: MQTTMessage) -> None:
        with self._lock:
            self._fleet.take(message.topic, bytes(message.payload))
        if message.retain:
            self._last_answer_s = time.monotonic()

    def _fail(self, why: str) -> None:
        self._failure = self._failure or why
