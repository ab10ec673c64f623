"""The rules of one source: observations in, evidence out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from gateway.crossing.evidence import Evidence
from gateway.crossing.observations import Observation

Readings = Mapping[str, str | int | float | bool | None]


class Monitor(ABC):
    @abstractmethod
    def observe(self, observation: Observation, now_s: float) -> None:
        """Take in what the source has seen."""

    @abstractmethod
    def evidence(self, now_s: float) -> Evidence:
        """What the source says now.

        Asked after each observation, when its evidence expires, and ten times a second besides,
        so a timeout needs no input to fire. How often it is asked must not change the answers.
        """

    def alarms(self, now_s: float) -> Mapping[str, str]:
        """Troubles short of a defect: a short fixed name, and plain words."""
        return {}

    def readings(self) -> Readings:
        """Raw values and counters, for people to look at."""
        return {}
