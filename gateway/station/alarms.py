"""The alarms that stand, and an event for each one that comes or goes."""

import math
from collections.abc import Mapping

from gateway.station.output import Alarm

# How long a fault of a single instant is shown: longer than a Prometheus scrape interval.
HOLD_S = 120.0


class Alarms:
    def __init__(self) -> None:
        self.standing: dict[str, str] = {}
        self._raised: dict[str, tuple[str, float]] = {}  # its detail, and until when

    def set(self, name: str, detail: str | None) -> None:
        """A condition: it stands until it is set to None."""
        if detail is None:
            self._raised.pop(name, None)
        else:
            self._raised[name] = detail, math.inf

    def pulse(self, name: str, detail: str, now_s: float) -> None:
        self._raised[name] = detail, now_s + HOLD_S

    def changes(self, others: Mapping[str, str], now_s: float) -> list[Alarm]:
        """`others` are the alarms that the crossing and the link keep for themselves."""
        before = self.standing
        self.standing = {
            name: text for name, (text, end_s) in self._raised.items() if now_s < end_s
        }
        self.standing.update(others)
        if self.standing.keys() == before.keys():
            return []
        ended = [Alarm(n, False, text) for n, text in before.items() if n not in self.standing]
        return ended + [
            Alarm(n, True, text) for n, text in self.standing.items() if n not in before
        ]
