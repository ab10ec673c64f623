"""Where along the track a train's reported point is, through jumps and gaps."""

from gateway.crossing.trains.kinematics import distance_m
from gateway.crossing.trains.movement import CAM_GAP_S, HARDEST_GAIN_MPS2, Movement

# A fix that is further than this, and twice its error, from where it could be has jumped.
_JUMP_M = 15.0
# A jump is ignored at first. Then both places count, until the new one has outlasted the old.
_IGNORE_JUMP_S = 1.0
_BELIEVE_JUMP_S = 30.0
_ODOMETER_ERROR = 0.05
# Unheard for longer than CAMs are apart, a train is taken to gather speed at this rate.
UNHEARD_GAIN_MPS2 = 0.5


def jump_m(error_m: float) -> float:
    return _JUMP_M + 2 * error_m


class Position:
    def __init__(self, along_m: float, error_m: float, time_s: float, top_mps: float) -> None:
        self.along_m = along_m
        self.error_m = error_m
        self.time_s = time_s
        self.rival_m = 0.0  # how far from here its fixes have lately been putting it
        self.leapt_m = 0.0  # how far the last fix carried it from where it stood, if a jump
        self._stood = False
        self._top_mps = top_mps
        self._first_s = self._fixed_s = time_s
        self._jumped_s: float | None = None

    @property
    def disputed(self) -> bool:
        return self._jumped_s is not None

    def span_m(self) -> tuple[float, float]:
        """The least and the most that `along_m` can truly have been at `time_s`."""
        return (
            self.along_m - self.error_m + min(self.rival_m, 0),
            self.along_m + self.error_m + max(self.rival_m, 0),
        )

    def at_most(self, movement: Movement, time_s: float) -> tuple[float, float]:
        """How far it can have run since it was last placed, and how fast it can be by now."""
        elapsed_s = max(time_s - self.time_s, 0)
        speed_mps = movement.fastest_mps
        if speed_mps is None:
            return self._top_mps * elapsed_s, self._top_mps
        if elapsed_s <= CAM_GAP_S:
            return speed_mps * elapsed_s, speed_mps
        gain_mps2 = max(movement.gain_mps2, UNHEARD_GAIN_MPS2)
        return (
            distance_m(elapsed_s, speed_mps, gain_mps2, self._top_mps),
            min(speed_mps + gain_mps2 * elapsed_s, max(speed_mps, self._top_mps)),
        )

    def could_be_at(
        self, along_m: float, error_m: float, movement: Movement, time_s: float
    ) -> bool:
        run_m, _ = self.at_most(movement, time_s)
        slack_m = jump_m(error_m) + max(self.error_m - error_m, 0)
        direction = 0 if movement.standing else movement.direction
        least_m = -slack_m - (0 if direction > 0 else run_m)
        most_m = slack_m + (0 if direction < 0 else run_m)
        return least_m <= along_m - self.along_m <= most_m

    def update(
        self, along_m: float | None, error_m: float, movement: Movement, time_s: float
    ) -> bool:
        """Whether the train could be placed: by this fix, or else by its reported speed."""
        self.leapt_m = 0.0
        if along_m is None:
            return self._reckon(movement, time_s)
        if not self.could_be_at(along_m, error_m, movement, time_s):
            if self._jumped_s is None:
                self._jumped_s = time_s
            lasted_s = time_s - self._jumped_s
            if lasted_s <= min(
                max(self._jumped_s - self._first_s, _IGNORE_JUMP_S), _BELIEVE_JUMP_S
            ):
                # After a gap, the fix may well be better than the reckoning.
                after_gap = self._jumped_s - self._fixed_s > CAM_GAP_S
                placed = self._reckon(movement, time_s)
                if lasted_s >= _IGNORE_JUMP_S or after_gap:
                    self.rival_m = along_m - self.along_m
                return placed
        if self._stood and abs(along_m - self.along_m) > jump_m(error_m):
            self.leapt_m = along_m - self.along_m
        self._stood, self._fixed_s = movement.standing, time_s
        self.along_m, self.error_m, self.time_s = along_m, error_m, time_s
        self.rival_m, self._jumped_s = 0.0, None
        return True

    def _reckon(self, movement: Movement, time_s: float) -> bool:
        if not movement.reports_speed or movement.speed_mps is None:
            return False
        elapsed_s = time_s - self.time_s
        run_m = 0.0 if movement.standing else movement.speed_mps * elapsed_s
        self.along_m += movement.direction * run_m
        self.error_m += run_m * (_ODOMETER_ERROR if movement.direction else 1)
        self.error_m += movement.doubt_mps * elapsed_s
        # Today's speed says little about a long gap.
        self.error_m += HARDEST_GAIN_MPS2 * max(elapsed_s - CAM_GAP_S, 0) ** 2 / 2
        self.time_s = time_s
        return True
