"""Cohda's BTP over UDP, interface version 4. Tested against its published layout, not hardware.

The radio does GeoNetworking and security itself. So each of our frames is taken apart into a
request, and each indication is dressed as an unsigned frame for the station.
"""

import contextlib
import math
import socket
import struct
from typing import Any

from gateway.geo import Position
from gateway.its.btp import BTP_B, write_btp
from gateway.its.geonet import MAX_DATA_BYTES, BasicHeader, PacketWriter, Pose, to_wire, write_frame
from gateway.its.messages import MessageType, peek_header
from gateway.radio.frames import contents_of
from gateway.radio.udp import UdpLink
from gateway.site.radios import CohdaRadio

_VERSION = 4
_REQUEST_ID, _INDICATION_ID = 0, 1
_GEO_BROADCAST, _SINGLE_HOP = 4, 7
_CONFIGURED_PROFILE = 0  # ITS-G5 or C-V2X, as the radio is set up
_UNSIGNED, _SIGNED_WITH_BITMAP = 0, 1

_PREFIX = struct.Struct(">BBH")  # version, id, length of the rest
_ROUTING = struct.Struct(">BBBBH2x")  # BTP type, transport, class, lifetime, port
_AREA = struct.Struct(">iiHHHBx")
_SIGNING = struct.Struct(">BxBBI32s")  # profile, security, SSP length, ITS-AID, SSP
_INDICATION = struct.Struct(">BB6xH18xB47xH")  # version, id, port, security, payload length

# The permissions that the radio's ticket must have. For DENM: the cause "level crossing".
_PERMISSIONS = {
    MessageType.DENM: bytes.fromhex("0200000010"),
    MessageType.MAPEM: bytes.fromhex("01c0"),
    MessageType.SPATEM: bytes.fromhex("01e0"),
    MessageType.SSEM: bytes.fromhex("01"),
}
# An indication does not say where its sender is. This is ETSI's "unavailable", near no crossing.
_NOWHERE = Pose(Position(90.0000001, 180.0000001))

# Linux: report ICMP errors on a socket that is not connected. Python has no names for them.
_RECEIVE_ERRORS = {
    socket.AF_INET: (socket.IPPROTO_IP, 11),
    socket.AF_INET6: (socket.IPPROTO_IPV6, 25),
}


class CohdaLink(UdpLink):
    """The radio acknowledges nothing, so it counts as down while requests bounce."""

    _error_hold_s = 4.0  # an unplugged neighbour is reported only every three seconds

    def __init__(self, settings: CohdaRadio) -> None:
        super().__init__(settings.listen, settings.send_to)
        self._settings = settings

    def send(self, data: bytes) -> None:
        if request := write_request(data, self._settings):
            super().send(request)

    def _deliver(self, data: bytes, sender: tuple[Any, ...]) -> None:
        from_radio = self._far and sender[0] == self._far.target[0]
        if from_radio and (frame := read_indication(data, self._settings)):
            super()._deliver(frame, sender)

    def _make_socket(self) -> socket.socket:
        sock = super()._make_socket()
        sock.setsockopt(*_RECEIVE_ERRORS[sock.family], 1)
        return sock

    def _note_error(self, sock: socket.socket, why: str) -> None:
        super()._note_error(sock, why)
        with contextlib.suppress(OSError):
            while True:  # or the socket stays readable for ever
                sock.recv(1, socket.MSG_ERRQUEUE)


def write_request(frame: bytes, settings: CohdaRadio) -> bytes | None:
    """None for a beacon or another station's packet: the radio sees to both itself."""
    contents = contents_of(frame)
    if contents is None or contents.kind not in _PERMISSIONS:
        return None
    header, packet, kind, payload = contents
    if packet.source_mac != header.sender_mac:
        return None
    transport, area_fields = _SINGLE_HOP, bytes(_AREA.size)
    if (area := packet.area) and not settings.single_hop:
        transport = _GEO_BROADCAST
        area_fields = _AREA.pack(*to_wire(area.centre), *map(int, area[1:]))
    lifetime_s = max(1, min(math.ceil(header.lifetime_s), 255))  # 0 would mean a minute
    permissions = _PERMISSIONS[kind]
    security = _SIGNED_WITH_BITMAP if settings.signs else _UNSIGNED
    body = (
        _ROUTING.pack(BTP_B, transport, kind.traffic_class, lifetime_s, kind.port)
        + area_fields
        + _SIGNING.pack(_CONFIGURED_PROFILE, security, len(permissions), kind.its_aid, permissions)
        + len(payload).to_bytes(2)
        + payload
    )
    return _PREFIX.pack(_VERSION, _REQUEST_ID, len(body)) + body


def read_indication(datagram: bytes, settings: CohdaRadio) -> bytes | None:
    """The same message always gives the same frame, so that two radios' copies count once."""
    if len(datagram) < _INDICATION.size:
        return None
    version, message_id, port, security, length = _INDICATION.unpack_from(datagram)
    payload = datagram[_INDICATION.size :][:length]
    sender, data = peek_header(payload), write_btp(port, payload)
    if (version, message_id) != (_VERSION, _INDICATION_ID) or not sender:
        return None
    if len(data) > MAX_DATA_BYTES or (settings.verifies and security == _UNSIGNED):
        return None
    mac = b"\x02\x00" + sender.station_id.to_bytes(4)
    packet = PacketWriter(mac, station_type=0).broadcast(
        data, _NOWHERE, its_ms=0, traffic_class=0, area=None, hop_limit=1
    )
    return write_frame(BasicHeader(mac, secured=False, lifetime_s=1, hops_left=1), packet)
