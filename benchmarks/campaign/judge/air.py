"""Reads the event state out of a frame, with no help from the code that wrote it."""

from enum import Enum

_BASIC_HEADER_AT = 14
_PACKET_AT = 18
_SECURED = 2
_SIGNED_LENGTH_AT = 24
_GEO_BROADCAST_HEADERS = 8 + 44
_SPATEM_PORT = (2004).to_bytes(2)
_BTP_BYTES = 4
# UPER: header 48, SPAT 9, intersection 6, its id 33, revision 7, status 16, time 36,
# movement 20, event 4 + 5. None of them varies in our SPATEM.
_EVENT_STATE_BIT = 184


class Said(Enum):
    GO = "go"
    STOP = "stop"
    UNAVAILABLE = "unavailable"


# Anything that is not plainly one of these is taken for "go".
_NOT_GO = {0: Said.UNAVAILABLE, 3: Said.STOP, 9: Said.STOP}


def said_in(frame: bytes) -> Said | None:
    """None for any frame but a SPATEM."""
    at = _PACKET_AT
    if frame[_BASIC_HEADER_AT] & 0x0F == _SECURED:
        length = frame[_SIGNED_LENGTH_AT]
        at = _SIGNED_LENGTH_AT + 1 + (length & 0x7F if length & 0x80 else 0)
    is_geo_broadcast = frame[at + 1] >> 4 == 4
    at += _GEO_BROADCAST_HEADERS
    if not is_geo_broadcast or frame[at : at + 2] != _SPATEM_PORT:
        return None
    return _NOT_GO.get(frame[at + _BTP_BYTES + _EVENT_STATE_BIT // 8] >> 4, Said.GO)
