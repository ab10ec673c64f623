"""Puts the simulated interlocking into the world, where it works the barriers and holds trains."""

from collections.abc import Callable

from gateway.crossing.states import State
from gateway.site.interlocking import InterlockingSettings
from simulators.clock import Clock, Timer
from simulators.interlocking.plant import Plant
from simulators.rail.barriers import Barriers, Phase
from simulators.rail.train import Train
from simulators.story import Tell

ANNOUNCE_S = 45.0  # before its arrival, a train is due
_SIGNAL_S = 15.0  # and this long before, it passes the signal
_LOOK_AGAIN_S = 1.0

_PHASES = {
    State.PASSABLE: Phase.OPEN,
    State.WAIT_FOR_CLOSING: Phase.LOWERING,
    State.TRAIN_CROSSING: Phase.DOWN,
    State.WAIT_FOR_OPENING: Phase.RAISING,
}


class Signalbox:
    def __init__(
        self, settings: InterlockingSettings, on_call: bool, seed: int, clock: Clock, tell: Tell
    ) -> None:
        self._plant = Plant(settings, clock.now_s, seed, on_call=on_call)
        self.barriers = Barriers(_PHASES[self._plant.crossing_state])
        self.send: Callable[[int, bytes], None] = lambda _channel, _pdu: None  # to the gateway
        self._clock = clock
        self._tell = tell
        self._timer = Timer(clock, self._poll)
        self._plan()

    def receive(self, channel: int, pdu: bytes) -> None:
        self._plant.receive(channel, pdu, self._clock.now_s)
        self._plan()

    def expect(self, train: Train) -> None:
        self._clock.at(
            train.arrival_s - ANNOUNCE_S, lambda: self._report(self._plant.announce_train)
        )
        self._clock.at(train.arrival_s - _SIGNAL_S, lambda: self._obey_signal(train))
        self._clock.when(lambda: train.cleared_s, lambda: self._report(self._plant.train_passed))

    def _report(self, event: Callable[[float], None]) -> None:
        event(self._clock.now_s)
        self._plan()

    def _obey_signal(self, train: Train) -> None:
        if not self._plant.signal_clear:
            self._tell(train.name, "waits at the signal", f"{train.name} held")
            train.hold(self._clock.now_s, _LOOK_AGAIN_S)
            self._clock.after(_LOOK_AGAIN_S, lambda: self._obey_signal(train))

    def _poll(self) -> None:
        for channel, pdu in self._plant.poll(self._clock.now_s):
            self.send(channel, pdu)
        for entry in self._plant.take_log():
            self._tell("interlocking", entry.text, topic=entry.text)
        self.barriers.show(_PHASES[self._plant.crossing_state])
        self._plan()

    def _plan(self) -> None:
        self._timer.set(self._plant.next_deadline_s())
