"""How fast a train runs and which way: by its own word, checked against its positions."""

import math
from collections import deque
from statistics import median

from msgspec.structs import replace

from gateway.crossing.observations import TrainFix
from gateway.crossing.trains.settings import TOP_SPEED_KMH

CAM_GAP_S = 1.5  # CAMs are at most a second apart
# Below this speed, a train may turn back between two CAMs.
_MAY_TURN_MPS = 2.0
HARDEST_GAIN_MPS2 = 1.5  # a tram pulling away
_HEADING_HINTS_FROM_MPS = 1.0
# A receiver at rest reports speeds up to about this.
_STANDING_MPS = 0.3
# With no speed in its CAMs, a train stands once it has not got anywhere for this long.
_STANDING_AFTER_S = 10.0
# Positions that keep moving overrule a reported standstill for this long.
_OVERRULED_FOR_S = 3.0
# The median of five one-second slopes is not moved by two jumps.
_SLOPE_S = 1.0
_SLOPES = 5
_MEDIAN_LAG_S = 3.0
# A reported speed that changes by more than noise and brakes explain is a glitch, unless it lasts.
_GLITCH_MPS = 1.5
_GLITCH_MPS2 = 3.0
_LONGEST_GLITCH_S = 1.5
_SMOOTHING_S = 2.0
# Less is noise: a CAM gives acceleration in steps of 0.1.
_LEAST_GAIN_MPS2 = 0.15


