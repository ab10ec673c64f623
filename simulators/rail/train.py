"""A train as it truly moves. Everything that the gateway says is judged against this."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from simulators.layout import RailRoute


@dataclass(eq=False)
class Train:
    """Its front passes `alongs_m` at `times_s`, never backwards. It must move at both ends."""

    route: RailRoute
    length_m: float
    times_s: Sequence[float]
    alongs_m: Sequence[float]
    name: str = "train"  # in the timeline

    @classmethod
    def steady(cls, route: RailRoute, length_m: float, speed_mps: float, arrival_s: float) -> Self:
        return cls(route, length_m, (arrival_s, arrival_s + 1), (0.0, speed_mps))

    @property
    def arrival_s(self) -> float:
        """When the front reaches the road."""
        return self.time_at(0.0)

    @property
    def cleared_s(self) -> float:
        """When the tail leaves it."""
        return self.time_at(self.route.road_width_m + self.length_m)

    def occupies(self, time_s: float) -> bool:
        return self.arrival_s <= time_s <= self.cleared_s

    def along_m(self, time_s: float) -> float:
        step = _step(self.times_s, time_s)
        return self.alongs_m[step] + self._speed_mps(step) * (time_s - self.times_s[step])

    def speed_mps(self, time_s: float) -> float:
        return self._speed_mps(_step(self.times_s, time_s))

    def time_at(self, along_m: float) -> float:
        step = _step(self.alongs_m, along_m)
        return self.times_s[step] + (along_m - self.alongs_m[step]) / self._speed_mps(step)

    def hold(self, now_s: float, for_s: float) -> None:
        """Stand still, as at a signal. All that was to come, comes that much later."""
        here_m = self.along_m(now_s)
        last_s = max(self.times_s[-1], now_s + 1)
        coming_s = [time_s for time_s in self.times_s if now_s < time_s < last_s] + [last_s]
        past_s = [now_s - 1] if now_s <= self.times_s[0] else []
        past_s += [time_s for time_s in self.times_s if time_s < now_s]
        self.alongs_m = [*map(self.along_m, past_s), here_m, here_m, *map(self.along_m, coming_s)]
        self.times_s = [*past_s, now_s, now_s + for_s, *(time_s + for_s for time_s in coming_s)]

    def _speed_mps(self, step: int) -> float:
        way_m = self.alongs_m[step + 1] - self.alongs_m[step]
        return way_m / (self.times_s[step + 1] - self.times_s[step])


def _step(rising: Sequence[float], value: float) -> int:
    return bisect.bisect_right(rising, value, 1, len(rising) - 1) - 1
