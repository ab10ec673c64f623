"""The air between the stations: range, delay and loss."""

import functools
import math
import random
from collections.abc import Callable, Sequence
from typing import Protocol

from simulators.clock import Clock
from simulators.line import XY

_DELAY_S = (0.001, 0.004)  # waiting for the medium, and the frame's own length


class Antenna(Protocol):
    range_m: float  # a link reaches as far as the shorter of its two ends

    def xy(self) -> XY: ...


class Listener(Antenna, Protocol):
    def hear(self, frame: bytes) -> None: ...


class Channel:
    """Each receiver loses frames on its own. `shadowed` and `disturb` may be replaced."""

    def __init__(self, clock: Clock, rng: random.Random, loss: float) -> None:
        self.loss = loss
        self.listeners: list[Listener] = []
        self.taps: list[Callable[[bytes], None]] = []  # hear all that is sent, lost or not
        # Whether something stands between two places.
        self.shadowed: Callable[[XY, XY], bool] = lambda _a, _b: False
        # What becomes of a frame: any number of frames, each with a further delay.
        self.disturb: Callable[[bytes], Sequence[tuple[float, bytes]]] = lambda sent: [(0, sent)]
        self._clock = clock
        self._rng = rng

    def send(self, sender: Antenna, frame: bytes) -> None:
        for tap in self.taps:
            tap(frame)
        origin = sender.xy()
        reached = [
            listener
            for listener in self.listeners
            if listener is not sender
            and math.dist(origin, xy := listener.xy()) <= min(sender.range_m, listener.range_m)
            and self._rng.random() >= self.loss
            and not self.shadowed(origin, xy)
        ]
        if reached:
            delay_s = self._rng.uniform(*_DELAY_S)
            for later_s, arriving in self.disturb(frame):
                self._clock.after(delay_s + later_s, functools.partial(_hand, reached, arriving))


def _hand(listeners: list[Listener], frame: bytes) -> None:
    for listener in listeners:
        listener.hear(frame)
