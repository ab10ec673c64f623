"""Finds the GeoNetworking packet under whichever link layer a capture has, or in a UDP datagram."""

from collections.abc import Callable

ETHERNET = 1

_GEONETWORKING = b"\x89\x47"
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")
_SNAP = b"\xaa\xaa\x03\x00\x00\x00"

_UDP, _IPV6_FRAGMENT = 17, 44
_IPV6_OPTIONS = (0, 43, 60)  # hop by hop, routing, destination
_UDP_HEADER_BYTES = 8


def as_ethernet(link_type: int, frame: bytes) -> bytes | None:
    """The frame under a blank Ethernet header; None for other traffic. A checksum may follow."""
    packet = LINK_TYPES[link_type](frame) if link_type in LINK_TYPES else None
    return None if packet is None else bytes(12) + _GEONETWORKING + packet


def _typed(data: bytes) -> bytes | None:
    """`data` starts with an EtherType."""
    start = 0
    while data[start : start + 2] in _VLAN_TAGS:
        start += 4
    if data.startswith(_IP_TYPES, start):
        return _ip(data[start + 2 :])
    return data[start + 2 :] if data.startswith(_GEONETWORKING, start) else None


def _ip(packet: bytes) -> bytes | None:
    """The `udp` radio sends one Ethernet frame a datagram, to any port."""
    start = _udp_start(packet)
    if start is None:
        return None
    length = int.from_bytes(packet[start + 4 : start + 6])
    frame = packet[start + _UDP_HEADER_BYTES : start + length]
    return frame[14:] if frame.startswith(_GEONETWORKING, 12) else None


def _udp_start(packet: bytes) -> int | None:
    """Fragments are not joined. The first counts, so that its frame shows up as cut off."""
    if len(packet) < 40:
        return None
    if packet[0] >> 4 == 4:
        header_bytes = 4 * (packet[0] & 0x0F)
        is_first = not int.from_bytes(packet[6:8]) & 0x1FFF
        return header_bytes if packet[9] == _UDP and is_first and header_bytes >= 20 else None
    protocol, start = packet[6], 40
    while packet[0] >> 4 == 6 and len(header := packet[start : start + 8]) == 8:
        if protocol == _UDP:
            return start
        if protocol in _IPV6_OPTIONS:
            start += 8 + 8 * header[1]
        elif protocol == _IPV6_FRAGMENT and not int.from_bytes(header[2:4]) >> 3:
            start += 8
        else:
            break
        protocol = header[0]
    return None


def _wifi(frame: bytes) -> bytes | None:
    if len(frame) < 24 or frame[0] & 0x0F != 0x08:  # not a data frame
        return None
    header_bytes = 24
    if frame[1] & 0x03 == 0x03:  # a fourth address
        header_bytes += 6
    if frame[0] & 0x80:  # QoS control, and perhaps HT control
        header_bytes += 6 if frame[1] & 0x80 else 2
    # Atheros cards pad the header to a multiple of four bytes.
    for start in (header_bytes, header_bytes + -header_bytes % 4):
        if frame.startswith(_SNAP, start):
            return _typed(frame[start + len(_SNAP) :])
    return None


# By their numbers at tcpdump.org.
LINK_TYPES: dict[int, Callable[[bytes], bytes | None]] = {
    0: lambda frame: _ip(frame[4:]),  # loopback on BSD, macOS and Windows
    ETHERNET: lambda frame: _typed(frame[12:]),
    101: _ip,  # a tunnel or a modem
    105: _wifi,
    113: lambda frame: _typed(frame[14:]),  # Linux cooked
    127: lambda frame: _wifi(frame[int.from_bytes(frame[2:4], "little") :]),  # radiotap
    276: lambda frame: _typed(frame[:2] + frame[20:]),  # Linux cooked, version 2
}
