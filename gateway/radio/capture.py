"""Capture files: pcap and pcapng in, pcap out."""

import gzip
import io
import logging
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from gateway.errors import BadInput, WorkFailed
from gateway.radio.link_layers import ETHERNET

_PCAP_HEADER = struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, ETHERNET)
_PCAP_RECORD = struct.Struct("<4I")
_PCAPNG_SECTION = b"\n\r\r\n"
_LINK_TYPE_BITS = 0xFFFF  # the bits above announce a checksum
_GZIP = b"\x1f\x8b"
_MAX_BLOCK_BYTES = 16 * 1024 * 1024  # as in Wireshark; more than that is a damaged length
_MAX_INTERFACES = 4096  # each is remembered, and a small gzipped file can describe millions
_INTERFACE_BLOCK = 1
_PACKET_BLOCKS = (2, 3, 6)


class Captured(NamedTuple):
    number: int  # from 1, as in Wireshark
    utc_s: float | None  # pcapng's simple packets have no time
    link_type: int
    data: bytes


class CaptureDamaged(Exception):
    """The file breaks off or turns to nonsense. The frames before that point were good."""


class CaptureWriter:
    """Writes Ethernet frames to a pcap file: `with CaptureWriter(path) as capture`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("wb", buffering=0)  # so that a live run can be followed
        except OSError as error:
            raise BadInput(f"{path}: cannot write the capture: {error.strerror}") from error
        self._put(_PCAP_HEADER)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, frame: bytes, utc_s: float) -> None:
        seconds, microseconds = divmod(round(utc_s * 1e6), 1_000_000)
        self._put(_PCAP_RECORD.pack(seconds, microseconds, len(frame), len(frame)) + frame)

    def close(self) -> None:
        self._file.close()

    def _put(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise WorkFailed(f"{self._path}: cannot write the capture: {error.strerror}") from error


def read_capture(path: Path) -> Iterator[Captured]:
    """Every frame of a file or pipe, which may be gzipped. Raises `BadInput`, `CaptureDamaged`."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise BadInput(f"{path}: cannot read the capture: {error.strerror}") from error
    with file:
        stream = _Stream(gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP) else file)
        yield from _frames(path, stream)


class _Stream:
    """Scapy takes a file that breaks off for a whole one. Under it, this one does not."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file = file
        self._ahead = b""
        self.cut_off = False

    def peek(self, size: int) -> bytes:
        if size > _MAX_BLOCK_BYTES:
            raise ValueError(f"a block of {size} bytes")
        try:
            self._ahead += self._file.read(max(size - len(self._ahead), 0))
        except EOFError:  # from gzip
            self.cut_off = True
            raise
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        if len(data) < size:
            self.cut_off = True
            raise EOFError
        self._ahead = self._ahead[size:]
        return data


def _frames(path: Path, stream: _Stream) -> Iterator[Captured]:
    from scapy.error import Scapy_Exception
    from scapy.utils import RawPcapNgReader, RawPcapReader

    logging.getLogger("scapy.runtime").setLevel(logging.ERROR)  # we word its warnings ourselves
    unreadable = (Scapy_Exception, EOFError, OSError, ValueError, struct.error, zlib.error)
    try:
        if stream.peek(len(_GZIP)) == _GZIP:  # scapy would unpack it, out of reach of our limits
            raise BadInput(f"{path}: this is gzipped twice; unpack it once with `gunzip`")
        reader = RawPcapReader(stream)  # type: ignore[arg-type]
    except unreadable as error:
        raise BadInput(
            f"{path}: this is not a pcap or pcapng capture; "
            "record one with `tcpdump -w`, or convert it with `editcap -F pcapng`"
        ) from error
    read_one: Callable[[Any, int], Captured | None] = _pcap_record
    if isinstance(reader, RawPcapNgReader):
        read_one = _pcapng_block
        # Scapy would also hoard the processes and keys that a file names.
        reader.blocktypes = {n: reader.blocktypes[n] for n in (_INTERFACE_BLOCK, *_PACKET_BLOCKS)}
    count = 0
    try:
        while start := stream.peek(len(_PCAPNG_SECTION)):
            if start == _PCAPNG_SECTION and isinstance(reader, RawPcapNgReader):
                reader.interfaces.clear()  # each section numbers its own
            if frame := read_one(reader, count + 1):
                count += 1
                yield frame
    except unreadable as error:
        place = f"after frame {count}" if count else "before its first frame"
        raise CaptureDamaged(
            f"{path}: the capture is {'cut off' if stream.cut_off else 'damaged'} {place}"
        ) from error


def _pcap_record(reader: Any, number: int) -> Captured:
    data, about = reader._read_packet()
    fraction_s = about.usec / (1e9 if reader.nano else 1e6)
    return Captured(number, about.sec + fraction_s, reader.linktype & _LINK_TYPE_BITS, data)


def _pcapng_block(reader: Any, number: int) -> Captured | None:
    # Block by block, as iterating would hide the difference between the end and an error.
    (kind,) = struct.unpack(f"{reader.endian}I", reader.f.peek(4).ljust(4, b"\0"))
    packet = reader._read_block()
    if kind == _INTERFACE_BLOCK:
        if len(reader.interfaces) > _MAX_INTERFACES:
            raise ValueError("too many interfaces")
        link_type, snap_length, options = reader.interfaces.pop()
        # 0 means no limit, but scapy would cut simple packets down to it.
        reader.interfaces.append((link_type, snap_length or _MAX_BLOCK_BYTES, options))
    if packet is None:
        if kind in _PACKET_BLOCKS:
            raise ValueError("a packet is of an interface that was not described")
        return None
    data, about = packet
    utc_s = None if about.tshigh is None else (about.tshigh << 32 | about.tslow) / about.tsresol
    return Captured(number, utc_s, about.linktype, data)
