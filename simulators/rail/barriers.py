"""The lights and barriers of a protected crossing, and the controller that works them."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from gateway.crossing.states import State
from simulators.clock import Clock, Timer
from simulators.io_module.model import Equipment
from simulators.rail.train import Train
from simulators.story import Tell

# From the first light to the train. German half barriers need about 26 s.
STRIKE_IN_S = 30.0
_STRIKE_OUT_S = 1.0


class _Look(NamedTuple):
    state: State
    equipment: Equipment
    words: str


_RED = Equipment(red=True, barrier_up=False)


class Phase(Enum):
    OPEN = _Look(State.PASSABLE, Equipment(), "barriers up, lights off")
    YELLOW = _Look(State.WAIT_FOR_CLOSING, Equipment(yellow=True), "yellow light")
    RED = _Look(State.WAIT_FOR_CLOSING, Equipment(red=True), "red light")
    LOWERING = _Look(State.WAIT_FOR_CLOSING, _RED._replace(drive=True), "barriers start down")
    DOWN = _Look(State.TRAIN_CROSSING, _RED._replace(barrier_down=True), "barriers are down")
    RAISING = _Look(State.WAIT_FOR_OPENING, _RED._replace(drive=True), "barriers start up")


# How long a phase lasts, and what follows it.
_TIMED = {
    Phase.YELLOW: (3.0, Phase.RED),
    Phase.RED: (9.0, Phase.LOWERING),
    Phase.LOWERING: (6.0, Phase.DOWN),
    Phase.RAISING: (6.0, Phase.OPEN),
}
_ON_STRIKE_IN = {Phase.OPEN: Phase.YELLOW, Phase.RAISING: Phase.LOWERING}


class Barriers:
    """What stands at the road. Watchers are called after each change."""

    def __init__(self, phase: Phase) -> None:
        self.phase = phase
        self.watchers: list[Callable[[], None]] = []

    def show(self, phase: Phase) -> None:
        if phase is not self.phase:
            self.phase = phase
            for watcher in self.watchers:
                watcher()


class Controller:
    """An automatic crossing: it closes a fixed time before each train."""

    def __init__(self, clock: Clock, tell: Tell) -> None:
        self.barriers = Barriers(Phase.OPEN)
        self._tell = tell
        self._clock = clock
        self._timer = Timer(clock, lambda: self._enter(_TIMED[self.barriers.phase][1]))
        self._trains = 0

    def expect(self, train: Train) -> None:
        self._clock.when(lambda: train.arrival_s - STRIKE_IN_S, self._strike_in)
        self._clock.when(lambda: train.cleared_s + _STRIKE_OUT_S, self._strike_out)

    def _strike_in(self) -> None:
        self._trains += 1
        if self.barriers.phase in _ON_STRIKE_IN:
            self._enter(_ON_STRIKE_IN[self.barriers.phase])

    def _strike_out(self) -> None:
        self._trains -= 1
        if not self._trains:
            self._enter(Phase.RAISING)

    def _enter(self, phase: Phase) -> None:
        self._timer.set(self._clock.now_s + _TIMED[phase][0] if phase in _TIMED else None)
        self._tell("crossing", phase.value.words)
        self.barriers.show(phase)
