"""Targets: a whole station, which must go on sending SPATEMs whatever it hears."""

from collections.abc import Iterator

import msgspec
from shapely import LineString, Point

from benchmarks.fuzz import outside
from benchmarks.fuzz.air import (
    PKI,
    RAIL_VEHICLE,
    START,
    frame_around,
    kind_of,
    packet_around,
    signed_frame,
)
from benchmarks.fuzz.messages import drawn
from benchmarks.fuzz.railway import INITIALISATION, ON_CALL_SITE, Interlocking, outputs
from benchmarks.fuzz.target import Target, script, steps
from gateway.crossing.states import CLOSED
from gateway.geo import heading_deg
from gateway.its.cam import write_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.times import generation_delta_time, utc_of_its_ms
from gateway.now import Now
from gateway.radio.frames import contents_of
from gateway.shipped import shipped
from gateway.site.load import load_site
from gateway.site.model import Site
from gateway.station.channel_map import FromInterlocking
from gateway.station.core import Station
from gateway.station.interlocking import to_ms
from gateway.station.output import Request, Transition
from simulators.interlocking.caller import write_srem

_UNPROTECTED_SITE = load_site(shipped("config") / "unprotected.toml")
_GATEWAY = PKI.credentials("gateway")

_MESSAGE, _FRAME, _TELEGRAM = range(3)
_WAITS_S = (0, 0.001, 0.1, 0.5, 1, 1.5, 6, 40)
_A_SECOND = _WAITS_S.index(1) << 2
_PERIOD_S = 0.1
_MAX_POLLS = 50  # in one period; more is a station that spins
_CAM_TIME = slice(6, 8)
_OWN_FAULTS = ("self_check", "cannot_sign")  # alarms that no input may cause


class _Bench:
    def __init__(self, site: Site, signed: bool) -> None:
        self.now = START
        self.signed = signed
        self.station = Station(site, START, _GATEWAY if signed else None, seed=1)
        self.interlocking = Interlocking() if site.settings.interlocking else None
        self.events: list[object] = []
        self.station.radio_changed(0, None, START)
        self.poll()
        for each in INITIALISATION if self.interlocking else ():
            self.tell(each)

    def step(self, control: int, content: bytes) -> None:
        """A wait is a leap, as after a stall: to broadcast through it would take all the time."""
        self.move_to(self.now.monotonic_s + _WAITS_S[control >> 2 & 7])
        if control & 3 == _TELEGRAM:
            self.tell(content)
            return
        self.station.receive_frame(0, content if control & 1 else self.frame(content), self.now)
        self.poll()

    def frame(self, message: bytes) -> bytes:
        if kind_of(message) is MessageType.CAM:  # its time is taken as an age
            made_ms = generation_delta_time(self.now.utc_s) - int.from_bytes(message[_CAM_TIME])
            stamp = (made_ms & 0xFFFF).to_bytes(2)
            message = message[: _CAM_TIME.start] + stamp + message[_CAM_TIME.stop :]
        if self.signed:
            return signed_frame(message, self.now.utc_s)
        return frame_around(packet_around(message))

    def tell(self, telegram: bytes) -> None:
        if self.interlocking:
            self.interlocking.send(telegram, self.now.monotonic_s)
        self.poll()

    def move_to(self, now_s: float) -> None:
        self.now = Now(now_s, START.utc_at(now_s))

    def poll(self) -> list[bytes]:
        peer, now_ms = self.interlocking, to_ms(self.now.monotonic_s)
        for channel, frame in peer.connection.poll(now_ms) if peer else ():
            self.station.receive_pdu(channel, frame, self.now)
        if self.station.next_deadline_s > self.now.monotonic_s:
            return []
        output = self.station.poll(self.now)
        for channel, frame in output.pdus:
            assert peer
            peer.connection.receive(channel, frame, now_ms)
        msgspec.json.encode((output.events, output.observed))
        self.events += output.events
        return output.frames

    def check_the_broadcast(self) -> None:
        end_s = self.now.monotonic_s + _PERIOD_S + 0.001
        for _ in range(_MAX_POLLS):
            self.move_to(max(self.now.monotonic_s, self.station.next_deadline_s))
            assert self.now.monotonic_s <= end_s, "no SPATEM within a period"
            sent = (contents_of(frame) for frame in self.poll())
            if any(each and each.kind is MessageType.SPATEM for each in sent):
                break
        else:
            raise AssertionError("the station spins")
        status = self.station.status(self.now)
        msgspec.json.encode(status)
        faults = [name for name in status.alarms if name.startswith(_OWN_FAULTS)]
        assert not faults, status.alarms


