"""Counts since the daemon started, for the metrics."""

from gateway.crossing.states import State
from gateway.station.output import Output, Transition


class Tally:
    def __init__(self) -> None:
        self.transitions: dict[str, int] = dict.fromkeys(State, 0)
        self.seconds_in: dict[str, float] = dict.fromkeys(State, 0.0)
        self._state = State.OFF
        self._counted_s: float | None = None

    def add(self, output: Output) -> None:
        if self._counted_s is not None:
            self.seconds_in[self._state] += output.now.monotonic_s - self._counted_s
        self._counted_s = output.now.monotonic_s
        for event in output.events:
            if isinstance(event, Transition):
                self._state = event.state
                self.transitions[event.state] += 1
