"""Trains on drawn tracks, reporting to a real `TrainMonitor` ten times a second."""

import itertools
import math
import random
from bisect import bisect_right
from dataclasses import dataclass, field

from msgspec.structs import replace
from shapely import LineString, Point

from gateway.crossing.observations import Connected, TrainFix
from gateway.crossing.states import CLOSED, Kind, State
from gateway.crossing.trains.monitor import TrainMonitor
from gateway.crossing.trains.settings import TrainSettings
from gateway.geo import heading_deg
from gateway.its.cam import write_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router

TRAM = 11
START_S = -5  # the monitor has listened long enough by 0
BLIND = {"heading_deg": None, "speed_mps": None, "backwards": None}
NOWHERE = {"x_m": None, "y_m": None}


def parallel(north_m):
    return LineString([(-3000, north_m), (3000, north_m)])


STRAIGHT = parallel(0)


class Path:
    """A line as a vehicle runs on it, in metres past the crossing."""

    def __init__(self, line):
        self._points = list(line.coords)
        steps_m = (math.dist(*pair) for pair in itertools.pairwise(self._points))
        self._marks_m = [0, *itertools.accumulate(steps_m)]
        self._crossing_m = line.project(Point(0, 0))

    def pose(self, past_m):
        at_m = self._crossing_m + past_m
        index = bisect_right(self._marks_m, at_m, 1, len(self._points) - 1)
        (x0, y0), (x1, y1) = self._points[index - 1 : index + 1]
        start_m, end_m = self._marks_m[index - 1 : index + 1]
        share = (at_m - start_m) / (end_m - start_m)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), heading_deg(x1 - x0, y1 - y0)


@dataclass
class Run:
    """`plan` lists (seconds, acceleration); after it the speed holds. Below zero it backs."""

    start_m: float = -1000
    speed_mps: float = 20
    plan: tuple = ()
    line: LineString = STRAIGHT
    length_m: float | None = 100
    station_id: int = 1
    noise_m: float = 0
    loss: float = 0
    every_s: float = 0.2
    seed: int = 0
    heard: tuple = (0, math.inf)
    says: dict = field(default_factory=dict)  # fields that it sends in place of the truth
    edit: object = None  # (time_s, fix) -> the fixes that arrive

    def __post_init__(self):
        self._path = Path(self.line)
        self._random = random.Random(self.seed)

    def motion(self, time_s):
        past_m, speed_mps = self.start_m, self.speed_mps
        for lasts_s, gain in (*self.plan, (math.inf, 0)):
            step_s = min(time_s, lasts_s)
            past_m += speed_mps * step_s + gain * step_s**2 / 2
            speed_mps += gain * step_s
            time_s -= step_s
            if time_s <= 0:
                break
        return past_m, speed_mps

    def reaches_s(self, past_m):
        return next(t / 20 for t in range(100_000) if self.motion(t / 20)[0] >= past_m)

    def fix(self, time_s):
        past_m, speed_mps = self.motion(time_s)
        x_m, y_m, heading = self._path.pose(past_m)
        fix = TrainFix(
            self.station_id,
            age_s=0,
            x_m=x_m + self._random.gauss(0, self.noise_m),
            y_m=y_m + self._random.gauss(0, self.noise_m),
            position_error_m=2.45 * self.noise_m,
            heading_deg=heading,
            speed_mps=round(abs(speed_mps), 2),
            backwards=speed_mps < -0.01,
            length_m=self.length_m,
        )
        return replace(fix, **self.says)

    def arriving(self, tick):
        time_s = tick / 10
        due = tick % round(self.every_s * 10) == 0 and self.heard[0] <= time_s < self.heard[1]
        if not due or self._random.random() < self.loss:
            return []
        return self.edit(time_s, self.fix(time_s)) if self.edit else [self.fix(time_s)]


def turned(time_s, fix):
    """A unit that gives its course as its heading, and never says that it is backing."""
    heading_deg = (fix.heading_deg + 180) % 360 if fix.backwards else fix.heading_deg
    return [replace(fix, heading_deg=heading_deg, backwards=False)]


def between(start_s, end_s, change):
    """In this time, `change(fix)` gives fields that replace the true ones."""
    return lambda time_s, fix: [replace(fix, **change(fix)) if start_s <= time_s < end_s else fix]


class Transmitter:
    """Makes the frames of a vehicle on a site's first track."""

    def __init__(self, site, station_type=TRAM, length_m=40):
        self._plane, self._path = site.geometry.plane, Path(site.geometry.tracks[0])
        self._identity, self._length_m = (77, station_type), length_m
        self._router = Router(*self._identity, Pose(self._plane.origin))

    def frame(self, past_m, speed_mps, now):
        x_m, y_m, heading = self._path.pose(past_m)
        position = self._plane.to_position(x_m, y_m)
        self._router.pose = Pose(position, speed_mps, heading)
        motion = {"speed_mps": speed_mps, "heading_deg": heading, "length_m": self._length_m}
        cam = write_cam(*self._identity, now.utc_s, position, **motion)
        return self._router.send(Outgoing(MessageType.CAM, cam), now)


def listening(kind=Kind.UNPROTECTED, tracks=(STRAIGHT,), others=(), **settings):
    monitor = TrainMonitor(TrainSettings(**settings), kind, tracks, others, START_S)
    monitor.observe(Connected(), START_S)
    return monitor


def ticks(monitor, runs, seconds):
    """Yields each tenth of a second, once the monitor has heard that moment's CAMs."""
    for tick in range(round(seconds * 10)):
        for run in runs:
            for fix in run.arriving(tick):
                monitor.observe(fix, tick / 10)
        yield tick / 10


class Timeline:
    def __init__(self, states, reasons=()):
        self.states = list(states)  # (time_s, state)
        self.reasons = reasons

    def at(self, time_s):
        return self.states[bisect_right(self.states, time_s, key=lambda each: each[0]) - 1][1]

    def since(self, start_s):
        return Timeline(each for each in self.states if each[0] >= start_s)

    @property
    def phases(self):
        return [state for state, _ in itertools.groupby(state for _, state in self.states)]

    @property
    def changes(self):
        """(time_s, what a driver is told): "go", "closed" or "unknown"."""
        told = [
            (
                time_s,
                "closed" if state in CLOSED else "go" if state is State.PASSABLE else "unknown",
            )
            for time_s, state in self.states
        ]
        return [next(group) for _, group in itertools.groupby(told, key=lambda each: each[1])]

    @property
    def story(self):
        return [told for _, told in self.changes]

    @property
    def closure(self):
        """When the one closure began and ended."""
        assert self.story == ["go", "closed", "go"], self.changes
        return self.changes[1][0], self.changes[2][0]


def watch(*runs, seconds=90, monitor=None, **site):
    monitor = monitor or listening(**site)
    return Timeline(
        (now_s, monitor.evidence(now_s).state) for now_s in ticks(monitor, runs, seconds)
    )


def assert_guarded(run, timeline, length_m=100, spare_s=2):
    """One closure: from 20 s or 250 m before the road until the tail is 30 m past it."""
    closed_s, opened_s = timeline.closure
    due_s = min(run.reaches_s(0) - 20, run.reaches_s(-250))
    clear_s = run.reaches_s(length_m + 30)
    assert due_s - spare_s <= closed_s <= due_s + 0.05
    assert clear_s - 0.05 <= opened_s <= clear_s + spare_s
