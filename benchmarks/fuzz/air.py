"""Puts valid headers and signatures around fuzzed content, so that it gets past them."""

from gateway.geo import Position
from gateway.its.area import Area
from gateway.its.btp import write_btp
from gateway.its.geonet import BasicHeader, PacketWriter, Pose, write_frame
from gateway.its.messages import MessageType
from gateway.its.security.credentials import Holder
from gateway.its.security.envelope import write_envelope
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now

START = Now(0, 1_780_315_200)  # 2026-06-01T12:00:00Z
HERE = Position(48, 11)
MAC = b"\x02" * 6
ETHERNET_HEADER = b"\xff" * 6 + MAC + b"\x89\x47"
RAIL_VEHICLE = 11
PKI = ThrowAwayPki(START.utc_s, seed=1)
TRAIN = PKI.ticket("train")

_KINDS = {kind.message_id: kind for kind in MessageType}


def kind_of(message: bytes) -> MessageType:
    """By its own header. What names no kind is tried as a CAM."""
    return _KINDS.get(sum(message[1:2]), MessageType.CAM)


def packet_around(message: bytes, area: Area | None = None, hop_limit: int = 1) -> bytes:
    """Of any length, as others need not keep to the limit that our writer has."""
    data = write_btp(kind_of(message).port, message)
    headers = PacketWriter(MAC, RAIL_VEHICLE).broadcast(
        b"", Pose(HERE), 0, traffic_class=2, area=area, hop_limit=hop_limit
    )
    return headers[:4] + len(data).to_bytes(2) + headers[6:] + data


def frame_around(packet: bytes, *, secured: bool = False, hops_left: int = 1) -> bytes:
    return write_frame(BasicHeader(MAC, secured, 1, hops_left), packet)


def signed_frame(message: bytes, utc_s: float = START.utc_s, ticket: Holder = TRAIN) -> bytes:
    envelope = write_envelope(packet_around(message), kind_of(message).its_aid, utc_s, ticket)
    return frame_around(envelope, secured=True)
