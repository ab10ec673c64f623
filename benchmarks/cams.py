"""Signed CAMs of many stations, each with its own ticket, around the example crossing."""

import functools
import math
import socket
import time
from enum import Enum

from gateway.its.cam import write_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from gateway.operations.clock import read_now
from gateway.shipped import shipped
from gateway.site.load import load_site
from simulators.layout import Layout

_CAR, _TRAM = 5, 11
_FIRST_STATION_ID = 10_000
_BESIDE_TRACK_M = 200
_BURST = 10  # a radio's driver hands frames over in batches
_SPREAD_M = 400


class Fleet(Enum):
    CARS = "cars"
    RAIL_NEARBY = "rail vehicles on a line nearby"
    RAIL_ON_TRACK = "rail vehicles on the crossing's own track"


@functools.cache
def _layout() -> Layout:
    return Layout(load_site(shipped("config") / "unprotected.toml"))


class Sender:
    """One station at a steady speed. At `start_s` it is `start_m` before the crossing."""

    def __init__(
        self,
        pki: ThrowAwayPki,
        fleet: Fleet,
        index: int,
        start_s: float,
        start_m: float = 0,
        speed_mps: float = 5,
    ) -> None:
        is_car = fleet is Fleet.CARS
        self._id, self._type = _FIRST_STATION_ID + index, _CAR if is_car else _TRAM
        self._line = _layout().roads[0].line if is_car else _layout().rails[0].line
        self._north_m = _BESIDE_TRACK_M if fleet is Fleet.RAIL_NEARBY else 0
        self._at_crossing_s, self._speed_mps = start_s + start_m / speed_mps, speed_mps
        security = Security(pki.credentials("vehicle" if is_car else "train", index))
        self._router = Router(self._id, self._type, Pose(_layout().plane.origin), security=security)

    def cam(self, now: Now) -> bytes:
        along_m = (now.monotonic_s - self._at_crossing_s) * self._speed_mps
        x_m, y_m = self._line.xy(along_m)
        position = _layout().plane.to_position(x_m, y_m + self._north_m)
        self._router.pose = pose = Pose(position, self._speed_mps, self._line.heading_deg(along_m))
        return write_cam(
            self._id,
            self._type,
            now.utc_s,
            position,
            accuracy_m=2,
            speed_mps=pose.speed_mps,
            heading_deg=pose.heading_deg,
            length_m=4 if self._type == _CAR else 60,
        )

    def frame(self, now: Now, cam: bytes | None = None) -> bytes:
        """It carries the certificate once a second, and otherwise its digest."""
        return self._router.send(Outgoing(MessageType.CAM, cam or self.cam(now)), now)


def crowd(pki: ThrowAwayPki, fleet: Fleet, stations: int, start_s: float) -> list[Sender]:
    return [Sender(pki, fleet, n, start_s, _SPREAD_M * n / stations) for n in range(stations)]


def transmit(
    pki_seed: tuple[float, int],
    address: tuple[str, int],
    fleet: Fleet,
    stations: int,
    each_hz: float,
    seconds: float,
) -> int:
    """In real time, so give it a process of its own. Returns how many frames it sent."""
    senders = crowd(ThrowAwayPki(*pki_seed), fleet, stations, time.monotonic())
    start_s, frames_a_second = time.monotonic(), stations * each_hz
    count = math.ceil(seconds * frames_a_second / _BURST) * _BURST
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        for first in range(0, count, _BURST):
            burst = [senders[n % stations].frame(read_now()) for n in range(first, first + _BURST)]
            time.sleep(max(0, start_s + first / frames_a_second - time.monotonic()))
            for frame in burst:
                radio.sendto(frame, address)
    return count
