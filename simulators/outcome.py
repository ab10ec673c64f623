"""Notes what happens in a run, and judges what the gateway said by where the trains truly were."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import msgspec

from gateway.crossing.states import CLOSED, Aspect, State, aspect_of
from gateway.station import output
from simulators.rail.train import Train
from simulators.road.traffic import Traffic
from simulators.world import World

ASPECT_WORDS = {
    Aspect.GO: "GO",
    Aspect.GO_WITH_CARE: "GO WITH CARE",
    Aspect.STOP: "STOP",
    Aspect.CAUTION: "CAUTION",
    Aspect.UNAVAILABLE: "UNAVAILABLE",
}


class Entry(NamedTuple):
    time_s: float
    who: str
    what: str


class Transition(msgspec.Struct):
    time_s: float
    state: State
    event_state: Aspect
    reason: str


class Passage(msgspec.Struct):
    arrival_s: float
    cleared_s: float
    warning_time_s: float | None  # None: the road was not being warned as the train arrived


class Vehicles(msgspec.Struct):
    crossed: int
    stopped: int
    conflicts: int


class Approach(Vehicles):
    lane_id: int
    origin: str


class Outcome(msgspec.Struct):
    """`--json` prints this as it stands."""

    transitions: list[Transition]
    train_arrival_s: float
    train_cleared_s: float
    warning_time_s: float | None
    vehicles: Vehicles
    approaches: list[Approach]
    trains: list[Passage]
    longest_wait_s: float
    go_with_train_s: float
    alarms: list[str]
    frames: int
    signed: bool
    seed: int
    duration_s: float


class Recorder:
    def __init__(self, world: World, trains: Sequence[Train], traffic: Traffic) -> None:
        self.transitions: list[Transition] = []
        self.timeline: list[Entry] = []
        self.readers: list[Callable[[Entry], None]] = []
        self._world = world
        self._trains = trains
        self._traffic = traffic
        self._topics: set[str] = set()
        self._alarms: dict[str, None] = {}
        self._frames = 0
        world.narrators.append(self._tell)
        world.channel.taps.append(self._count)

    def note(self, event: output.Event, time_s: float) -> None:
        match event:
            case output.Transition(state, reason):
                self._enter(state, reason, time_s)
            case output.Alarm(name, True, detail):
                self._alarms[name] = None
                self._tell("gateway", f"alarm: {detail}", name)

    def spans(self) -> Iterator[tuple[float, float, Transition]]:
        """Each state, from when to when."""
        ends_s = [*(each.time_s for each in self.transitions[1:]), self._world.clock.now_s]
        for transition, end_s in zip(self.transitions, ends_s, strict=False):
            yield transition.time_s, end_s, transition

    def outcome(self) -> Outcome:
        tally = self._traffic.tally
        crossed, stopped, conflicts = tally.crossed, tally.stopped, tally.conflicts
        origins = {road.lane_id: road.origin for road in self._world.layout.roads}
        passages = [self._passage(train) for train in self._trains]
        return Outcome(
            transitions=self.transitions,
            train_arrival_s=passages[0].arrival_s,
            train_cleared_s=passages[0].cleared_s,
            warning_time_s=passages[0].warning_time_s,
            vehicles=Vehicles(crossed.total(), stopped.total(), conflicts.total()),
            approaches=[
                Approach(crossed[lane], stopped[lane], conflicts[lane], lane, origin)
                for lane, origin in origins.items()
            ],
            trains=passages,
            longest_wait_s=round(tally.longest_wait_s, 1),
            go_with_train_s=round(math.fsum(map(self._go_with_s, self._trains)), 3),
            alarms=list(self._alarms),
            frames=self._frames,
            signed=self._world.pki is not None,
            seed=self._world.seed,
            duration_s=round(self._world.clock.now_s, 3),
        )

    def _enter(self, state: State, reason: str, time_s: float) -> None:
        aspect = aspect_of(state, self._world.site.settings.crossing.kind)
        changed = not self.transitions or self.transitions[-1].event_state is not aspect
        self.transitions.append(Transition(round(time_s, 3), state, aspect, reason))
        if changed:
            self._topics.clear()
            self._tell("gateway", f"sends {ASPECT_WORDS[aspect]}: {reason}")

    def _tell(self, who: str, what: str, topic: str | None = None) -> None:
        if topic in self._topics:
            return
        if topic:
            self._topics.add(topic)
        self.timeline.append(entry := Entry(self._world.clock.now_s, who, what))
        for reader in self.readers:
            reader(entry)

    def _count(self, _frame: bytes) -> None:
        self._frames += 1

    def _passage(self, train: Train) -> Passage:
        before = [each for each in self.transitions if each.time_s <= train.arrival_s]
        closure = list(itertools.takewhile(lambda each: each.state in CLOSED, reversed(before)))
        warning_s = None
        if closure and train.arrival_s <= self._world.clock.now_s:
            warning_s = round(train.arrival_s - closure[-1].time_s, 3)
        return Passage(round(train.arrival_s, 3), round(train.cleared_s, 3), warning_s)

    def _go_with_s(self, train: Train) -> float:
        return sum(
            max(0.0, min(end_s, train.cleared_s) - max(start_s, train.arrival_s))
            for start_s, end_s, transition in self.spans()
            if transition.state is State.PASSABLE
        )
