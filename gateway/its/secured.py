"""Finds the packet inside a signed frame. Judging the signature is the security package's job."""

from gateway.its.dropped import Dropped, Refused
from gateway.its.geonet import PACKET_OFFSET

SECURITY_VERSION = 3
SIGNED_DATA = b"\x03\x81"  # the version and the kind of content; a hash algorithm follows
PLAIN_PAYLOAD = b"\x40\x03\x80"  # the payload is here, in this version, and not wrapped again
TO_BE_SIGNED_OFFSET = PACKET_OFFSET + 3

_LENGTH_OFFSET = TO_BE_SIGNED_OFFSET + len(PLAIN_PAYLOAD)


def unwrap(frame: bytes) -> tuple[bytes, int]:
    """The packet, and the offset of the security header that follows it."""
    if len(frame) <= _LENGTH_OFFSET:
        raise Refused(Dropped.MALFORMED, "the security envelope is cut off")
    if not (
        frame.startswith(SIGNED_DATA, PACKET_OFFSET)
        and frame.startswith(PLAIN_PAYLOAD, TO_BE_SIGNED_OFFSET)
    ):
        version = frame[PACKET_OFFSET]
        raise Refused(
            Dropped.UNSUPPORTED_SECURITY,
            "the security envelope holds something other than a signed packet"
            if version == SECURITY_VERSION
            else f"security version {version} is not supported",
        )
    length, start = frame[_LENGTH_OFFSET], _LENGTH_OFFSET + 1
    if length & 0x80:
        start += length & 0x7F
        length = int.from_bytes(frame[_LENGTH_OFFSET + 1 : start])
    end = start + length
    if end >= len(frame):
        raise Refused(Dropped.MALFORMED, "the signed packet is cut off")
    return frame[start:end], end
