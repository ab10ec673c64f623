"""The few forms of canonical OER (ITU-T X.696) that IEEE 1609.2 uses.

A signature covers the bytes as they were received. No ASN.1 library tells where a member lay, and
encoding it again can change it, so we read by hand and keep the slices.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from gateway.its.dropped import Dropped, Refused

Item = TypeVar("Item")

_MAX_NUMBER_BYTES = 8


def malformed(text: str) -> Refused:
    return Refused(Dropped.MALFORMED, text)


def unsupported(what: str) -> Refused:
    return Refused(Dropped.UNSUPPORTED_SECURITY, f"{what} is not supported")


class Reader:
    """Raises `Refused` rather than read past the end."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data = data
        self.at = at

    def take(self, count: int) -> bytes:
        start = self.at
        self.at = end = start + count
        if end > len(self.data):
            raise malformed("the security data is cut off")
        return self.data[start:end]

    def byte(self) -> int:
        at = self.at
        if at >= len(self.data):
            raise malformed("the security data is cut off")
        self.at = at + 1
        return self.data[at]

    def fixed(self, size: int, *, signed: bool = False) -> int:
        return int.from_bytes(self.take(size), signed=signed)

    def choice(self) -> int:
        """The index of the alternative."""
        tag = self.byte()
        if not 0x80 <= tag < 0xBF:
            raise malformed(f"{tag:#04x} is no tag of a choice")
        return tag - 0x80

    def octets(self) -> bytes:
        """Anything behind a length: a string, or a member that was added as an extension."""
        length = self.byte()
        return self.take(self.fixed(length & 0x7F) if length & 0x80 else length)

    def number(self, *, signed: bool = False) -> int:
        """An integer without an upper bound."""
        length = self.byte()
        if not 1 <= length <= _MAX_NUMBER_BYTES:
            raise malformed(f"a number of {length} bytes")
        return int.from_bytes(self.take(length), signed=signed)

    def items(self, read_item: Callable[["Reader"], Item]) -> tuple[Item, ...]:
        """Each item takes at least a byte, so a false count soon meets the end."""
        return tuple(read_item(self) for _ in range(self.number()))

    def extensions(self) -> dict[int, bytes]:
        """A sequence's added members, by their index among the additions."""
        bitmap = self.octets()[1:]
        return {
            8 * index + bit: self.octets()
            for index, byte in enumerate(bitmap)
            if byte
            for bit in range(8)
            if byte & 0x80 >> bit
        }


def choice(index: int, value: bytes = b"") -> bytes:
    return bytes([0x80 + index]) + value


def octets(value: bytes) -> bytes:
    if len(value) < 0x80:
        return bytes([len(value)]) + value
    length = _shortest(len(value))
    return bytes([0x80 + len(length)]) + length + value


def number(value: int) -> bytes:
    return octets(_shortest(value))


def items(encoded: Sequence[bytes]) -> bytes:
    return number(len(encoded)) + b"".join(encoded)


def _shortest(value: int) -> bytes:
    return value.to_bytes((value.bit_length() + 7) // 8 or 1)