def _play(site: Site, data: bytes) -> list[object]:
    """The first byte says whether the station signs and verifies."""
    bench = _Bench(site, signed=bool(sum(data[:1]) & 1))
    for control, content in steps(data[1:]):
        bench.step(control, content)
    bench.check_the_broadcast()
    return bench.events


def _hear_trains(data: bytes) -> bool:
    events = _play(_UNPROTECTED_SITE, data)
    return any(isinstance(event, Transition) and event.state in CLOSED for event in events)


def _hear_requests(data: bytes) -> bool:
    events = _play(ON_CALL_SITE, data)
    return any(isinstance(event, Request) and event.status == "granted" for event in events)


def _pose(site: Site, line: LineString, along_m: float, speed_mps: float) -> Pose:
    """A negative speed leads towards the line's start."""
    here, next_ = line.interpolate(along_m), line.interpolate(along_m + speed_mps / 10)
    heading = heading_deg(next_.x - here.x, next_.y - here.y)
    return Pose(site.geometry.plane.to_position(here.x, here.y), abs(speed_mps), heading)


def _train_seeds() -> Iterator[bytes]:
    track = _UNPROTECTED_SITE.geometry.tracks[0]
    crossing_m = track.project(Point(0, 0))
    for signed, start_m, speed_mps in ((0, -400, 30), (1, -60, 30), (0, 40, -20), (0, -100, 1)):
        cams = []
        for second in range(6):
            along_m = crossing_m + start_m + second * speed_mps
            position, speed, heading = _pose(_UNPROTECTED_SITE, track, along_m, speed_mps)
            cam = write_cam(
                7,
                RAIL_VEHICLE,
                utc_of_its_ms(0),
                position,
                accuracy_m=3,
                speed_mps=speed,
                heading_deg=heading,
                acceleration_mps2=0,
                length_m=20,
            )
            cams.append((_MESSAGE | _A_SECOND, cam))
        yield bytes([signed]) + script(*cams)


def _request_seeds() -> Iterator[bytes]:
    lane = next(lane for lane in ON_CALL_SITE.geometry.lanes if lane.ingress)
    crossing, pose = ON_CALL_SITE.settings.crossing, _pose(ON_CALL_SITE, lane.line, 40, -5)
    ours = crossing.region, crossing.intersection_id

    def srem(station_id: int, sequence: int, cancel: bool = False) -> bytes:
        return write_srem(station_id, ours, lane.lane_id, pose, START.utc_s, sequence, 1, cancel)

    asked = [
        (_TELEGRAM, outputs(FromInterlocking.CLOSED)),
        (_MESSAGE, srem(7, 1)),
        (_TELEGRAM, outputs(FromInterlocking.OPEN, FromInterlocking.GRANTED)),
    ]
    for signed in (b"\0", b"\1"):
        yield signed + script(*asked, (_A_SECOND, srem(8, 1)), (_MESSAGE, srem(7, 2, cancel=True)))
    yield b"\0" + script(*asked, (_FRAME, frame_around(packet_around(srem(8, 1)))))
    for other in drawn(MessageType.SREM)[:6]:
        yield b"\0" + script(*asked, (_MESSAGE, other))


def _outside_seeds() -> list[bytes]:
    heard = [(_MESSAGE, each) for each in outside.messages()]
    heard += [(_FRAME, each) for each in outside.frames()]
    return [b"\0" + script(step) for step in heard]


TRAINS = Target(_hear_trains, _train_seeds, _outside_seeds)
ON_CALL = Target(_hear_requests, _request_seeds, _outside_seeds)