class Movement:
    def __init__(self, time_s: float) -> None:
        self.direction = 0  # along the track: 1, -1, or 0 while unknown
        self.proven = False  # positions have shown a direction, not only a heading
        self.under_way = False  # and it cannot have turned back since
        self.speed_mps: float | None = None
        self.reports_speed = False
        self.doubt_mps = 0.0  # how far the believed speed lies above the one last reported
        self.standing = False
        self.moved_s = time_s
        self._time_s = self._plausible_s = time_s
        self._facing, self._backwards = 0, False  # what it said when its direction was taken
        self._glitch_s: float | None = None
        self._gain_mps2 = 0.0
        self._measured_mps: float | None = None  # signed
        self._slopes: deque[float] = deque(maxlen=_SLOPES)
        self._measured: deque[tuple[float, float]] = deque(maxlen=_SLOPES)  # times and speeds
        self._slope_start: tuple[float, float] | None = None
        self._step_start_m: float | None = None
        self._last_step = 0
        self._stepped_s = time_s
        self._advanced_s = -math.inf

    @property
    def gain_mps2(self) -> float:
        """Acceleration; negative while braking."""
        return 0.0 if self.standing or abs(self._gain_mps2) < _LEAST_GAIN_MPS2 else self._gain_mps2

    @property
    def fastest_mps(self) -> float | None:
        """Its speed, or that of its positions where they plainly outrun what it reports."""
        if self.speed_mps is None or self._measured_mps is None or self.standing:
            return self.speed_mps
        measured_mps = abs(self._measured_mps)
        return measured_mps if measured_mps > 1.5 * self.speed_mps + 5 else self.speed_mps

    def update(
        self, fix: TrainFix, time_s: float, along_m: float | None, error_m: float, facing: int
    ) -> None:
        """`facing` is the direction that the fix's heading suggests."""
        shown = 0
        if along_m is not None:
            self._measure_speed(time_s, along_m)
            shown = self._direction_shown(time_s, along_m, error_m)
        if (fix.speed_mps or 0) > TOP_SPEED_KMH / 3.6:  # a jump, taken for a run
            settled = self.reports_speed and time_s - self._plausible_s <= _LONGEST_GLITCH_S
            fix, facing = replace(fix, speed_mps=self.speed_mps if settled else None), 0
        else:
            self._plausible_s = time_s
        self._take_speed(fix, time_s)
        unheard_s = max(time_s - self._time_s - CAM_GAP_S, 0)
        may_turn = (self.speed_mps or 0) < _MAY_TURN_MPS + HARDEST_GAIN_MPS2 * unheard_s
        self.under_way = (self.under_way or bool(shown)) and not may_turn
        self._time_s = time_s

        stood, self.standing = self.standing, self._stands(time_s)
        if not self.standing:
            self.moved_s = time_s
        elif not stood:
            self._step_start_m, self._last_step = along_m, 0
        if self.standing and not self.reports_speed:
            self.speed_mps = 0.0

        # A heading never turns a train round: it is noise at walking pace, and ambiguous for a
        # vehicle with two cabs. It is only the first guess, and a reason to doubt.
        if shown:
            self.direction, self.proven = shown, True
        elif stood and not self.standing and facing != self.direction:
            self.direction = 0
        elif not self.direction and not self.proven:
            self.direction = facing
        else:
            if self._seems_turned(fix, facing, placed=along_m is not None):
                self.direction = 0
            return
        self._facing, self._backwards = facing, bool(fix.backwards)

    def _seems_turned(self, fix: TrainFix, facing: int, placed: bool) -> bool:
        """A train can turn back without one CAM that shows it standing."""
        if self.under_way or self.standing:
            return False
        return (
            not placed
            or self._last_step == -self.direction
            or fix.backwards not in (None, self._backwards)
            or (facing * self._facing < 0 and (self.speed_mps or 0) >= _HEADING_HINTS_FROM_MPS)
        )

    def _stands(self, time_s: float) -> bool:
        if self.reports_speed and self.speed_mps is not None:
            return self.speed_mps < _STANDING_MPS and time_s - self._advanced_s > _OVERRULED_FOR_S
        if self._slope_start is None or time_s - self._slope_start[0] > 2 * _SLOPE_S:
            return self.standing  # no position and no speed: no news
        return time_s - self._stepped_s > _STANDING_AFTER_S

    def _take_speed(self, fix: TrainFix, time_s: float) -> None:
        elapsed_s, gain_mps2 = time_s - self._time_s, 0.0
        before_mps = self.speed_mps if self.reports_speed else None
        self.reports_speed = fix.speed_mps is not None
        if fix.speed_mps is None:
            if self._measured_mps is not None:
                gain_mps2 = self._measured_gain_mps2()
                self.speed_mps = abs(self._measured_mps) + max(self.gain_mps2, 0) * _MEDIAN_LAG_S
        elif before_mps is None:
            self.speed_mps = fix.speed_mps
        elif abs(fix.speed_mps - before_mps) <= _GLITCH_MPS + _GLITCH_MPS2 * elapsed_s:
            self.speed_mps, self._glitch_s = fix.speed_mps, None
            gain_mps2 = (fix.speed_mps - before_mps) / elapsed_s if elapsed_s > 0 else 0.0
        elif self._glitch_s is None and not self.standing:
            self._glitch_s = time_s
        elif self._glitch_s is None or time_s - self._glitch_s > _LONGEST_GLITCH_S:
            self.speed_mps, self._glitch_s = fix.speed_mps, None
        if fix.speed_mps is not None and self.speed_mps is not None:
            self.doubt_mps = max(self.speed_mps - fix.speed_mps, 0)
        if fix.acceleration_mps2 is not None and not fix.backwards:
            gain_mps2 = fix.acceleration_mps2
        self._gain_mps2 += (gain_mps2 - self._gain_mps2) * elapsed_s / (elapsed_s + _SMOOTHING_S)

    def _measure_speed(self, time_s: float, along_m: float) -> None:
        if self._slope_start is not None:
            start_s, start_m = self._slope_start
            if time_s - start_s < _SLOPE_S:
                return
            self._slopes.append((along_m - start_m) / (time_s - start_s))
            self._measured_mps = median(self._slopes)
            if len(self._slopes) == _SLOPES:
                self._measured.append((time_s, abs(self._measured_mps)))
        self._slope_start = time_s, along_m

    def _measured_gain_mps2(self) -> float:
        if len(self._measured) < _SLOPES:
            return 0.0
        (first_s, first_mps), (last_s, last_mps) = self._measured[0], self._measured[-1]
        return (last_mps - first_mps) / (last_s - first_s)

    def _direction_shown(self, time_s: float, along_m: float, error_m: float) -> int:
        """Two steps the same way, each longer than noise, show a direction. One may be a jump."""
        if self._step_start_m is None:
            self._step_start_m = along_m
        moved_m = along_m - self._step_start_m
        if abs(moved_m) < 3 + 1.5 * error_m:
            return 0
        step = 1 if moved_m > 0 else -1
        again = step == self._last_step
        self._step_start_m, self._last_step, self._stepped_s = along_m, step, time_s
        if not again or (self.proven and step * (self._measured_mps or 0) < 0):
            return 0
        self._advanced_s = time_s
        return step
