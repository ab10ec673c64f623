"""Targets: RaSTA, SCI, and the diagnostic port's framing."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from random import Random

import msgspec

from benchmarks.fuzz import outside
from benchmarks.fuzz.target import Target, script, steps
from gateway.crossing.diagnostic import DiagnosticMonitor, DiagnosticSource
from gateway.crossing.framing import MAX_MESSAGE_BYTES, Framer, Framing
from gateway.crossing.observations import Data, Reported
from gateway.crossing.states import State
from gateway.rasta import pdu
from gateway.rasta.connection import Connection
from gateway.rasta.events import Message
from gateway.rasta.framing import MAX_FRAME_BYTES, FrameCodec, StreamCutter
from gateway.rasta.md4 import md4
from gateway.rasta.parameters import STANDARD_MD4, CheckCode, Parameters
from gateway.rasta.sci import io
from gateway.rasta.sci.telegram import Body, Generic
from gateway.rasta.window import QueueFull
from gateway.settings import Endpoint
from gateway.shipped import shipped
from gateway.site.load import load_site
from gateway.station.channel_map import FromInterlocking
from gateway.station.interlocking import InterlockingLink, to_ms

ON_CALL_SITE = load_site(shipped("config") / "on-call.toml")
assert ON_CALL_SITE.settings.interlocking
_SETTINGS = ON_CALL_SITE.settings.interlocking

_RAW, _ALTERED, _LOST, _HELD_BACK = range(4)  # what becomes of the peer's next frame
_WAITS_MS = (0, 1, 50, 101, 300, 900, 1799, 1801)
_CODE_BYTES = 8


class Interlocking:
    """The far end of the site's link. It sends any telegram, in valid RaSTA."""

    def __init__(self) -> None:
        ours = _SETTINGS.parameters()
        theirs = dataclasses.replace(ours, local_id=ours.remote_id, remote_id=ours.local_id)
        self.connection = Connection(theirs, 0, Random(2))

    def send(self, telegram: bytes, now_s: float) -> None:
        if telegram:
            with contextlib.suppress(QueueFull):
                self.connection.send(telegram[: pdu.MAX_MESSAGE_BYTES], to_ms(now_s))


def telegram(kind: int, payload: bytes = b"") -> bytes:
    return _SETTINGS.addressing().mirrored().encode(Body(kind, payload))


def outputs(*lit: FromInterlocking) -> bytes:
    return telegram(*io.write_channels(io.SET_OUTPUTS, len(FromInterlocking), lit))


INITIALISATION = telegram(Generic.VERSION_CHECK, b"\1"), telegram(Generic.INITIALISATION_REQUEST)


def _rasta(data: bytes) -> bool:
    """Sits between two true ends, and alters what one of them hears, from the handshake on."""
    setup = sum(data[:1])
    option = list(CheckCode)[(setup >> 1) % len(CheckCode)]
    ours, theirs = (
        Connection(Parameters(local_id=a, remote_id=b, check_code=option), 0, Random(a))
        for a, b in itertools.permutations((1, 2) if setup & 1 else (2, 1))
    )
    now_ms, held = 0, list[bytes]()
    for control, content in steps(data[1:]):
        now_ms += _WAITS_MS[control >> 2 & 7]
        for end in (ours, theirs) if control & 0x20 else ():
            end.send(b"telegram", now_ms)
        frames = [frame for channel, frame in theirs.poll(now_ms) if channel == 0]
        if control & 3 == _RAW:
            frames += [content, *_cut(content), *held]
        elif frames and control & 3 == _ALTERED:
            frames[0] = _altered(frames[0], content, FrameCodec(option))
        elif frames:
            first = frames.pop(0)
            held = [first] if control & 3 == _HELD_BACK else held
        for frame in frames:
            ours.receive(control >> 7, frame, now_ms)
        for channel, frame in ours.poll(now_ms):
            theirs.receive(channel, frame, now_ms)
        assert ours.next_deadline_ms() > now_ms, "the connection would spin"
        until_ms = ours.current_until_ms
        assert until_ms is None or until_ms <= now_ms + ours.parameters.t_max_ms
    events = ours.take_events()
    assert all(map(str, events))
    return any(isinstance(event, Message) for event in events)


def _cut(stream: bytes) -> list[bytes]:
    cutter, frames = StreamCutter(), list[bytes]()
    with contextlib.suppress(pdu.BadPdu):
        for piece in (stream[:1], stream[1:40], stream[40:]):
            frames += cutter.feed(piece)
    assert stream.startswith(b"".join(frames))
    return frames


def _altered(frame: bytes, change: bytes, frames: FrameCodec) -> bytes:
    """XORs the redundancy number and the header, replaces the body, and makes both codes right."""
    number, inner = frames.decode(frame)
    header = inner[2 : pdu.MIN_PDU_BYTES]  # without the length
    mask = change[1 : 1 + len(header)].ljust(len(header), b"\0")
    body = change[1 + len(header) :] or inner[pdu.MIN_PDU_BYTES : -_CODE_BYTES]
    length = pdu.MIN_PDU_BYTES + len(body) + _CODE_BYTES
    covered = length.to_bytes(2, "little") + bytes(map(int.__xor__, header, mask)) + body
    code = md4(covered, STANDARD_MD4)[:_CODE_BYTES]
    return frames.encode(number ^ sum(change[:1]), covered + code)


