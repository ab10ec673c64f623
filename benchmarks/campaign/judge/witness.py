"""A witness stands at one source's input, and sees all that the gateway is given there."""

import math
from abc import ABC, abstractmethod

from benchmarks.campaign.judge.risks import Risk
from simulators.rail.train import Train


class Witness(ABC):
    def __init__(self) -> None:
        self._until_s = -math.inf
        self._why = "nothing has come"

    def started(self, now_s: float) -> None:
        """A gateway that has just started knows nothing."""
        self._until_s, self._why = now_s, "nothing has come since the start"

    def objection(self, at_s: float) -> str | None:
        """Why this source gives no ground for "go" at that time."""
        return None if at_s <= self._until_s else f"{self._why}, {at_s - self._until_s:.2f} s over"

    @abstractmethod
    def excuse(self, train: Train, now_s: float) -> Risk | None:
        """Why this source could not show that the train is on the crossing."""

    def _end(self, at_s: float, why: str) -> None:
        if at_s < self._until_s:
            self._until_s, self._why = at_s, why
