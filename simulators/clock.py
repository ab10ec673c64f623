"""Virtual time: a queue of things to do, and the one clock that the simulated world goes by."""

import heapq
import itertools
import math
from collections.abc import Callable

from gateway.now import Now

# 2025-06-02 07:59:00 UTC. It is fixed, so that a seed repeats a run to the byte, and it puts the
# turn of an hour, where SPATEM's times wrap, into the first closure.
START_UTC_S = 1_748_851_140.0


class Clock:
    def __init__(self, start_utc_s: float = START_UTC_S) -> None:
        self.now_s = 0.0
        self.start_utc_s = start_utc_s
        self._queue: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()  # what is due at the same time runs as it was queued

    def now(self) -> Now:
        return Now(self.now_s, self.start_utc_s + self.now_s)

    @property
    def next_s(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def at(self, time_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._queue, (max(time_s, self.now_s), next(self._order), action))

    def after(self, delay_s: float, action: Callable[[], None]) -> None:
        self.at(self.now_s + delay_s, action)

    def when(self, time_s: Callable[[], float], action: Callable[[], None]) -> None:
        """At a time that may yet be put off."""
        self.at(time_s(), lambda: action() if time_s() <= self.now_s else self.when(time_s, action))

    def every(self, period_s: float, action: Callable[[], None]) -> None:
        """From now on, for ever."""
        start_s = self.now_s
        turns = itertools.count(1)

        def turn() -> None:
            action()
            self.at(start_s + next(turns) * period_s, turn)

        self.at(start_s, turn)

    def run_until(self, end_s: float) -> None:
        queue = self._queue
        while queue and queue[0][0] <= end_s:
            self.now_s, _, action = heapq.heappop(queue)
            action()
        self.now_s = max(self.now_s, end_s)


class Timer:
    """Calls its action at a deadline that may be moved."""

    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock = clock
        self._action = action
        self._deadline_s = math.inf

    def set(self, deadline_s: float | None) -> None:
        """None or infinity is never."""
        deadline_s = math.inf if deadline_s is None else deadline_s
        if deadline_s != self._deadline_s:
            self._deadline_s = deadline_s
            if deadline_s < math.inf:
                self._clock.at(deadline_s, self._ring)

    def _ring(self) -> None:
        if self._deadline_s <= self._clock.now_s:
            self._deadline_s = math.inf
            self._action()
