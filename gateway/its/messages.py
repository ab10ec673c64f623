"""The kinds of ITS message, and what can be told of one without decoding it."""

import struct
from enum import Enum
from typing import NamedTuple

PROTOCOL_VERSION = 2


class MessageType(Enum):
    """The six kinds that we encode and decode, each with the numbers that it travels under."""

    CAM = (2001, 2, 36, 2)
    DENM = (2002, 1, 37, 1)
    MAPEM = (2003, 5, 138, 3)
    SPATEM = (2004, 4, 137, 3)
    SREM = (2007, 9, 140, 2)
    SSEM = (2008, 10, 637, 3)

    def __init__(self, port: int, message_id: int, its_aid: int, traffic_class: int) -> None:
        self.port = port  # BTP destination port
        self.message_id = message_id  # in the message's own header
        self.its_aid = its_aid  # in certificates and the signed header
        self.traffic_class = traffic_class  # GeoNetworking; 0 is the most urgent


class Header(NamedTuple):
    """The first six bytes of every ITS message."""

    protocol_version: int
    message_id: int
    station_id: int


_HEADER = struct.Struct(">BBI")

# ETSI TS 103 248 gives each kind its own port.
_NAMES_BY_PORT = {kind.port: kind.name for kind in MessageType} | {
    2005: "SAEM",
    2006: "IVIM",
    2009: "CPM",
    2010: "EVCSN",
    2011: "TISTPG",
    2012: "EV-RSR",
    2013: "RTCMEM",
    2018: "VAM",
    2019: "IMZM",
}
_NAMES_BY_MESSAGE_ID = {kind.message_id: kind.name for kind in MessageType} | {
    3: "POI",
    6: "IVIM",
    7: "EV-RSR",
    8: "TISTPG",
    11: "EVCSN",
    12: "SAEM",
    13: "RTCMEM",
    14: "CPM",
    15: "IMZM",
    16: "VAM",
}


def pdu_header(kind: MessageType, station_id: int) -> dict[str, int]:
    """The `header` member of a message."""
    return {
        "protocolVersion": PROTOCOL_VERSION,
        "messageID": kind.message_id,
        "stationID": station_id,
    }


def peek_header(payload: bytes) -> Header | None:
    return Header._make(_HEADER.unpack_from(payload)) if len(payload) >= _HEADER.size else None


def name_of(port: int, payload: bytes) -> str | None:
    """Name what came on a BTP port. The message's own header counts for more than the port."""
    if port not in _NAMES_BY_PORT:
        return None
    header = peek_header(payload)
    if header and header.message_id in _NAMES_BY_MESSAGE_ID:
        return _NAMES_BY_MESSAGE_ID[header.message_id]
    return _NAMES_BY_PORT[port]
