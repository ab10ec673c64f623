"""GeoNetworking headers (ETSI EN 302 636-4-1), to and from bytes.

A frame is `Ethernet | basic header | packet`, and a packet `common | extended header | data`.
A signature wraps the packet. The basic header stays outside, because forwarders change it.
"""

import functools
import math
import struct
from typing import NamedTuple

from gateway.geo import Position
from gateway.its.area import Area, Shape
from gateway.its.btp import BTP_B
from gateway.its.dropped import Dropped, Refused

PACKET_OFFSET = 18  # in a frame
MAX_DATA_BYTES = 1398  # itsGnMaxSduSize
MAX_FRAME_BYTES = 2318  # the most that 802.11 carries, with an Ethernet header

# Header type and subtype. Plain numbers, as an enum is slow to make for every frame.
BEACON = 0x10
GEO_BROADCAST = 0x40  # plus the shape
SINGLE_HOP = 0x50
MULTI_HOP = 0x51  # topologically scoped broadcast

_ETHER_TYPE = 0x8947
_BROADCAST_MAC = b"\xff" * 6
_VERSION = 1
_PLAIN, _SECURED = 1, 2
_ROADSIDE_UNIT = 15
_MOBILE = 0x80
_POSITION_ACCURATE = 0x8000
_MAX_SPEED_CM_S = 16_383
_UNITS_PER_DEG = 10_000_000
_LIFETIME_BASES_MS = (50, 1000, 10_000, 100_000)

_FRAME_HEADER = struct.Struct(">6s6sHBxBB")
_COMMON = struct.Struct(">BBBBHBx")
_SEQUENCE = struct.Struct(">H2x")
_POSITION_VECTOR = struct.Struct(">H6sIiiHH")
_SOURCE = struct.Struct(">2x6s4xii")  # what a receiver needs of a position vector
_AREA = struct.Struct(">iiHHH2x")
_AREA_OFFSET = 36
_CONGESTION_FIELDS = bytes(4)

# By transport: where in the packet the source's position vector and the data begin.
_OFFSETS = {BEACON: (8, 32), SINGLE_HOP: (8, 36), MULTI_HOP: (12, 36)} | {
    GEO_BROADCAST + shape: (12, 52) for shape in Shape
}
_NOT_TAKEN = {2: "geo-unicast", 3: "geo-anycast", 6: "the location service"}


class Pose(NamedTuple):
    position: Position
    speed_mps: float = 0
    heading_deg: float = 0


class BasicHeader(NamedTuple):
    sender_mac: bytes  # of the last hop
    secured: bool
    lifetime_s: float
    hops_left: int


class Packet(NamedTuple):
    transport: int
    next_header: int
    hop_limit: int
    source_mac: bytes
    source: Position
    area: Area | None
    data: bytes
    raw: bytes  # all of it, without what a radio put behind


def read_basic_header(frame: bytes) -> BasicHeader:
    if len(frame) < PACKET_OFFSET:
        raise Refused(Dropped.MALFORMED, "the GeoNetworking basic header is cut off")
    _, sender_mac, ether_type, first, lifetime, hops_left = _FRAME_HEADER.unpack_from(frame)
    if ether_type != _ETHER_TYPE:
        raise Refused(Dropped.NOT_GEONETWORKING, f"EtherType {ether_type:#06x}")
    if len(frame) > MAX_FRAME_BYTES:
        raise Refused(Dropped.MALFORMED, f"{len(frame)} bytes are more than a radio carries")
    if first >> 4 != _VERSION:
        raise Refused(
            Dropped.UNSUPPORTED_VERSION, f"GeoNetworking version {first >> 4} is not supported"
        )
    next_header = first & 0x0F
    if next_header not in (_PLAIN, _SECURED):
        raise Refused(Dropped.MALFORMED, f"the basic header names next header {next_header}")
    lifetime_s = (lifetime >> 2) * _LIFETIME_BASES_MS[lifetime & 3] / 1000
    return BasicHeader(sender_mac, next_header == _SECURED, lifetime_s, hops_left)


def write_frame(header: BasicHeader, packet: bytes) -> bytes:
    first = _VERSION << 4 | (_SECURED if header.secured else _PLAIN)
    lifetime = _lifetime_field(header.lifetime_s)
    fields = _BROADCAST_MAC, header.sender_mac, _ETHER_TYPE, first, lifetime, header.hops_left
    return _FRAME_HEADER.pack(*fields) + packet


