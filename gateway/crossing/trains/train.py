"""One train, and what it means for the crossing."""

import math
from enum import Enum
from typing import NamedTuple

from gateway.crossing.observations import TrainFix
from gateway.crossing.states import State
from gateway.crossing.trains.kinematics import distance_m
from gateway.crossing.trains.matching import Match, Membership
from gateway.crossing.trains.movement import Movement
from gateway.crossing.trains.position import UNHEARD_GAIN_MPS2, Position
from gateway.crossing.trains.settings import TrainSettings
from gateway.crossing.trains.tracks import Place

# A standing train sends once a second, and several CAMs in a row do get lost.
SILENT_AFTER_S = 6.0
HALF_ROAD_M = 5.0
# Covers the wait for the next assessment, so that the warning is never short.
LEAD_S = 0.2
# Once it has closed the crossing, a train must fall back this far to open it again.
_KEEP_CLOSED_M = 30.0
_KEEP_CLOSED_WARNINGS = 2
# A silent train is given time to clear at half its speed, or at a crawl, within a limit.
_CRAWL_MPS = 2.0
_LONGEST_HOLD_S = 1800.0
# Two copies of a CAM differ in age by the jitter between the two clocks.
_SAME_FIX_S = 0.02
_CLOCKS_AGREE_S = 1.0
_RENAMED_WITHIN_S = 10.0
_SAME_SPEED_MPS = 3.0


class Verdict(Enum):
    """What one train makes of the crossing. Of several, the first listed is told."""

    ON_CROSSING = State.TRAIN_CROSSING, "a train is on the crossing"
    MAY_BE_ON_CROSSING = State.TRAIN_CROSSING, "contact with a train is lost; it may be here"
    APPROACHING = State.WAIT_FOR_CLOSING, "a train approaches"
    MAY_APPROACH = State.WAIT_FOR_CLOSING, "contact with a train is lost; it may be near"
    STANDING = State.WAIT_FOR_CLOSING, "a train stands near the crossing"
    LEAVING = State.WAIT_FOR_OPENING, "a train is leaving"
    MISSING = State.OFF, "contact with a train was lost before it was seen to clear"
    RELEASED = State.PASSABLE, "a train has halted well clear"
    FAR = State.PASSABLE, "a train is still far off"
    CLEAR = State.PASSABLE, "no transmitting train approaches"

    def __init__(self, state: State, reason: str) -> None:
        self.state = state
        self.reason = reason


class Ends(NamedTuple):
    """Metres past the crossing in the direction of travel, errors included."""

    nose_m: float
    tail_m: float


