"""One connection to an MQTT broker, for asyncio. When it ends, make another.

paho can reconnect by itself, but then resends old messages in a race with new ones.
"""

import asyncio
import sys
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

_ANSWER_WITHIN_S = 120.0  # also ends a connection whose network thread has died


class Disconnected(Exception):
    pass


class Connection:
    def __init__(self, client: Client) -> None:
        self.up = False
        self._client = client
        self._loop = asyncio.get_running_loop()
        self._why_ended: str | None = None
        self._unacknowledged: set[int] = set()
        self._changed = asyncio.Event()
        client.on_connect = lambda _c, _u, _f, reason, _p: self._hand_over(self._answered, reason)
        client.on_publish = lambda _c, _u, mid, _r, _p: self._hand_over(
            self._unacknowledged.discard, mid
        )
        client.on_connect_fail = lambda *_: self._ended_on_thread(connect_failure())
        client.on_disconnect = lambda *_: self._ended_on_thread("the connection ended")

    async def open(self) -> None:
        self._client.loop_start()
        await self._until(lambda: self.up)

    async def publish(self, messages: list[tuple[str, bytes]], *, retain: bool) -> None:
        """In order, and returns when the broker has acknowledged them all."""
        self.check()
        sent = {self._client.publish(*message, qos=1, retain=retain).mid for message in messages}
        self._unacknowledged |= sent
        await self._until(lambda: sent.isdisjoint(self._unacknowledged))

    def check(self) -> None:
        if self._why_ended:
            raise Disconnected(self._why_ended)

    def close(self) -> None:
        """Never waits: the network thread ends by itself, and then frees the client's sockets."""
        client = self._client
        client.on_publish = client.on_connect_fail = client.on_disconnect = None
        # A connection that is still being made would otherwise live on, and evict its successor.
        client.on_connect = lambda late, *_: late.disconnect()
        client.disconnect()
        self._end("closed")

    async def _until(self, condition: Callable[[], bool]) -> None:
        try:
            async with asyncio.timeout(_ANSWER_WITHIN_S):
                while not condition():
                    self.check()
                    await self._changed.wait()
        except TimeoutError:
            self._end("the broker does not answer")
            self.check()

    def _answered(self, reason: ReasonCode) -> None:
        if reason.is_failure:
            self._end(f"the broker refuses the connection: {reason}")
        else:
            self.up = not self._why_ended

    def _end(self, why: str) -> None:
        self.up = False
        self._why_ended = self._why_ended or why

    def _ended_on_thread(self, why: str) -> None:
        self._client.disconnect()  # or paho would reconnect
        self._hand_over(self._end, why)

    def _hand_over(self, change: Callable[..., None], argument: object) -> None:
        def on_loop() -> None:
            change(argument)
            self._changed.set()
            self._changed = asyncio.Event()

        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(on_loop)


def connect_failure() -> str:
    """For `on_connect_fail`: paho calls that while it handles the error, but passes none."""
    error = sys.exception()
    return str(getattr(error, "strerror", None) or error or "cannot connect")
