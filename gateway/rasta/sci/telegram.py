"""SCI telegrams. The numbers are those of open EULYNX Baseline 4 implementations."""

import struct
from enum import IntEnum
from typing import NamedTuple, Self

NAME_BYTES = 20
_HEADER = struct.Struct(f"<BH{NAME_BYTES}s{NAME_BYTES}s")


class Protocol(IntEnum):
    LIGHT_SIGNAL = 0x30
    POINT = 0x40
    IO = 0x90


class Generic(IntEnum):
    """The types that every protocol has."""

    INITIALISATION_REQUEST = 0x21
    START_INITIALISATION = 0x22
    INITIALISATION_COMPLETED = 0x23
    VERSION_CHECK = 0x24
    VERSION_ANSWER = 0x25
    CLOSE = 0x27
    RELEASE_FOR_MAINTENANCE = 0x28
    AVAILABLE = 0x29
    NOT_AVAILABLE = 0x2A
    RESET = 0x2B


class VersionResult(IntEnum):
    NO_MATCH = 1
    MATCH = 2


class CloseReason(IntEnum):
    """A reset gives one of the first three."""

    PROTOCOL_ERROR = 1  # a good telegram at the wrong time
    FORMAL_ERROR = 2  # a wrong length, type or name
    CONTENT_ERROR = 3  # a value that is not allowed
    NORMAL = 4
    OTHER_VERSION_REQUIRED = 5
    TIMEOUT = 6
    CHECKSUM_MISMATCH = 7


class TelegramError(Exception):
    def __init__(self, reason: CloseReason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Body(NamedTuple):
    """A telegram without its addresses."""

    type: int
    payload: bytes = b""

    def expect_length(self, length: int) -> None:
        if len(self.payload) != length:
            raise TelegramError(
                CloseReason.FORMAL_ERROR,
                f"telegram {self.type:#06x} has {len(self.payload)} payload bytes, not {length}",
            )

    def out_of_turn(self) -> TelegramError:
        return TelegramError(
            CloseReason.PROTOCOL_ERROR, f"telegram {self.type:#06x} came at the wrong time"
        )

    def unknown(self) -> TelegramError:
        return TelegramError(CloseReason.FORMAL_ERROR, f"telegram {self.type:#06x} is unknown")


class Addressing(NamedTuple):
    """What all telegrams between two partners share."""

    protocol: Protocol
    local_name: str
    remote_name: str

    def mirrored(self) -> Self:
        return self._replace(local_name=self.remote_name, remote_name=self.local_name)

    def encode(self, body: Body) -> bytes:
        names = padded(self.local_name), padded(self.remote_name)
        return _HEADER.pack(self.protocol, body.type, *names) + body.payload

    def decode(self, telegram: bytes) -> Body:
        if len(telegram) < _HEADER.size:
            raise TelegramError(
                CloseReason.FORMAL_ERROR, f"a telegram has only {len(telegram)} bytes"
            )
        protocol, message_type, sender, receiver = _HEADER.unpack_from(telegram)
        if protocol != self.protocol:
            raise TelegramError(
                CloseReason.FORMAL_ERROR,
                f"a telegram is of protocol {protocol:#04x}, not {self.protocol:#04x}",
            )
        if (sender, receiver) != (padded(self.remote_name), padded(self.local_name)):
            raise TelegramError(
                CloseReason.FORMAL_ERROR,
                f"a telegram goes from {_unpadded(sender)!r} to {_unpadded(receiver)!r}, "
                f"not from {self.remote_name!r} to {self.local_name!r}",
            )
        return Body(message_type, telegram[_HEADER.size :])


def padded(name: str) -> bytes:
    if not 0 < len(name) <= NAME_BYTES or max(name) > "\xff" or not name.isprintable():
        raise ValueError(f"{name!r} is no SCI name: use 1 to {NAME_BYTES} ISO 8859-1 characters")
    return name.encode("latin-1").ljust(NAME_BYTES, b"_")


def _unpadded(name: bytes) -> str:
    return name.decode("latin-1").rstrip("_")
