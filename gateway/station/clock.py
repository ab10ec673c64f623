"""Judges the wall clock. No timer depends on it, but every message is stamped with it."""

from gateway.its.times import utc_of_its_ms
from gateway.now import Now
from gateway.station.alarms import Alarms
from gateway.station.status import ClockState

STEP_S = 1.0  # the two clocks slew together, so a difference is a step

_EARLIEST_UTC_S = utc_of_its_ms(1000)


class Clock:
    def __init__(self, alarms: Alarms, require_sync: bool, now: Now) -> None:
        self.state: ClockState = "unknown"
        self._alarms = alarms
        self._require_sync = require_sync
        self._offset_s = now.utc_s - now.monotonic_s
        self._unset = False
        self._stepped = False

    def stepped(self, now: Now) -> bool:
        """Whether the clock has stepped since the last call."""
        offset_s = now.utc_s - now.monotonic_s
        step_s, self._offset_s = offset_s - self._offset_s, offset_s
        self._unset = now.utc_s < _EARLIEST_UTC_S
        if abs(step_s) < STEP_S:
            return False
        self._stepped = True
        self._alarms.pulse(
            "clock_stepped", f"the clock stepped by {step_s:+.1f} s", now.monotonic_s
        )
        return True

    def report(self, state: ClockState) -> None:
        """What the operating system says of it."""
        self.state = state
        if state == "synchronised":
            self._stepped = False
        unsynchronised = "the clock is not synchronised, so cars may discard our messages"
        self._alarms.set(
            "clock_unsynchronised", unsynchronised if state == "unsynchronised" else None
        )

    def agrees_with_a_train(self) -> None:
        self._stepped = False

    def doubt(self) -> str | None:
        """By a wrong clock every train's CAM is stale, and silence would pass for "no train"."""
        if self._unset:
            return "the clock is not set"
        if self._stepped:
            return "the clock has stepped, and is not yet known to be right"
        if self._require_sync and self.state != "synchronised":
            return "the clock is not synchronised"
        return None


def sendable(now: Now) -> Now:
    """ITS time cannot say a date before 2004, which is where a board with no battery starts."""
    return now if now.utc_s >= _EARLIEST_UTC_S else Now(now.monotonic_s, _EARLIEST_UTC_S)
