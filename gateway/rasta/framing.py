"""The redundancy PDU: a number and a check code around a safety PDU, alone or in a stream."""

import struct
from collections.abc import Callable, Iterator

from gateway.rasta.parameters import CheckCode
from gateway.rasta.pdu import MIN_PDU_BYTES, BadPdu, Fault

_HEADER = struct.Struct("<H2xI")

MIN_FRAME_BYTES = _HEADER.size + MIN_PDU_BYTES
# Three of the longest messages, as the open stacks' samples may pack them. It bounds the work
# that one datagram can cause.
MAX_FRAME_BYTES = 4096

# fmt: off
_CRCS = {
    #             bytes  polynomial   initial and final XOR, reflected
    CheckCode.B: (4,     0xEE5B42FD,  0,                     False),
    CheckCode.C: (4,     0x1EDC6F41,  0xFFFFFFFF,            True),
    CheckCode.D: (2,     0x1021,      0,                     True),
    CheckCode.E: (2,     0x8005,      0,                     True),
}
# fmt: on


def checker(option: CheckCode) -> Callable[[bytes], bytes]:
    """The function that makes an option's check code, as it goes on the wire."""
    if option is CheckCode.A:
        return lambda _: b""
    import anycrc  # most sites have no check code, and need not wait for this

    size, polynomial, xor, reflected = _CRCS[option]
    crc = anycrc.CRC(
        width=8 * size, poly=polynomial, init=xor, xorout=xor, refin=reflected, refout=reflected
    )
    return lambda data: int(crc.calc(data)).to_bytes(size, "little")


class FrameCodec:
    def __init__(self, option: CheckCode) -> None:
        self._code = checker(option)
        self._code_bytes = 0 if option is CheckCode.A else _CRCS[option][0]

    def encode(self, number: int, pdu: bytes) -> bytes:
        covered = _HEADER.pack(_HEADER.size + len(pdu) + self._code_bytes, number) + pdu
        return covered + self._code(covered)

    def decode(self, frame: bytes) -> tuple[int, bytes]:
        """Raises `BadPdu`."""
        code_at = len(frame) - self._code_bytes
        if code_at < MIN_FRAME_BYTES or len(frame) > MAX_FRAME_BYTES:
            raise BadPdu(Fault.SIZE)
        length, number = _HEADER.unpack_from(frame)
        if length != len(frame):
            raise BadPdu(Fault.SIZE)
        if self._code(frame[:code_at]) != frame[code_at:]:
            raise BadPdu(Fault.CHECK_CODE)
        return number, frame[_HEADER.size : code_at]


class StreamCutter:
    """Cuts a TCP stream into redundancy PDUs by their length fields."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Raises `BadPdu` at an impossible length: nothing after it can be trusted."""
        self._buffer += data
        while len(self._buffer) >= 2:
            length = int.from_bytes(self._buffer[:2], "little")
            if not MIN_FRAME_BYTES <= length <= MAX_FRAME_BYTES:
                raise BadPdu(Fault.SIZE)
            if len(self._buffer) < length:
                return
            frame = bytes(self._buffer[:length])
            del self._buffer[:length]
            yield frame
