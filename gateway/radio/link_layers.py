"""Finds the GeoNetworking packet under whichever link layer a capture has."""

from collections.abc import Callable

ETHERNET = 1

_GEONETWORKING = b"\x89\x47"
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")
_SNAP = b"\xaa\xaa\x03\x00\x00\x00"


def as_ethernet(link_type: int, frame: bytes) -> bytes | None:
    """The frame under a blank Ethernet header; None for other traffic. A checksum may follow."""
    packet = LINK_TYPES[link_type](frame) if link_type in LINK_TYPES else None
    return None if packet is None else bytes(12) + _GEONETWORKING + packet


def _typed(data: bytes) -> bytes | None:
    """`data` starts with an EtherType."""
    start = 0
    while data[start : start + 2] in _VLAN_TAGS:
        start += 4
    return data[start + 2 :] if data.startswith(_GEONETWORKING, start) else None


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
    ETHERNET: lambda frame: _typed(frame[12:]),
    105: _wifi,
    113: lambda frame: _typed(frame[14:]),  # Linux cooked
    127: lambda frame: _wifi(frame[int.from_bytes(frame[2:4], "little") :]),  # radiotap
    276: lambda frame: _typed(frame[:2] + frame[20:]),  # Linux cooked, version 2
}
