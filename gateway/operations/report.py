"""The station's status with what only operations knows. `/api/status` and `lcgw status` show it."""

import msgspec

from gateway.station.status import Status

_MAX_SPATEM_AGE_S = 1.0  # ten are overdue


class BrokerStatus(msgspec.Struct, frozen=True):
    up: bool
    problem: str | None
    unpublished_events: int


class Report(Status, frozen=True):
    mqtt: BrokerStatus | None
    journal_dropped: int  # events and inputs that found no room while the disk was away
    silent_because: str | None


def make_report(status: Status, mqtt: BrokerStatus | None, journal_dropped: int) -> Report:
    return Report(
        **msgspec.structs.asdict(status),
        mqtt=mqtt,
        journal_dropped=journal_dropped,
        silent_because=_why_silent(status),
    )


def _why_silent(status: Status) -> str | None:
    if status.spatem_age_s is None or status.spatem_age_s > _MAX_SPATEM_AGE_S:
        return "no SPATEM has gone out in the last second"
    if not any(radio.up for radio in status.radios):
        return "no radio is up"
    return None
