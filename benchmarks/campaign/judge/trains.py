"""The witness of a train source: could the gateway listen, and which trains has it been told of?"""

import math
from collections import defaultdict
from dataclasses import dataclass

from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.judge.witness import Witness
from benchmarks.campaign.paths import Parcel
from simulators.rail.train import Train

_LISTEN_S = 3.0
_PLAIN_STEP_S = 1.05
_NOTICE_S = 0.11  # a step of the clock is no input: it shows at the next period
_TIMELY_S = (-0.4, 1.9)  # a CAM's age by the gateway's clock; just inside what a signature allows
_LAST_CAM_COUNTS_S = 2.0
_MOVING_MPS = 1.0
_SILENT_TRAIN_COUNTS_S = 120.0
_LOOKS_NEW_S = 30.0  # a CAM's time stamp wraps, so a replay older than this can pass for news
_ABSORB_S = 1.5  # to tell a first true fix from a jump
# Of the site's distance and warning time, this share is demanded: the rest is for GNSS error.
_SHARE = 0.9
_SIGNER_AT, _BY_DIGEST = -75, 0x80


@dataclass
class _Known:
    first_heard_s: float = math.inf  # since the gateway started
    last_heard_s: float = -math.inf
    heard_before_start: bool = False
    refused_by_clock: bool = False
    impersonated: bool = False


class TrainWitness(Witness):
    def __init__(
        self,
        trains: list[Train],
        *,
        close_within_m: float,
        warning_time_s: float,
        signed: bool,
        requires_sync: bool,
    ) -> None:
        """`trains` is the world's own list."""
        super().__init__()
        self.unseen: dict[Train, Risk] = {}  # those that can never be heard, and why
        self._trains = trains
        self._close_within_m = close_within_m * _SHARE
        self._warning_time_s = warning_time_s * _SHARE
        self._signed = signed
        self._requires_sync = requires_sync
        self._known: defaultdict[Train, _Known] = defaultdict(_Known)
        self._listening_s = self._deaf_s = math.inf
        self._clock_error_s = 0.0
        self._unsynchronised_s = math.inf
        self._stepped_s = math.inf

    def started(self, now_s: float) -> None:
        self._listening_s, self._deaf_s = now_s, math.inf
        self._stepped_s = math.inf
        for known in self._known.values():
            known.heard_before_start |= known.first_heard_s < math.inf
            known.first_heard_s, known.last_heard_s = math.inf, -math.inf

    def radio(self, works: bool, now_s: float) -> None:
        if not works:
            self._deaf_s = min(self._deaf_s, now_s)
        elif self._deaf_s < math.inf:
            self._listening_s, self._deaf_s = now_s, math.inf

    def clock(self, error_s: float, now_s: float, *, said_to_be_right: bool | None) -> None:
        """`said_to_be_right` is the kernel's word; None for a step, before it is asked."""
        step_s, self._clock_error_s = error_s - self._clock_error_s, error_s
        if said_to_be_right is None:
            if abs(step_s) >= _PLAIN_STEP_S:
                self._stepped_s = min(self._stepped_s, now_s)
        elif said_to_be_right:
            self._stepped_s = self._unsynchronised_s = math.inf
        elif self._requires_sync:
            self._unsynchronised_s = min(self._unsynchronised_s, now_s)

    def frame(self, parcel: Parcel[bytes], now_s: float) -> None:
        if parcel.train is None:
            return
        known, delay_s = self._known[parcel.train], now_s - parcel.sent_s
        if not parcel.genuine or delay_s > _LOOKS_NEW_S:
            known.impersonated |= not self._signed
            return
        if self._signed:
            if known.first_heard_s == math.inf and parcel.content[_SIGNER_AT] == _BY_DIGEST:
                return  # nothing to check it with until the certificate has come
            if not _TIMELY_S[0] < delay_s + self._clock_error_s < _TIMELY_S[1]:
                known.refused_by_clock |= bool(self._clock_error_s)
                return
        if delay_s < _TIMELY_S[1] or not self._clock_error_s:
            known.first_heard_s = min(known.first_heard_s, now_s)
            known.last_heard_s = max(known.last_heard_s, parcel.sent_s)

    def objection(self, at_s: float) -> str | None:
        if at_s > self._deaf_s:
            return "no radio is working"
        if at_s > self._unsynchronised_s:
            return "the clock is not synchronised, as the site requires"
        if at_s < self._listening_s + _LISTEN_S - 0.1:
            return "the gateway has not listened for long enough"
        for train in self._trains:
            if self._is_near(train, at_s) and not self.excuse(train, at_s):
                return f"it has been told of a train that is {-train.along_m(at_s):.0f} m away"
        return None

    def excuse(self, train: Train, now_s: float) -> Risk | None:
        known = self._known[train]
        if train in self.unseen:
            return self.unseen[train]
        if known.impersonated:
            return Risk.IMPERSONATED
        if now_s >= known.first_heard_s + _ABSORB_S:
            moved = train.speed_mps(known.last_heard_s) >= _MOVING_MPS
            counts_s = _SILENT_TRAIN_COUNTS_S if moved else _LAST_CAM_COUNTS_S
            return None if now_s <= known.last_heard_s + counts_s else Risk.LONG_SILENCE
        if known.refused_by_clock and self._clock_error_s:
            return None if now_s > self._stepped_s + _NOTICE_S else Risk.WRONG_CLOCK
        return Risk.FORGOTTEN_TRAIN if known.heard_before_start else Risk.UNHEARD

    def _is_near(self, train: Train, now_s: float) -> bool:
        away_m, speed_mps = -train.along_m(now_s), train.speed_mps(now_s)
        if away_m <= self._warning_time_s * speed_mps:
            return True
        return away_m <= self._close_within_m and speed_mps >= _MOVING_MPS
