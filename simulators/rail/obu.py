"""A train's on-board unit: a GNSS receiver, and CAMs timed as EN 302 637-2 says."""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from gateway.geo import LocalPlane, angle_between_deg
from gateway.its.cam import write_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from simulators.channel import Channel
from simulators.clock import Clock
from simulators.line import XY
from simulators.rail.train import Train

RANGE_M = 1000.0  # between an antenna on a train's roof and one on a mast
CHECK_EVERY_S = 0.1

_LONGEST_GAP_S = 1.0
_TURNED_DEG, _MOVED_M, _SPED_MPS = 4.0, 4.0, 0.5
_REPEATS_AT_SHORT_GAP = 3
_ROUNDING_S = 1e-6

_POSITION_SIGMA_M = 1.5  # on each axis
_DRIFT_S = 10.0  # a receiver's error wanders; it is not drawn afresh for each fix
_HEADING_SIGMA_DEG = 0.5
_SPEED_SIGMA_MPS = 0.05
_SIGMAS_FOR_95_PERCENT = 2.45


class Fix(NamedTuple):
    time_s: float
    xy: XY
    speed_mps: float
    heading_deg: float
    accuracy_m: float | None


Gnss = Callable[[float], Fix | None]  # the fix that is new at this time, if there is one


class NoisyGnss:
    def __init__(self, train: Train, rng: random.Random) -> None:
        self._train = train
        self._rng = rng
        self._error_m = (0.0, 0.0)
        self._last_s = -math.inf

    def __call__(self, now_s: float) -> Fix:
        kept = math.exp((self._last_s - now_s) / _DRIFT_S)
        fresh_m = _POSITION_SIGMA_M * math.sqrt(1 - kept**2)
        east_m, north_m = (self._rng.gauss(kept * error_m, fresh_m) for error_m in self._error_m)
        self._error_m, self._last_s = (east_m, north_m), now_s
        line, along_m = self._train.route.line, self._train.along_m(now_s)
        x_m, y_m = line.xy(along_m)
        return Fix(
            now_s,
            (x_m + east_m, y_m + north_m),
            max(0.0, self._rng.gauss(self._train.speed_mps(now_s), _SPEED_SIGMA_MPS)),
            self._rng.gauss(line.heading_deg(along_m), _HEADING_SIGMA_DEG) % 360,
            _POSITION_SIGMA_M * _SIGMAS_FOR_95_PERCENT,
        )


class CamTiming:
    """Once a second, and sooner on a change of place, speed or heading."""

    def __init__(self) -> None:
        self._last: Fix | None = None
        self._gap_s = _LONGEST_GAP_S
        self._repeats = 0

    def is_due(self, fix: Fix) -> bool:
        if last := self._last:
            elapsed_s = fix.time_s - last.time_s
            if _has_changed(last, fix):
                self._gap_s, self._repeats = min(elapsed_s, _LONGEST_GAP_S), 0
            elif elapsed_s >= self._gap_s - _ROUNDING_S:
                self._repeats += 1
                if self._repeats >= _REPEATS_AT_SHORT_GAP:
                    self._gap_s = _LONGEST_GAP_S
            else:
                return False
        self._last = fix
        return True


def _has_changed(last: Fix, fix: Fix) -> bool:
    return (
        math.dist(last.xy, fix.xy) > _MOVED_M
        or abs(last.speed_mps - fix.speed_mps) > _SPED_MPS
        or angle_between_deg(last.heading_deg, fix.heading_deg) > _TURNED_DEG
    )


class Identity(NamedTuple):
    station_id: int
    station_type: int


class TrainObu:
    """It sends while the gateway could be in range, and listens to nothing."""

    range_m = RANGE_M

    def __init__(
        self,
        train: Train,
        gnss: Gnss,
        identity: Identity,
        router: Router,
        plane: LocalPlane,
        channel: Channel,
        clock: Clock,
    ) -> None:
        self._train = train
        self._gnss = gnss
        self._identity = identity
        self._router = router
        self._plane = plane
        self._channel = channel
        self._clock = clock
        self._timing = CamTiming()
        clock.at(train.time_at(-1.2 * RANGE_M), self._check)  # a curve brings it nearer

    def xy(self) -> XY:
        return self._train.route.line.xy(self._train.along_m(self._clock.now_s))

    def _check(self) -> None:
        now = self._clock.now()
        fix = self._gnss(now.monotonic_s)
        if fix and self._timing.is_due(fix):
            position = self._plane.to_position(*fix.xy)
            self._router.pose = Pose(position, fix.speed_mps, fix.heading_deg)
            cam = write_cam(
                *self._identity,
                now.utc_at(fix.time_s),
                position,
                accuracy_m=fix.accuracy_m,
                speed_mps=fix.speed_mps,
                heading_deg=fix.heading_deg,
                length_m=self._train.length_m,
            )
            self._channel.send(self, self._router.send(Outgoing(MessageType.CAM, cam), now))
        if self._train.along_m(now.monotonic_s) < 1.2 * RANGE_M:
            self._clock.after(CHECK_EVERY_S, self._check)