def read_packet(packet: bytes) -> Packet:
    if len(packet) < _COMMON.size:
        raise Refused(Dropped.MALFORMED, "the GeoNetworking common header is cut off")
    next_header, transport, _, _, length, hop_limit = _COMMON.unpack_from(packet)
    if transport not in _OFFSETS:
        name = _NOT_TAKEN.get(transport >> 4, f"packet type {transport:#04x}")
        raise Refused(Dropped.UNSUPPORTED_TRANSPORT, f"{name} is not supported")
    source_at, data_at = _OFFSETS[transport]
    end = data_at + length
    if len(packet) < end:
        raise Refused(Dropped.MALFORMED, f"the packet is cut off at {len(packet)} of {end} bytes")
    source_mac, latitude, longitude = _SOURCE.unpack_from(packet, source_at)
    source = from_wire(latitude, longitude)
    area = _read_area(packet, transport) if transport & 0xF0 == GEO_BROADCAST else None
    data, raw = packet[data_at:end], packet[:end]
    return Packet(transport, next_header >> 4, hop_limit, source_mac, source, area, data, raw)


class PacketWriter:
    """Puts one station's address, position and sequence numbers in front of its data."""

    def __init__(self, mac: bytes, station_type: int) -> None:
        self._mac = mac
        self._address_type = (station_type if station_type < 32 else 0) << 10  # it has 5 bits
        self._flags = 0 if station_type == _ROADSIDE_UNIT else _MOBILE
        self._sequence = 0

    def beacon(self, pose: Pose, its_ms: int) -> bytes:
        return _COMMON.pack(0, BEACON, 3, self._flags, 0, 1) + self._vector(pose, its_ms)

    def broadcast(
        self,
        data: bytes,
        pose: Pose,
        its_ms: int,
        *,
        traffic_class: int,
        area: Area | None,
        hop_limit: int,
    ) -> bytes:
        if len(data) > MAX_DATA_BYTES:
            raise ValueError(f"GeoNetworking carries {MAX_DATA_BYTES} bytes, not {len(data)}")
        vector = self._vector(pose, its_ms)
        if area:
            transport = GEO_BROADCAST + area.shape
            extended = self._next_sequence() + vector + _write_area(area)
        elif hop_limit > 1:
            transport, extended = MULTI_HOP, self._next_sequence() + vector
        else:
            transport, extended = SINGLE_HOP, vector + _CONGESTION_FIELDS
        fields = BTP_B << 4, transport, traffic_class, self._flags, len(data), hop_limit
        return _COMMON.pack(*fields) + extended + data

    def _next_sequence(self) -> bytes:
        self._sequence = (self._sequence + 1) & 0xFFFF
        return _SEQUENCE.pack(self._sequence)

    def _vector(self, pose: Pose, its_ms: int) -> bytes:
        speed_cm_s = max(-_MAX_SPEED_CM_S, min(round(pose.speed_mps * 100), _MAX_SPEED_CM_S))
        return _POSITION_VECTOR.pack(
            self._address_type,
            self._mac,
            its_ms & 0xFFFF_FFFF,
            *to_wire(pose.position),
            _POSITION_ACCURATE | speed_cm_s & 0x7FFF,
            round(pose.heading_deg * 10) % 3600,
        )


def to_wire(position: Position) -> tuple[int, int]:
    latitude_deg, longitude_deg = position
    return round(latitude_deg * _UNITS_PER_DEG), round(longitude_deg * _UNITS_PER_DEG)


def from_wire(latitude: int, longitude: int) -> Position:
    return Position(latitude / _UNITS_PER_DEG, longitude / _UNITS_PER_DEG)


def _read_area(packet: bytes, transport: int) -> Area:
    latitude, longitude, a_m, b_m, angle_deg = _AREA.unpack_from(packet, _AREA_OFFSET)
    return Area(from_wire(latitude, longitude), a_m, b_m, angle_deg, Shape(transport & 0x0F))


def _write_area(area: Area) -> bytes:
    """Distances are rounded up, so that nobody inside is left out."""
    if area.shape is Shape.CIRCLE:
        area = Area(area.centre, area.distance_a_m)  # its other fields must be zero
    a_m, b_m = (min(math.ceil(m), 0xFFFF) for m in (area.distance_a_m, area.distance_b_m))
    return _AREA.pack(*to_wire(area.centre), a_m, b_m, round(area.angle_deg) % 360)


@functools.lru_cache(64)
def _lifetime_field(lifetime_s: float) -> int:
    """The longest time that the field can hold and that is no longer than the one given."""
    lifetime_ms = round(lifetime_s * 1000)
    _, base, multiplier = max(
        ((count := min(lifetime_ms // base_ms, 63)) * base_ms, base, count)
        for base, base_ms in enumerate(_LIFETIME_BASES_MS)
    )
    return multiplier << 2 | base
