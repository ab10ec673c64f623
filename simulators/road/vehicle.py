"""A road vehicle and its driver, who follows the one ahead and stops when told to."""

import math
from typing import NamedTuple

from simulators.layout import RoadRoute
from simulators.road.obu import GENTLE_BRAKING_MPS2, REACTION_S

STEP_S = 0.1

_TIME_GAP_S = 1.2
_STANDING_GAP_M = 2.0
_SHORT_OF_THE_LINE_M = 1.0
_STANDING_MPS = 0.1


class Build(NamedTuple):
    name: str
    station_type: int
    length_m: float
    acceleration_mps2: float
    hard_braking_mps2: float


CAR = Build("car", 5, 4.5, 2.0, 6.0)
LORRY = Build("lorry", 8, 16.5, 1.0, 4.0)


class Vehicle:
    def __init__(
        self, number: int, build: Build, route: RoadRoute, along_m: float, cruise_mps: float
    ) -> None:
        self.name = f"{build.name} {number}"
        self.build = build
        self.route = route
        self.along_m = along_m  # of its front
        self.speed_mps = self.cruise_mps = cruise_mps
        self.waited_s = 0.0
        self.in_conflict = False
        self._told_s = math.inf

    @property
    def is_standing(self) -> bool:
        return self.speed_mps < _STANDING_MPS

    @property
    def is_over(self) -> bool:
        return self.along_m - self.build.length_m > self.route.far_side_m

    def is_on(self, track: int) -> bool:
        near_m, far_m = self.route.dangers.get(track, (math.inf, math.inf))
        return near_m <= self.along_m <= far_m + self.build.length_m

    def drive(self, ahead: "Vehicle | None", stop_in_m: float | None, now_s: float) -> None:
        """One step. `stop_in_m` is the way to the stop line, while there is a reason to stop."""
        self._told_s = math.inf if stop_in_m is None else min(self._told_s, now_s)
        wanted_mps = min(self.cruise_mps, self.speed_mps + self.build.acceleration_mps2 * STEP_S)
        if ahead:
            wanted_mps = min(wanted_mps, self.safe_behind_mps(ahead))
        if stop_in_m is not None and self._will_stop(stop_in_m, now_s):
            wanted_mps = min(wanted_mps, _safe_mps(stop_in_m - _SHORT_OF_THE_LINE_M, 0, STEP_S))
        self.speed_mps = max(wanted_mps, self.speed_mps - self.build.hard_braking_mps2 * STEP_S)
        self.along_m += self.speed_mps * STEP_S
        self.waited_s += STEP_S * self.is_standing

    def safe_behind_mps(self, ahead: "Vehicle") -> float:
        gap_m = ahead.along_m - ahead.build.length_m - self.along_m - _STANDING_GAP_M
        return _safe_mps(gap_m, ahead.speed_mps, _TIME_GAP_S)

    def _will_stop(self, stop_in_m: float, now_s: float) -> bool:
        """Who can no longer stop before the line drives on, rather than halt on the track."""
        if self.is_standing:
            return self.along_m <= 0
        braking_m = self.speed_mps**2 / (2 * self.build.hard_braking_mps2)
        return now_s >= self._told_s + REACTION_S and braking_m <= stop_in_m


def _safe_mps(gap_m: float, ahead_mps: float, delay_s: float) -> float:
    """Krauss's safe speed: gentle braking after the delay still ends behind what is ahead."""
    if gap_m <= 0:
        return 0.0
    lag_mps = GENTLE_BRAKING_MPS2 * delay_s
    return math.sqrt(lag_mps**2 + ahead_mps**2 + 2 * GENTLE_BRAKING_MPS2 * gap_m) - lag_mps
