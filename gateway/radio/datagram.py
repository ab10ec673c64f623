"""A link over one datagram socket, which is made anew whenever it stops working."""

import asyncio
import errno
import math
import socket
import time
from abc import ABC, abstractmethod
from typing import Any

from gateway.errors import WorkFailed
from gateway.radio.link import Listener
from gateway.radio.sockets import FRAMES_PER_TURN, MAX_FRAME_BYTES, RETRY_S, explain

_QUEUE_FULL = (errno.EAGAIN, errno.ENOBUFS)
_MAX_BLOCKED_S = 1.0  # a full queue is a busy channel at first, and then a stuck driver


class DatagramLink(ABC):
    # Down for this long after an error. Frames leave more often, so a lasting fault renews it.
    _error_hold_s = 1.0
    _listener: Listener

    def __init__(self) -> None:
        self._socket: socket.socket | None = None
        self._loop: asyncio.AbstractEventLoop | None = None  # set while it watches the socket
        self._error = ""
        self._error_until_s = -math.inf
        self._blocked_since_s = math.inf

    def open(self, listener: Listener) -> None:
        self._listener = listener
        try:
            self._socket = self._make_socket()
        except OSError as error:
            listener.down(explain(error))
        else:
            listener.up()

    async def run(self) -> None:
        try:
            while True:
                if problem := await self._maintain():
                    self._listener.down(problem)
                else:
                    self._listener.up()
                await asyncio.sleep(RETRY_S)
        finally:
            self._stop_reading()

    def send(self, data: bytes) -> None:
        if self._socket is None:
            return
        try:
            self._transmit(self._socket, data)
            self._blocked_since_s = math.inf
        except OSError as error:
            if error.errno not in _QUEUE_FULL:
                self._note_error(self._socket, f"cannot send: {explain(error)}")
                return
            self._blocked_since_s = min(self._blocked_since_s, time.monotonic())
            if time.monotonic() - self._blocked_since_s >= _MAX_BLOCKED_S:
                self._note_error(self._socket, "cannot send: the transmit queue stays full")

    def close(self) -> None:
        self._stop_reading()
        if self._socket:
            self._socket.close()
            self._socket = None

    @abstractmethod
    def _make_socket(self) -> socket.socket:
        """A bound socket that does not block. Raises `OSError` or `WorkFailed`."""

    @abstractmethod
    async def _check(self, sock: socket.socket | None) -> None:
        """Called before each retry. Raises `OSError` if the socket is of no use any more."""

    @abstractmethod
    def _transmit(self, sock: socket.socket, data: bytes) -> None: ...

    def _deliver(self, data: bytes, sender: tuple[Any, ...]) -> None:
        self._listener.received(data)

    def _too_long(self) -> None:  # noqa: B027 - only some links count these
        """A datagram was dropped for its size."""

    def _note_error(self, sock: socket.socket, why: str) -> None:
        """`run` reports it, so that the listener is never called from inside `send`."""
        self._error = why
        self._error_until_s = time.monotonic() + self._error_hold_s

    def _failing(self) -> bool:
        return time.monotonic() < self._error_until_s

    async def _maintain(self) -> str | None:
        try:
            await self._check(self._socket)
            self._socket = self._socket or self._make_socket()
        except (OSError, WorkFailed) as error:
            self.close()
            return explain(error)
        if self._loop is None:
            self._loop = asyncio.get_running_loop()
            self._loop.add_reader(self._socket, self._read)
        return self._error if self._failing() else None

    def _read(self) -> None:
        for _ in range(FRAMES_PER_TURN):
            if self._socket is None:
                return
            try:
                data, sender = self._socket.recvfrom(MAX_FRAME_BYTES + 1)
            except BlockingIOError:
                return
            except OSError as error:
                self._note_error(self._socket, explain(error))
                return
            if len(data) <= MAX_FRAME_BYTES:
                self._deliver(data, sender)
            else:
                self._too_long()

    def _stop_reading(self) -> None:
        if self._loop and self._socket:
            self._loop.remove_reader(self._socket)
        self._loop = None
