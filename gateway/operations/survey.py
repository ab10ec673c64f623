"""Collects a broker's retained messages for the fleet list."""

import threading
import time
from collections.abc import Callable

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from gateway.errors import WorkFailed
from gateway.mqtt import make_client
from gateway.operations.broker import connect_failure
from gateway.operations.fleet import Fleet
from gateway.operations.payloads import topic
from gateway.site.operations import BrokerSettings

# At QoS 1 a broker queues what is unacknowledged, and mosquitto drops all past 1000.
_SUBSCRIPTIONS = [(topic("+", "online"), 0), (topic("+", "state"), 0), (topic("+", "health"), 0)]


class _Survey:
    def __init__(self, client: Client) -> None:
        self.fleet = Fleet()
        self.failure: str | None = None
        self.last_retained_s: float | None = None  # None until subscribed
        self.lock = threading.Lock()
        client.on_connect = lambda _c, _u, _f, reason, _p: self._connected(client, reason)
        client.on_subscribe = lambda _c, _u, _m, reasons, _p: self._subscribed(reasons)
        client.on_message = lambda _c, _u, message: self._heard(message)
        client.on_connect_fail = lambda *_: self._fail(connect_failure())
        client.on_disconnect = lambda *_: self._fail("the connection ended")

    def _connected(self, client: Client, reason: ReasonCode) -> None:
        if reason.is_failure:
            self._fail(f"the broker refuses the connection: {reason}")
        else:
            client.subscribe(_SUBSCRIPTIONS)

    def _subscribed(self, reasons: list[ReasonCode]) -> None:
        if any(reason.is_failure for reason in reasons):
            self._fail("the broker refuses the subscription")
        self.last_retained_s = time.monotonic()

    def _heard(self, message: MQTTMessage) -> None:
        with self.lock:
            self.fleet.take(message.topic, bytes(message.payload))
        if message.retain:
            self.last_retained_s = time.monotonic()

    def _fail(self, why: str) -> None:
        self.failure = self.failure or why


def survey(
    settings: BrokerSettings, quiet_s: float, timeout_s: float, progress: Callable[[int], None]
) -> Fleet:
    """MQTT does not mark the last retained message, so `quiet_s` without one is the end."""
    client = make_client(settings, "")
    state = _Survey(client)
    deadline_s = time.monotonic() + timeout_s
    client.loop_start()
    try:
        while not state.last_retained_s or time.monotonic() - state.last_retained_s < quiet_s:
            if state.failure or time.monotonic() > deadline_s:
                why = state.failure or f"no complete answer within {timeout_s:g} s (see --timeout)"
                raise WorkFailed(f"{settings.address.endpoint}: {why}")
            progress(len(state.fleet))
            time.sleep(0.05)
    finally:
        client.disconnect()
    with state.lock:
        fleet, state.fleet = state.fleet, Fleet()
    return fleet
