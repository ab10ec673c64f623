"""Two RaSTA ends joined in virtual time, by channels that delay and lose frames."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Protocol

from gateway.rasta.redundancy import Transmission

# One direction of one channel: a frame and the time in; what arrives, and when, out.
Path = Callable[[bytes, int], Sequence[tuple[int, bytes]]]


class End(Protocol):
    def receive(self, channel: int, frame: bytes, now_ms: int) -> None: ...

    def poll(self, now_ms: int) -> list[Transmission]: ...

    def next_deadline_ms(self) -> float: ...


def steady(delay_ms: int) -> Path:
    return lambda frame, now_ms: ((now_ms + delay_ms, frame),)


def lossy(delay_ms: int, loss: float, rng: Random) -> Path:
    """Loses each frame independently."""
    return lambda frame, now_ms: () if rng.random() < loss else ((now_ms + delay_ms, frame),)


def bursty(delay_ms: int, loss: float, burst_ms: float, rng: Random) -> Path:
    """Dead for `loss` of the time, in outages of exponential length with the mean `burst_ms`."""
    dead_from_ms = dead_until_ms = 0.0 if loss else math.inf

    def carry(frame: bytes, now_ms: int) -> Sequence[tuple[int, bytes]]:
        nonlocal dead_from_ms, dead_until_ms
        while now_ms >= dead_until_ms:
            dead_from_ms = dead_until_ms + rng.expovariate(loss / (1 - loss) / burst_ms)
            dead_until_ms = dead_from_ms + rng.expovariate(1 / burst_ms)
        return () if now_ms >= dead_from_ms else ((now_ms + delay_ms, frame),)

    return carry


class Network:
    def __init__(self, first: End, second: End, make_path: Callable[[], Path], channels: int = 2):
        self.ends = (first, second)
        self.paths = [[make_path() for _ in range(channels)] for _ in self.ends]  # by sender
        self._in_flight: list[tuple[int, int, End, int, bytes]] = []
        self._order = itertools.count()

    def step(self, now_ms: int) -> None:
        """Deliver what has arrived by now, and send what the ends have to send."""
        in_flight = self._in_flight
        while in_flight and in_flight[0][0] <= now_ms:
            _, _, receiver, channel, frame = heapq.heappop(in_flight)
            receiver.receive(channel, frame, now_ms)
        for side in (0, 1):
            if self.ends[side].next_deadline_ms() <= now_ms:
                paths, receiver = self.paths[side], self.ends[1 - side]
                for channel, frame in self.ends[side].poll(now_ms):
                    for at_ms, data in paths[channel](frame, now_ms):
                        arrival = (at_ms, next(self._order), receiver, channel, data)
                        heapq.heappush(in_flight, arrival)

    def next_deadline_ms(self) -> float:
        arrival_ms = self._in_flight[0][0] if self._in_flight else math.inf
        return min(arrival_ms, self.ends[0].next_deadline_ms(), self.ends[1].next_deadline_ms())

    def run_until(self, end_ms: int) -> None:
        while (now_ms := self.next_deadline_ms()) <= end_ms:
            self.step(int(now_ms))
