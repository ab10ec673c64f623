"""The rules for a state that the interlocking reports."""

import math

from gateway.crossing.evidence import Evidence
from gateway.crossing.monitor import Monitor
from gateway.crossing.observations import Lost, Observation, Reported
from gateway.crossing.states import State

# Room for one reconnection; as long as a diagnostic port's ten attempts.
SILENCE_UNTIL_DEFECT_S = 5.0

_REASONS = {
    State.OFF: "the interlocking does not know the crossing's state",
    State.DEFECT: "the interlocking reports a fault",
    State.PASSABLE: "the interlocking reports open",
    State.WAIT_FOR_CLOSING: "the interlocking reports closing",
    State.TRAIN_CROSSING: "the interlocking reports closed",
    State.WAIT_FOR_OPENING: "the interlocking reports opening",
}


class ReportedMonitor(Monitor):
    def __init__(self, now_s: float) -> None:
        self._evidence = Evidence(State.OFF, "nothing heard from the interlocking yet", now_s)
        self._why = "no report has come"

    def observe(self, observation: Observation, now_s: float) -> None:
        match observation:
            case Reported(state, fresh_for_s) if math.isfinite(fresh_for_s):
                self._evidence = Evidence(state, _REASONS[state], now_s + fresh_for_s)
                self._why = "its reports have stopped"
            case Lost(why):
                state, reason, expires_s = self._evidence
                if state is State.PASSABLE:
                    state, reason = State.OFF, f"the link to the interlocking is down: {why}"
                self._evidence = Evidence(state, reason, min(expires_s, now_s))
                self._why = why

    def evidence(self, now_s: float) -> Evidence:
        if now_s >= self._evidence.expires_s + SILENCE_UNTIL_DEFECT_S:
            return Evidence(State.DEFECT, f"the interlocking stays away: {self._why}")
        return self._evidence
