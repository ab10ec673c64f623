"""Evidence, and the one rule: never say "go" without fresh evidence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gateway.crossing.states import CLOSED, State


class Evidence(NamedTuple):
    """What one source says of the crossing, why in plain words, and until when that is fresh."""

    state: State
    reason: str
    expires_s: float = -math.inf  # stale unless said otherwise, so a forgotten expiry is no "go"

    def at(self, now_s: float) -> "Evidence":
        """Stale evidence of an open crossing is no evidence. A closure or a defect stands."""
        if self.state is State.PASSABLE and not now_s < self.expires_s:  # so that NaN is stale
            return Evidence(State.OFF, f"nothing fresh since: {self.reason}")
        return self


def fuse(sources: Sequence[Evidence], now_s: float) -> Evidence:
    """The crossing's state, given the evidence of every configured source."""
    sources = [evidence.at(now_s) for evidence in sources]
    for state in (*CLOSED, State.DEFECT, State.OFF):
        for evidence in sources:
            if evidence.state is state:
                return evidence
    if not sources:
        return Evidence(State.OFF, "no source is configured")
    return Evidence(
        State.PASSABLE,
        "; ".join(evidence.reason for evidence in sources),
        min(evidence.expires_s for evidence in sources),
    )
