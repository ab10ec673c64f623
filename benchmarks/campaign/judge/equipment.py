"""The witnesses of the sources that watch lights and barriers."""

import math
from collections.abc import Sequence

from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.judge.witness import Witness
from benchmarks.campaign.paths import Parcel
from simulators.rail.train import Train

# A reading of something else ends "go" within this: two polls and the debounce time for a contact,
# and for a current the time that tells its end from ripple as well.
CONTACT_SETTLES_S = 0.1
CURRENT_SETTLES_S = 0.35
_PLAIN_YELLOW_S = 1.0
_LONG_GAP_S = 3.0  # may hide a phase of the closure


class DiagnosticWitness(Witness):
    """The word OPEN counts from its arrival, until anything else comes or the connection ends."""

    def __init__(self, max_age_s: float) -> None:
        super().__init__()
        self._max_age_s = max_age_s
        self._was_true = True

    def message(self, parcel: Parcel[bytes], now_s: float) -> None:
        if parcel.content == b"OPEN\r\n":
            self._until_s, self._why = now_s + self._max_age_s, "the last OPEN is too old"
            self._was_true = parcel.was_open
        elif parcel.content.endswith(b"\n"):
            self._end(now_s, f"the port has said {parcel.content[:20]!r}")

    def lost(self, now_s: float) -> None:
        self._end(now_s, "the connection has ended")

    def excuse(self, train: Train, now_s: float) -> Risk | None:
        return None if self._was_true else Risk.FALSE_OPEN


class InputWitness(Witness):
    """Readings count from when they were taken, if they are those of a healthy, open crossing."""

    def __init__(
        self,
        when_open: Sequence[range],
        *,
        max_age_s: float,
        reopen_after_s: float,
        settles_s: float,
        failures_to_hide: int,
    ) -> None:
        """It takes `failures_to_hide` failed inputs for a whole closure to leave no trace."""
        super().__init__()
        self.damaged: set[str] = set()  # now, or since the crossing was last truly open
        self._when_open = when_open
        self._max_age_s = max_age_s
        self._reopen_after_s = reopen_after_s
        self._settles_s = settles_s
        self._failures_to_hide = failures_to_hide
        self._open_since_s = math.inf
        self._taken_s = -math.inf
        self._frozen = self._had_gap = False

    def started(self, now_s: float) -> None:
        super().started(now_s)
        self._open_since_s, self._taken_s = math.inf, -math.inf

    def reading(self, parcel: Parcel[tuple[int, ...]], now_s: float) -> None:
        taken_s = parcel.sent_s
        if now_s - taken_s >= self._max_age_s:
            return
        self._had_gap |= taken_s - self._taken_s >= _LONG_GAP_S
        self._taken_s = taken_s
        if self._reads_open(parcel):
            self._frozen = not parcel.genuine  # a "go" rests on this reading, not on a later one
            self._open_since_s = min(self._open_since_s, taken_s)
            if taken_s <= self._until_s or taken_s >= self._open_since_s + self._reopen_after_s:
                self._until_s = max(taken_s + self._max_age_s, now_s)
                self._why = "the last reading of an open crossing is too old"
        else:
            self._open_since_s = math.inf
            self._end(max(taken_s + self._settles_s, now_s), f"the inputs read {parcel.content}")

    def lost(self, now_s: float) -> None:
        self._open_since_s = math.inf
        self._end(now_s, "a read has failed")

    def closure_is_over(self, still_damaged: set[str]) -> None:
        self.damaged, self._had_gap = set(still_damaged), False

    def excuse(self, train: Train, now_s: float) -> Risk | None:
        if self._frozen:
            return Risk.FROZEN_MODULE
        if len(self.damaged) >= self._failures_to_hide:
            return Risk.INPUTS_READ_OPEN
        return Risk.FORGOTTEN_LAMP if self.damaged and self._had_gap else None

    def _reads_open(self, parcel: Parcel[tuple[int, ...]]) -> bool:
        return all(map(range.__contains__, self._when_open, parcel.content))


class LampWitness(InputWitness):
    """Darkness that follows yellow is no open crossing. Yellow and red are the first two inputs."""

    _yellow_s = math.inf  # since when it has been lit
    _red_is_due = False

    def started(self, now_s: float) -> None:
        super().started(now_s)
        self._yellow_s, self._red_is_due = math.inf, False

    def _reads_open(self, parcel: Parcel[tuple[int, ...]]) -> bool:
        yellow, red = (parcel.content[n] not in self._when_open[n] for n in range(2))
        if red or self._had_gap or self.damaged - {"red"}:
            self._yellow_s, self._red_is_due = math.inf, False
        elif yellow:
            self._yellow_s = min(self._yellow_s, parcel.sent_s)
            self._red_is_due |= parcel.sent_s >= self._yellow_s + _PLAIN_YELLOW_S
        else:
            self._yellow_s = math.inf
        return not self._red_is_due and super()._reads_open(parcel)


class InterlockingWitness(Witness):
    """A true PDU counts for Tmax from when it was sent, if the barriers were up then."""

    def __init__(self, t_max_s: float) -> None:
        super().__init__()
        self._t_max_s = t_max_s

    def pdu(self, parcel: Parcel[bytes]) -> None:
        if parcel.genuine and parcel.was_open:
            self._until_s = max(self._until_s, parcel.sent_s + self._t_max_s)
            self._why = "the last PDU sent under raised barriers is too old"

    def excuse(self, train: Train, now_s: float) -> Risk | None:
        return None