class Train:
    def __init__(
        self, settings: TrainSettings, close_within_m: float, first: Place, time_s: float
    ) -> None:
        self.settings = settings
        self.close_within_m = close_within_m
        self.movement = Movement(time_s)
        self.position = Position(first.along_m, 0, time_s, settings.line_speed_mps)
        self.membership = Membership(first, time_s, settings.track_tolerance_m)
        self.length_m = 0.0
        self.ends = Ends(0, 0)  # when it was last placed
        self.placed_s = time_s
        self.renamed = False  # another station id has taken over its course
        self._stamp_s = -math.inf
        self._body: set[int] = set()  # the sides of the reported point on which it may lie
        self._body_is_guess = True
        self._verdict: Verdict | None = None  # when it was last placed
        self._closed = False
        self._missing_s = self._forgotten_s = math.inf

    @property
    def direction(self) -> int:
        """In doubt, towards the crossing."""
        return self.movement.direction or (1 if self.position.along_m < 0 else -1)

    def is_silent(self, now_s: float) -> bool:
        return now_s - self.placed_s > SILENT_AFTER_S

    def is_forgotten(self, now_s: float) -> bool:
        return now_s >= self._forgotten_s or (self.renamed and self.is_silent(now_s))

    def has_left_the_track(self) -> bool:
        """Its front may turn off beyond the road while its tail is still on it."""
        over_the_road = self._verdict in (Verdict.ON_CROSSING, Verdict.LEAVING)
        return self.membership.left and not (over_the_road and self.membership.confirmed)

    def is_news(self, fix: TrainFix, now_s: float) -> bool:
        """Not so for a repeated or overtaken CAM. One from the future must not block the rest."""
        if self._stamp_s > now_s + _CLOCKS_AGREE_S and abs(fix.age_s) < _CLOCKS_AGREE_S:
            return True
        return now_s - fix.age_s > self._stamp_s + _SAME_FIX_S

    def could_have_sent(self, fix: TrainFix, seen: Match, now_s: float) -> bool:
        """Whether a fix under a new station id carries on this train's course."""
        unheard_s = now_s - self.placed_s
        if self.renamed or seen.along_m is None or unheard_s > _RENAMED_WITHIN_S:
            return False
        own_mps, new_mps = self.movement.speed_mps, fix.speed_mps
        differs_mps = 0 if own_mps is None or new_mps is None else abs(own_mps - new_mps)
        if differs_mps > _SAME_SPEED_MPS + unheard_s:
            return False
        return seen.facing * self.movement.direction >= 0 and self.position.could_be_at(
            seen.along_m, seen.error_m, self.movement, now_s - max(fix.age_s, 0)
        )

    def update(self, fix: TrainFix, seen: Match, now_s: float) -> None:
        movement, position = self.movement, self.position
        if self._verdict is not None and movement.direction and movement.speed_mps is not None:
            self._closed = self.verdict(now_s).state is not State.PASSABLE
        self.renamed = False
        self._stamp_s = now_s - fix.age_s
        time_s = max(min(self._stamp_s, now_s), position.time_s)
        before_m = position.along_m

        movement.update(fix, time_s, seen.along_m, seen.error_m, seen.facing)
        self.membership.update(seen, time_s, movement.speed_mps or 0, movement.standing)
        if position.update(seen.along_m, seen.error_m, movement, time_s):
            self.placed_s = now_s
        elif seen.along_m is None or not position.rival_m:
            if self._verdict is Verdict.CLEAR and seen.place is not None:
                self._plan_for_silence(now_s)  # or it would come back as a stranger
            return
        self.length_m = max(self.length_m, fix.length_m or self.settings.assumed_length_m)
        self._place_body(bool(fix.backwards), crossed=before_m * position.along_m <= 0)
        self._verdict = self._judge(now_s)
        self._plan_for_silence(now_s)

    def verdict(self, now_s: float) -> Verdict:
        if self._verdict is Verdict.CLEAR or self._verdict is None:
            return Verdict.CLEAR
        if now_s >= self._missing_s:
            return Verdict.MISSING
        if self.movement.standing or self._verdict is Verdict.LEAVING:
            return self._verdict
        verdict = self._judge_approach(now_s)
        if self.is_silent(now_s) and verdict is not Verdict.FAR:
            on_crossing = verdict is Verdict.ON_CROSSING
            return Verdict.MAY_BE_ON_CROSSING if on_crossing else Verdict.MAY_APPROACH
        return verdict

    def _place_body(self, backwards: bool, crossed: bool) -> None:
        """The body trails the reported point, and stays on its side when the train reverses."""
        movement, direction = self.movement, self.direction
        if movement.direction and (self._body_is_guess or not self._body):
            self._body = {direction if backwards else -direction}
        if movement.proven or movement.standing:
            self._body_is_guess = False
        if crossed and movement.direction and not backwards:
            self._body.add(-direction)  # it says that this is its front, whatever came before
        if any(side * self.position.leapt_m > 0 for side in self._body):
            self._body = {1, -1}  # the driver may have changed cabs

        body = self._body or {1, -1}
        least_m, most_m = self.position.span_m()
        least_m -= self.length_m if -1 in body else 0
        most_m += self.length_m if 1 in body else 0
        self.ends = Ends(most_m, least_m) if direction > 0 else Ends(-least_m, -most_m)

    def _judge(self, now_s: float) -> Verdict:
        """Only a report clears the tail: the train may have stopped since."""
        settings, (nose_m, tail_m) = self.settings, self.ends
        if tail_m > settings.reopen_beyond_m or (self._verdict is Verdict.CLEAR and tail_m > 0):
            return Verdict.CLEAR
        if tail_m > HALF_ROAD_M:
            return Verdict.LEAVING
        verdict = self._judge_approach(now_s)
        if verdict is not Verdict.APPROACHING or not self.movement.standing:
            return verdict
        stood_s = self.position.time_s - self.movement.moved_s
        slack_m = self.position.error_m * 2 if self._verdict is Verdict.RELEASED else 0
        well_clear = -nose_m + slack_m >= settings.release_beyond_m
        released = well_clear and stood_s >= settings.release_after_s
        return Verdict.RELEASED if released else Verdict.STANDING

    def _judge_approach(self, now_s: float) -> Verdict:
        settings, movement = self.settings, self.movement
        run_m, speed_mps = self.position.at_most(movement, now_s)
        away_m = -self.ends.nose_m - run_m
        if away_m <= HALF_ROAD_M:
            # With its body's side unknown, a far train is a reason to close but hardly here.
            here = self._body or abs(self.position.along_m) - run_m <= HALF_ROAD_M
            return Verdict.ON_CROSSING if here else Verdict.APPROACHING
        within_m, warning_s = self.close_within_m, settings.warning_time_s + LEAD_S
        if self._closed:
            within_m += _KEEP_CLOSED_M if within_m else 0
            warning_s *= _KEEP_CLOSED_WARNINGS
        # Braking is not counted on: the driver may let go.
        gain_mps2 = max(movement.gain_mps2, UNHEARD_GAIN_MPS2 if self.is_silent(now_s) else 0)
        warning_m = distance_m(warning_s, speed_mps, gain_mps2, settings.line_speed_mps)
        near = away_m <= max(within_m, HALF_ROAD_M + warning_m)
        return Verdict.APPROACHING if near else Verdict.FAR

    def _plan_for_silence(self, now_s: float) -> None:
        """If this is the last that is heard: closed until it is missing, then unavailable."""
        standing = self.movement.standing
        parked = standing and self._verdict is Verdict.FAR and not self.movement.proven
        if self._verdict is Verdict.CLEAR or parked:
            self._missing_s = self._forgotten_s = now_s + SILENT_AFTER_S
            return
        hold_s = 0.0
        if not (standing and self._verdict in (Verdict.FAR, Verdict.RELEASED)):
            speed_mps = _CRAWL_MPS if standing else self.movement.speed_mps or _CRAWL_MPS
            slow_mps = max(speed_mps / 2, min(speed_mps, _CRAWL_MPS))
            way_m = self.settings.reopen_beyond_m - self.ends.tail_m
            hold_s = min(way_m / slow_mps, _LONGEST_HOLD_S)
        self._missing_s = now_s + max(hold_s, SILENT_AFTER_S)
        self._forgotten_s = self._missing_s + self.settings.unavailable_for_s
