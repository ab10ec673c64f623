"""The Basic Transport Protocol (ETSI EN 302 636-5-1): a port number in front of a message."""

import struct

from gateway.its.dropped import Dropped, Refused

# As GeoNetworking's common header names them. Both begin with the destination port.
BTP_A = 1
BTP_B = 2

_HEADER = struct.Struct(">HH")


def write_btp(port: int, message: bytes) -> bytes:
    return _HEADER.pack(port, 0) + message


def read_btp(next_header: int, data: bytes) -> tuple[int, bytes]:
    """The destination port and the message."""
    if next_header not in (BTP_A, BTP_B):
        raise Refused(Dropped.UNSUPPORTED_TRANSPORT, f"next header {next_header} is not BTP")
    if len(data) < _HEADER.size:
        raise Refused(Dropped.MALFORMED, "the BTP header is cut off")
    return data[0] << 8 | data[1], data[_HEADER.size :]
