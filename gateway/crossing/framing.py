"""Cuts a diagnostic port's bytes into messages."""

from collections.abc import Iterator
from enum import StrEnum

MAX_MESSAGE_BYTES = 1024

_STX, _ETX = b"\x02", b"\x03"


class Framing(StrEnum):
    LINES = "lines"
    STX_ETX = "stx-etx"
    FIXED = "fixed"


class Framer:
    """One for each connection. It never holds more than one message."""

    def __init__(self, framing: Framing, length: int | None = None) -> None:
        self._framing = framing
        self._length = length
        self._pending = b""
        self._pending_since_s = 0.0
        self._skipping = False  # the rest of an overlong message, whose tail could read "OPEN"

    def feed(self, data: bytes, now_s: float) -> list[tuple[bytes | None, float]]:
        """Each message, or None for a broken one, with the time of its first byte."""
        begun = _STX in self._pending if self._framing is Framing.STX_ETX else self._pending
        if not begun:
            self._pending_since_s = now_s
        data = self._pending + data
        messages = []
        for message in self._fixed(data, self._length) if self._length else self._delimited(data):
            messages.append((message, self._pending_since_s))
            self._pending_since_s = now_s
        return messages

    def _fixed(self, data: bytes, length: int) -> Iterator[bytes]:
        whole = len(data) - len(data) % length
        self._pending = data[whole:]
        return (data[start : start + length] for start in range(0, whole, length))

    def _delimited(self, data: bytes) -> Iterator[bytes | None]:
        lines = self._framing is Framing.LINES
        *pieces, self._pending = data.split(b"\n" if lines else _ETX)
        for piece in pieces:
            if self._skipping:
                self._skipping = False
            elif len(piece := piece.removesuffix(b"\r") if lines else piece) > MAX_MESSAGE_BYTES:
                yield None
            elif lines:
                yield piece
            elif piece:
                # What stands before STX is padding, or the check byte of the message before.
                _, started, message = piece.rpartition(_STX)
                yield message if started else None
        if len(self._pending.removesuffix(b"\r")) > MAX_MESSAGE_BYTES:
            self._pending = b""
            if not self._skipping:
                self._skipping = True
                yield None
