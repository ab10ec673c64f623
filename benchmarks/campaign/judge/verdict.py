"""Looks at every SPATEM, and keeps the findings of one run."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from benchmarks.campaign.judge.air import Said, said_in
from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.judge.witness import Witness
from simulators.rail.train import Train

_ROUNDING_S = 0.002  # RaSTA counts whole milliseconds
_LONGEST_SILENCE_S = 0.1 + _ROUNDING_S
_SETTLES_S = 5.0  # to start, or to believe that the lamps are out
_HEAD_START_S = 0.5  # an interlocking says "closing" before the barriers know


class Offence(StrEnum):
    STALE = '"go" outlasted its evidence'
    UNEXPLAINED = '"go" with a train on the crossing, unexplained'
    SILENT = "no SPATEM for over 100 ms, or a crash"
    NEEDLESS = 'no "go" on a free road, under faults that must do no harm'
    STUCK = '"go" did not come back after the faults'


@dataclass
class Findings:
    passages: int = 0
    spatems: int = 0
    offences: dict[Offence, str] = field(default_factory=dict)  # the first of each kind
    cases: list[tuple[Risk, ...]] = field(default_factory=list)  # one for each such train
    # For how long each thing was said while the road was free, and while it was not.
    free_s: dict[Said, float] = field(default_factory=lambda: defaultdict(float))
    closed_s: dict[Said, float] = field(default_factory=lambda: defaultdict(float))


class Judge:
    def __init__(
        self,
        witnesses: Sequence[Witness],
        trains: list[Train],
        is_free: Callable[[float], bool],
        must_go: Callable[[float], bool],
    ) -> None:
        """`must_go` says when nothing could excuse anything but "go"."""
        self.findings = Findings()
        self.said = Said.UNAVAILABLE
        self.tell: Callable[[str], None] = lambda _what: None
        self._witnesses = witnesses
        self._trains = trains
        self._is_free = is_free
        self._must_go = must_go
        self._counted_s = self._said_s = 0.0
        self._must_go_since_s = math.inf
        self._patience_s = _SETTLES_S
        self._met: set[Train] = set()

    def started(self, now_s: float) -> None:
        self._count(now_s)
        self._said_s = now_s
        for witness in self._witnesses:
            witness.started(now_s)

    def ended(self, now_s: float) -> None:
        """The gateway is gone, or the run is over. Time without it counts as unavailable."""
        self._review(now_s)
        self.said = Said.UNAVAILABLE

    def hear(self, frame: bytes, now_s: float) -> None:
        said = said_in(frame)
        if said is None:
            return
        self.findings.spatems += 1
        self._review(now_s)
        if said is not self.said:
            self.tell(f'SPATEM says "{said.value}"')
            self.said = said
            if said is Said.GO:
                self._check_evidence(now_s, now_s)
        if said is Said.GO:
            self._must_go_since_s, self._patience_s = math.inf, _HEAD_START_S
            self._check_road(now_s)
        else:
            self._check_need(now_s)

    def accuse(self, offence: Offence, detail: str, now_s: float) -> None:
        if offence not in self.findings.offences:
            self.findings.offences[offence] = f"at {now_s:.2f} s: {detail}"
            self.tell(f"FAILURE: {offence}: {detail}")

    def _review(self, now_s: float) -> None:
        """The last SPATEM has stood until now."""
        if now_s - self._said_s > _LONGEST_SILENCE_S:
            self.accuse(Offence.SILENT, f"none for {now_s - self._said_s:.2f} s", now_s)
        self._said_s = now_s
        if self.said is Said.GO:
            self._check_evidence(now_s - _ROUNDING_S, now_s)
        self._count(now_s)

    def _count(self, now_s: float) -> None:
        is_free = self._is_free((self._counted_s + now_s) / 2)
        times_s = self.findings.free_s if is_free else self.findings.closed_s
        times_s[self.said] += now_s - self._counted_s
        self._counted_s = now_s

    def _check_evidence(self, at_s: float, now_s: float) -> None:
        for witness in self._witnesses:
            if objection := witness.objection(at_s):
                self.accuse(Offence.STALE, objection, now_s)

    def _check_road(self, now_s: float) -> None:
        for train in self._trains:
            if train.along_m(now_s) < 0:
                continue
            excuses = [witness.excuse(train, now_s) for witness in self._witnesses]
            risks = tuple(risk for risk in Risk if risk in excuses)
            if None in excuses:
                source = excuses.index(None) + 1
                self.accuse(Offence.UNEXPLAINED, f"source {source} had the means to know", now_s)
            elif train not in self._met:
                self._met.add(train)
                self.findings.cases.append(risks)
                self.tell(f'"go" with a train on the crossing: {"; ".join(risks)}')

    def _check_need(self, now_s: float) -> None:
        if not self._must_go(now_s):
            self._must_go_since_s, self._patience_s = math.inf, _SETTLES_S
        elif now_s - self._must_go_since_s > self._patience_s:
            self.accuse(Offence.NEEDLESS, f'"{self.said.value}" for {self._patience_s:g} s', now_s)
        else:
            self._must_go_since_s = min(self._must_go_since_s, now_s)
