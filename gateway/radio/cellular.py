"""The same frames over a mobile network: through an MQTT broker, under `prefix/kind/1/2/0/...`.

Nothing stale may wait anywhere. So frames go at QoS 0 and are never retained, the session is clean,
and nothing is published while the broker is slow to answer.
"""

import asyncio
import contextlib
import math
import socket
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode

from gateway.geo import Position
from gateway.its.messages import MessageType
from gateway.mqtt import make_client
from gateway.radio.frames import contents_of
from gateway.radio.link import Listener
from gateway.radio.quadtree import tile_of, tiles_around
from gateway.radio.sockets import FRAMES_PER_TURN, MAX_FRAME_BYTES, RETRY_S
from gateway.site.radios import CellularRadio

_PROBE_INTERVAL_S = 0.5
_MAX_ROUND_TRIP_S = 1.0  # as long as a frame lives
_MAX_UNACKNOWLEDGED_MS = 3000  # then the kernel throws away what it holds, and paho reconnects
_MAX_RETRY_S = 4
_MAX_WAITING_FRAMES = 256
_LAST_FRAME_WAIT_S = 0.2


class CellularLink:
    """Hears the given kinds of message from within `radius_m` of `centre`, and somewhat beyond."""

    _listener: Listener

    def __init__(
        self,
        settings: CellularRadio,
        centre: Position,
        radius_m: float,
        kinds: Iterable[MessageType] = MessageType,
    ) -> None:
        self._prefix = settings.topic_prefix
        self._filters = [
            f"{self._topic(kind, tile)}/#"
            for kind in kinds
            for tile in tiles_around(centre, radius_m)
        ]
        self._last_sent: MQTTMessageInfo | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._probed_s = -math.inf
        # paho's thread shares these with the event loop. Each is read or written in one step.
        self._problem: str | None = "not yet connected to the broker"
        self._answer_due_s = math.inf
        self._inbox: deque[bytes] = deque(maxlen=_MAX_WAITING_FRAMES)  # drops the oldest
        self._delivering = False

        self._client = make_client(settings, client_id="")
        self._client.reconnect_delay_set(1, _MAX_RETRY_S)
        self._client.on_socket_open = _tune
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_disconnect = self._on_disconnect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_unsubscribe = self._on_probe_answer
        self._client.on_message = self._on_message

    def open(self, listener: Listener) -> None:
        self._listener = listener
        self._report()

    async def run(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._client.loop_start()
        try:
            while True:
                self._probe()
                self._report()
                await asyncio.sleep(RETRY_S)
        finally:
            self._loop = None

    def send(self, data: bytes) -> None:
        if not self._why_down() and (contents := contents_of(data)):
            packet = contents.packet
            tile = tile_of(packet.area.centre if packet.area else packet.source)
            self._last_sent = self._client.publish(self._topic(contents.kind, tile), data)

    def close(self) -> None:
        if self._last_sent and not self._why_down():
            with contextlib.suppress(RuntimeError):  # the connection has just ended
                self._last_sent.wait_for_publish(_LAST_FRAME_WAIT_S)  # it says "unavailable"
        self._problem = "closed"
        # This ends paho's thread too. `loop_stop` would wait for it, and it may be connecting.
        self._client.disconnect()

    def _topic(self, kind: MessageType, tile: str) -> str:
        return "/".join((self._prefix, kind.name.lower(), *tile))

    def _why_down(self) -> str | None:
        overdue = time.monotonic() > self._answer_due_s
        return self._problem or ("the broker does not answer in time" if overdue else None)

    def _report(self) -> None:
        if why := self._why_down():
            self._listener.down(why)
        else:
            self._listener.up()

    def _probe(self) -> None:
        """paho offers no ping. A broker answers this as promptly, and it changes nothing."""
        now_s = time.monotonic()
        is_due = self._answer_due_s == math.inf and now_s >= self._probed_s + _PROBE_INTERVAL_S
        if is_due and not self._problem:
            self._probed_s, self._answer_due_s = now_s, now_s + _MAX_ROUND_TRIP_S
            self._client.unsubscribe(self._prefix)

    def _deliver(self) -> None:
        self._delivering = False
        for _ in range(min(len(self._inbox), FRAMES_PER_TURN)):
            self._listener.received(self._inbox.popleft())
        self._wake()

    def _wake(self) -> None:
        if self._inbox and not self._delivering and (loop := self._loop):
            self._delivering = True
            loop.call_soon_threadsafe(self._deliver)

    # What follows runs in paho's thread.

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, *_: Any
    ) -> None:
        if reason.is_failure:
            self._problem = f"the broker refuses the connection: {str(reason).lower()}"
        else:
            client.subscribe([(topic_filter, 0) for topic_filter in self._filters])

    def _on_connect_fail(self, *_: Any) -> None:
        self._problem = "the broker cannot be reached, or its certificate is not trusted"

    def _on_disconnect(self, *_: Any) -> None:
        self._problem = self._problem or "lost the connection to the broker"

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], *_: Any
    ) -> None:
        self._answer_due_s = math.inf
        refused = any(reason.is_failure for reason in reasons)
        self._problem = f"the broker refuses to let us read {self._prefix}/" if refused else None

    def _on_probe_answer(self, *_: Any) -> None:
        self._answer_due_s = math.inf

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        # What is retained, or comes ahead of an overdue answer, is of unknown age.
        if not message.retain and not self._why_down() and len(message.payload) <= MAX_FRAME_BYTES:
            self._inbox.append(bytes(message.payload))
            self._wake()


def _tune(_client: Client, _data: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _MAX_UNACKNOWLEDGED_MS)
