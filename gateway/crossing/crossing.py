"""One crossing: its sources, their fused state, and the alarms when they disagree."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.crossing.evidence import Evidence, fuse
from gateway.crossing.monitor import Monitor
from gateway.crossing.observations import Observation
from gateway.crossing.states import CLOSED, State


class Source(NamedTuple):
    name: str
    monitor: Monitor
    watches_trains: bool = False  # the others watch the crossing's own equipment


class Assessment(NamedTuple):
    state: State
    reason: str
    since_s: float
    expires_s: float  # of `passable`
    alarms: dict[str, str]
    sources: list[Evidence]


class Crossing:
    def __init__(self, sources: Sequence[Source], discrepancy_s: float, now_s: float) -> None:
        self.sources = sources
        self._discrepancy_s = discrepancy_s
        self._state = State.OFF
        self._since_s = now_s
        self._disagreeing_since_s: float | None = None
        self._train_state = State.OFF
        self._train_met_open_barriers = False

    def observe(self, index: int, observation: Observation, now_s: float) -> None:
        self.sources[index].monitor.observe(observation, now_s)

    def assess(self, now_s: float) -> Assessment:
        evidence = [source.monitor.evidence(now_s).at(now_s) for source in self.sources]
        state, reason, expires_s = fuse(evidence, now_s)
        if state is not self._state:
            self._state, self._since_s = state, now_s
        alarms = self._compare(evidence, now_s) if len(evidence) > 1 else {}
        for source in self.sources:
            for name, detail in source.monitor.alarms(now_s).items():
                alarms[f"{source.name}_{name}"] = detail
        return Assessment(state, reason, self._since_s, expires_s, alarms, evidence)

    def _compare(self, evidence: list[Evidence], now_s: float) -> dict[str, str]:
        says = list(zip(self.sources, (each.state for each in evidence), strict=True))
        closed = [source.name for source, state in says if state in CLOSED]
        # Hearing no train contradicts nobody: many trains do not transmit.
        opened = [s.name for s, state in says if state is State.PASSABLE and not s.watches_trains]
        if not (closed and opened):
            self._disagreeing_since_s = None
        elif self._disagreeing_since_s is None:
            self._disagreeing_since_s = now_s

        alarms = {}
        since_s = self._disagreeing_since_s
        if since_s is not None and now_s - since_s > self._discrepancy_s:
            alarms["discrepancy"] = (
                f"open by {', '.join(opened)}, but closed by {', '.join(closed)}"
            )
        trains = [state for source, state in says if source.watches_trains]
        if self._train_meets_open_barriers(trains, barriers_open=bool(opened)):
            alarms["train_at_open_barriers"] = "a train reached the crossing while it was open"
        return alarms

    def _train_meets_open_barriers(self, trains: list[State], barriers_open: bool) -> bool:
        """Judged as the front arrives: a tail of assumed length may well outlast the barriers."""
        state = next((phase for phase in CLOSED if phase in trains), State.OFF)
        if state is State.OFF:
            self._train_met_open_barriers = False
        elif state is State.TRAIN_CROSSING and state is not self._train_state and barriers_open:
            self._train_met_open_barriers = True
        self._train_state = state
        return self._train_met_open_barriers
