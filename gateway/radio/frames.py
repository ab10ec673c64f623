"""Looks into the frames that we send, for radios that need more than their bytes."""

from typing import NamedTuple

from gateway.its.btp import read_btp
from gateway.its.dropped import Refused
from gateway.its.geonet import PACKET_OFFSET, BasicHeader, Packet, read_basic_header, read_packet
from gateway.its.messages import MessageType
from gateway.its.secured import unwrap

_KINDS_BY_PORT = {kind.port: kind for kind in MessageType}


class Contents(NamedTuple):
    header: BasicHeader
    packet: Packet
    kind: MessageType
    payload: bytes


def contents_of(frame: bytes) -> Contents | None:
    """None unless it holds one of the six messages."""
    try:
        header = read_basic_header(frame)
        packet = read_packet(unwrap(frame)[0] if header.secured else frame[PACKET_OFFSET:])
        port, payload = read_btp(packet.next_header, packet.data)
    except Refused:
        return None
    kind = _KINDS_BY_PORT.get(port)
    return Contents(header, packet, kind, payload) if kind else None
