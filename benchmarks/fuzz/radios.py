"""Targets: Cohda's headers, the link layers of captures, and capture files."""

import gzip
import json
import struct
from collections.abc import Iterator

from benchmarks.fuzz import outside
from benchmarks.fuzz.air import (
    ETHERNET_HEADER,
    HERE,
    START,
    frame_around,
    packet_around,
    signed_frame,
)
from benchmarks.fuzz.messages import ORDINARY_CAM, drawn
from benchmarks.fuzz.scratch import printed, saved
from benchmarks.fuzz.target import Target
from gateway.cli.decode import decode
from gateway.errors import BadInput
from gateway.its.area import Area
from gateway.its.messages import MessageType
from gateway.radio.capture import CaptureWriter
from gateway.radio.cohda import read_indication, write_request
from gateway.radio.frames import contents_of
from gateway.radio.link_layers import LINK_TYPES, as_ethernet
from gateway.settings import Endpoint
from gateway.site.radios import CohdaRadio

_UNUSED = Endpoint("127.0.0.1", 1)  # nothing is opened
_COHDA = CohdaRadio(listen=_UNUSED, send_to=_UNUSED, verifies=True)
_INDICATION = struct.Struct(">BBH4xH18xB47xH")
_FRAME = frame_around(packet_around(ORDINARY_CAM))
_PACKET = _FRAME[len(ETHERNET_HEADER) :]


def _cohda(data: bytes) -> bool:
    """As a datagram from the radio, and as a frame for it: forwarded frames come this way too."""
    frame = read_indication(data, _COHDA)
    if frame and (contents := contents_of(frame)):
        assert data.startswith(contents.payload, _INDICATION.size)
    return bool(frame or write_request(data, _COHDA))


def _cohda_seeds() -> Iterator[bytes]:
    size = len(ORDINARY_CAM)
    yield _INDICATION.pack(4, 1, 76 + size, MessageType.CAM.port, 1, size) + ORDINARY_CAM
    for area in (None, Area(HERE, 500)):
        yield frame_around(packet_around(drawn(MessageType.SSEM)[0], area))


def _unwrap(data: bytes) -> bool:
    frames = [as_ethernet(link_type, data) for link_type in LINK_TYPES]
    assert all(frame[len(ETHERNET_HEADER) :] in data for frame in frames if frame)
    return any(frames)


def _link_seeds() -> Iterator[bytes]:
    udp = struct.pack(">4H", 47101, 47102, 8 + len(_FRAME), 0) + _FRAME
    ipv4 = struct.pack(">BxH5xB10x", 0x45, 20 + len(udp), 17) + udp
    ipv6 = struct.pack(">B3xHB33xB7xB7x", 0x60, 16 + len(udp), 0, 44, 17) + udp
    yield from (ipv4, ipv6, bytes(4) + ipv4)
    for ether_type, packet in (("8947", _PACKET), ("0800", ipv4), ("86dd", ipv6)):
        wifi = f"8800 {'00' * 24} aaaa03000000 {ether_type}"
        for header in (
            f"{'00' * 12} 8100 0005 {ether_type}",
            f"{'00' * 14} {ether_type}",
            f"{ether_type} {'00' * 18}",
            wifi,
            f"0000 0800 00000000 {wifi}",
        ):
            yield bytes.fromhex(header) + packet


def _list_capture(data: bytes) -> bool:
    """`lcgw decode`. The first byte chooses the output, and how often the file is gzipped."""
    control, content = sum(data[:1]), data[1:]
    as_json = bool(control & 1)
    for _ in range(control >> 1 & 3):
        content = gzip.compress(content, 1, mtime=0)
    try:
        with printed() as text:
            decode(saved(content), as_json)
    except BadInput:
        return False
    lines = text.getvalue().split("\n")[:-1]
    assert all(json.loads(line) if as_json else line.isprintable() for line in lines)
    return bool(lines)


def _capture_seeds() -> Iterator[bytes]:
    frames = [_FRAME, signed_frame(ORDINARY_CAM)]
    with CaptureWriter(path := saved(b"")) as capture:
        for frame in frames:
            capture.write(frame, START.utc_s)
    pcap = path.read_bytes()
    for control, content in enumerate((pcap, pcap, _pcapng("<"), _pcapng(">"))):
        yield bytes([control]) + content


def _pcapng(order: str) -> bytes:
    """With each kind of block that scapy reads."""

    def block(kind: int, layout: str, *fields: int, data: bytes = b"") -> bytes:
        body = struct.pack(order + layout, *fields) + data + bytes(-len(data) % 4)
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + length + body + length

    size = len(_FRAME)
    return b"".join(
        (
            block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1),
            block(1, "HHIHHB3xI", 1, 0, 65_535, 9, 1, 9, 0),  # an interface, in nanoseconds
            block(0x80000001, "IHHI", 1, 2, 4, 0),  # a process
            block(10, "II", 0x544C534B, 4, data=b"keys"),
            block(6, "5I", 0, 0, 1, size, size, data=_FRAME),
            block(2, "HH4I", 0, 0, 0, 1, size, size, data=_FRAME),
            block(3, "I", size, data=_FRAME),
        )
    )


COHDA = Target(_cohda, _cohda_seeds, outside.frames)
LINK_LAYERS = Target(_unwrap, _link_seeds, outside.frames, 512)
CAPTURE = Target(
    _list_capture, _capture_seeds, lambda: [b"\1" + each for each in outside.files("its/*.pcap*")]
)
