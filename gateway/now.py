"""The time, as the rules and protocols are told it."""

from datetime import UTC, datetime
from typing import NamedTuple

LAST_UTC_S = 253_402_300_799  # the end of the year 9999, and of `datetime`


class Now(NamedTuple):
    """One reading of both clocks. Ages and timeouts use the first, message fields the second."""

    monotonic_s: float
    utc_s: float  # Unix time, which may step

    def utc_at(self, monotonic_s: float) -> float:
        """The Unix time of another monotonic instant, by the clock as it stands now."""
        return self.utc_s + (monotonic_s - self.monotonic_s)


def rfc3339(utc_s: float) -> str:
    stamp = datetime.fromtimestamp(utc_s, UTC).isoformat(timespec="milliseconds")
    return stamp.replace("+00:00", "Z")