def _rasta_seeds() -> Iterator[bytes]:
    unchanged, send, wait = bytes(pdu.MIN_PDU_BYTES - 1), 0x20, 3 << 2
    several = unchanged + pdu.write_message(b"one") + pdu.write_message(b"two")
    start = [(_ALTERED, unchanged)] * 3
    for setup in range(2 * len(CheckCode)):
        yield bytes([setup]) + script(*start, (_ALTERED | send, several))
    for setup, fate in itertools.product(range(2), (_LOST, _HELD_BACK)):
        recovery = [(_ALTERED | send | wait, unchanged)] * 4
        yield bytes([setup]) + script(*start, (fate | send, b""), *recovery, (_RAW, b""))


def _sci(data: bytes) -> bool:
    link, peer = InterlockingLink(_SETTINGS, 0, Random(1)), Interlocking()
    now_s, reported, sent = 0.0, False, list[bytes]()
    for control, content in [(0, b""), *steps(data)]:
        # Five seconds at most, so that two steps outlast a rest.
        for step_s in (0.0, 0.0) + (0.85,) * (control % 7):
            now_s += step_s
            for channel, frame in peer.connection.poll(to_ms(now_s)):
                link.receive(channel, frame, now_s)
            for channel, frame in link.poll(now_s):
                peer.connection.receive(channel, frame, to_ms(now_s))
            for observation in link.take_observations(now_s):
                reported |= isinstance(observation, Reported)
                if isinstance(observation, Reported) and observation.state is State.PASSABLE:
                    assert any(map(_says_open, sent)), "open, and nobody said so"
        peer.send(content, now_s)
        sent.append(content)
    msgspec.json.encode((link.status(now_s), link.alarms(now_s + 10)))
    return reported


def _says_open(sent: bytes) -> bool:
    true = outputs(FromInterlocking.OPEN)
    return len(sent) == len(true) and sent[:-2] == true[:-2]  # the last two are the answer


def _sci_seeds() -> Iterator[bytes]:
    start = [(0, each) for each in (*INITIALISATION, outputs(FromInterlocking.OPEN))]
    for last in (
        outputs(FromInterlocking.CLOSED, FromInterlocking.GRANTED),
        telegram(Generic.CLOSE, b"\4"),
        telegram(Generic.RELEASE_FOR_MAINTENANCE),
    ):
        yield script(*start, (0, last), (1, b""))


_PORTS = [
    DiagnosticSource(address=Endpoint("127.0.0.1", 1), framing=framing, length=length)
    for framing, length in ((Framing.LINES, None), (Framing.STX_ETX, None), (Framing.FIXED, 8))
]


def _diagnose(data: bytes) -> bool:
    """However TCP cuts the bytes, the messages are the same."""
    port = _PORTS[sum(data[:1]) % len(_PORTS)]
    # A step can repeat its bytes, as the limit on a message lies far beyond most inputs.
    pieces = [content * (1 + 8 * (control >> 4)) for control, content in steps(data[1:])]
    stream = b"".join(pieces)
    framer, monitor = Framer(port.framing, port.length), DiagnosticMonitor(port)
    messages = [message for piece in pieces for message, _ in framer.feed(piece, 0)]
    assert messages == [each for each, _ in Framer(port.framing, port.length).feed(stream, 0)]
    assert all(len(message) <= MAX_MESSAGE_BYTES for message in messages if message)
    for piece in pieces:
        monitor.observe(Data(piece), 0)
    evidence = monitor.evidence(0)
    assert evidence.reason.isprintable()
    assert evidence.state is not State.PASSABLE or b"open" in stream.lower()
    return evidence.state is State.PASSABLE


def _diagnose_seeds() -> Iterator[bytes]:
    yield b"\0" + script((0, b"closed\r\nclos"), (0, b"ing\nfault\nOPEN\n"))
    yield b"\0" + script((0xF0, b"overlong "), (0, b"\nopening\nopen\n"))
    yield b"\1" + script((0, b"\2closed\3\x55\2op"), (0, b"en\3"))
    yield b"\1" + script((0xF0, b"\2overlong"), (0, b"\3\2open\3"))
    yield b"\2" + script((0, b"closed  op"), (0, b"en\0\0\0\0"))


RASTA = Target(
    _rasta,
    _rasta_seeds,
    lambda: [b"\0" + script((_RAW, each)) for each in outside.vectors("rasta/pdu.jsonl")],
    MAX_FRAME_BYTES + 256,
)
SCI = Target(
    _sci, _sci_seeds, lambda: [script((0, each)) for each in outside.vectors("rasta/sci.jsonl")]
)
DIAGNOSTIC = Target(_diagnose, _diagnose_seeds, max_bytes=256)
