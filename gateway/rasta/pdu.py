"""The PDUs of the safety and retransmission layer. All integers are little-endian."""

import struct
from enum import IntEnum, StrEnum
from typing import NamedTuple

from gateway.rasta.md4 import md4
from gateway.rasta.parameters import Md4Words, SafetyCode

MASK = 0xFFFF_FFFF  # sequence numbers and timestamps wrap, and so does every difference of two
HALF_RANGE = 0x8000_0000  # a difference this large is a step back
VERSION = b"0303"
MAX_MESSAGE_BYTES = 1055

_HEADER = struct.Struct("<HH6I")
_HELLO = struct.Struct("<4sH8x")
_GOODBYE = struct.Struct("<HH")
_CODE_BYTES = {SafetyCode.NONE: 0, SafetyCode.LOWER: 8, SafetyCode.FULL: 16}

MIN_PDU_BYTES = _HEADER.size


class Type(IntEnum):
    CONN_REQ = 6200
    CONN_RESP = 6201
    RETR_REQ = 6212
    RETR_RESP = 6213
    DISC_REQ = 6216
    HEARTBEAT = 6220
    DATA = 6240
    RETR_DATA = 6241


class Reason(IntEnum):
    """Why a connection ends."""

    USER_REQUEST = 0
    NOT_IN_USE = 1
    UNEXPECTED_TYPE = 2
    SEQUENCE_ERROR_IN_SETUP = 3
    TIMEOUT = 4
    SERVICE_NOT_ALLOWED = 5
    PROTOCOL_VERSION = 6
    RETRANSMISSION_FAILED = 7
    PROTOCOL_SEQUENCE_ERROR = 8


class Fault(StrEnum):
    """Why a PDU is dropped."""

    SIZE = "size"
    CHECK_CODE = "check_code"
    SAFETY_CODE = "safety_code"
    TYPE = "type"
    ADDRESS = "address"
    STALE = "stale"  # its redundancy number is long past, far ahead, or of another connection
    DEFER_QUEUE_FULL = "defer_queue_full"
    SN = "sn"
    CS = "cs"
    TS = "ts"
    OUT_OF_TURN = "out_of_turn"


class BadPdu(Exception):
    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class Pdu(NamedTuple):
    type: Type
    receiver: int
    sender: int
    sn: int  # sequence number
    cs: int  # confirmed sequence number
    ts: int  # timestamp
    cts: int  # confirmed timestamp
    body: bytes = b""


_TYPES = {int(kind): kind for kind in Type}
_BODY_BYTES = {
    Type.CONN_REQ: _HELLO.size,
    Type.CONN_RESP: _HELLO.size,
    Type.RETR_REQ: 0,
    Type.RETR_RESP: 0,
    Type.DISC_REQ: _GOODBYE.size,
    Type.HEARTBEAT: 0,
}


class PduCodec:
    def __init__(self, safety_code: SafetyCode, md4_initial: Md4Words) -> None:
        self._code_bytes = _CODE_BYTES[safety_code]
        self._md4_initial = md4_initial

    def encode(self, pdu: Pdu) -> bytes:
        length = _HEADER.size + len(pdu.body) + self._code_bytes
        covered = _HEADER.pack(length, *pdu[:-1]) + pdu.body
        return covered + self._code(covered)

    def decode(self, data: bytes) -> Pdu:
        """Raises `BadPdu`."""
        code_at = len(data) - self._code_bytes
        if code_at < _HEADER.size:
            raise BadPdu(Fault.SIZE)
        length, number, receiver, sender, sn, cs, ts, cts = _HEADER.unpack_from(data)
        if length != len(data):
            raise BadPdu(Fault.SIZE)
        if self._code(data[:code_at]) != data[code_at:]:
            raise BadPdu(Fault.SAFETY_CODE)
        kind, body = _TYPES.get(number), data[_HEADER.size : code_at]
        if kind is None:
            raise BadPdu(Fault.TYPE)
        if kind not in _BODY_BYTES:
            read_messages(body)
        elif len(body) != _BODY_BYTES[kind]:
            raise BadPdu(Fault.SIZE)
        return Pdu(kind, receiver, sender, sn, cs, ts, cts, body)

    def _code(self, covered: bytes) -> bytes:
        return md4(covered, self._md4_initial)[: self._code_bytes] if self._code_bytes else b""


def write_hello(n_sendmax: int, version: bytes = VERSION) -> bytes:
    """The body of a connection request or response."""
    return _HELLO.pack(version, n_sendmax)


def read_hello(body: bytes) -> tuple[bytes, int]:
    """The version and NsendMax."""
    return _HELLO.unpack(body)


def write_goodbye(reason: int, detail: int = 0) -> bytes:
    return _GOODBYE.pack(detail, reason)


def read_goodbye(body: bytes) -> tuple[int, int]:
    """The reason and the application's detail."""
    detail, reason = _GOODBYE.unpack(body)
    return reason, detail


def write_message(message: bytes) -> bytes:
    return len(message).to_bytes(2, "little") + message


def read_messages(body: bytes) -> list[bytes]:
    """We send one message a PDU, as some stacks take no more, but others send several."""
    messages: list[bytes] = []
    at = 0
    while at < len(body) or not messages:
        length = int.from_bytes(body[at : at + 2], "little")
        at += 2 + length
        if not 0 < length <= MAX_MESSAGE_BYTES or at > len(body):
            raise BadPdu(Fault.SIZE)
        messages.append(body[at - length : at])
    return messages
