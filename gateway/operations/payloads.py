"""What is published on MQTT. The JSON Schemas in config/schemas describe it to readers."""

from collections.abc import Mapping
from typing import Any, Literal

import msgspec

from gateway.crossing.states import Aspect, Kind, State
from gateway.now import rfc3339
from gateway.operations.journal.layout import Entry
from gateway.operations.journal.spans import LastDay
from gateway.station.output import Event
from gateway.station.status import ClockState, Status

VERSION = 1  # keys may be added within a version; none changes its meaning or goes
TOPIC_ROOT = "lcgw"
Leaf = Literal["online", "state", "event", "health"]


class StatePayload(msgspec.Struct, frozen=True):
    version: int
    state: State
    reason: str
    since: str
    event_state: Aspect


class SourceHealth(msgspec.Struct, frozen=True):
    name: str
    state: State
    reason: str


class RadioHealth(msgspec.Struct, frozen=True):
    name: str
    up: bool
    problem: str | None
    sent: int
    received: int


class LinkHealth(msgspec.Struct, frozen=True):
    name: str
    up: bool


class CertificateHealth(msgspec.Struct, frozen=True):
    signing: bool
    expires: str | None


class HealthPayload(msgspec.Struct, frozen=True):
    version: int
    time: str
    name: str
    kind: Kind
    release: str
    alarms: Mapping[str, str]
    sources: list[SourceHealth]
    links: list[LinkHealth]
    radios: list[RadioHealth]
    clock: ClockState
    certificate: CertificateHealth
    last_day: LastDay | None


def topic(station_id: int | str, leaf: Leaf) -> str:
    return f"{TOPIC_ROOT}/{station_id}/{leaf}"


def state_payload(status: Status) -> StatePayload:
    return StatePayload(VERSION, status.state, status.reason, status.since, status.event_state)


def last_state_payload(status: Status) -> StatePayload:
    """What stays on the broker after a stop must not say "go"."""
    reason = "the gateway has stopped reporting"
    return StatePayload(VERSION, State.OFF, reason, status.time, Aspect.UNAVAILABLE)


def health_payload(status: Status, release: str, last_day: LastDay | None) -> HealthPayload:
    return HealthPayload(
        version=VERSION,
        time=status.time,
        name=status.name,
        kind=status.kind,
        release=release,
        alarms=dict(status.alarms),
        sources=[SourceHealth(each.name, each.state, each.reason) for each in status.sources],
        links=[LinkHealth(each.name, each.up) for each in status.links],
        radios=[
            RadioHealth(each.name, each.up, each.problem, each.sent, each.received)
            for each in status.radios
        ],
        clock=status.clock,
        certificate=CertificateHealth(status.certificate.signing, status.certificate.expires),
        last_day=last_day,
    )


def timed_event(utc_s: float, event: Event) -> dict[str, Any]:
    return {"time": rfc3339(utc_s), **msgspec.to_builtins(event)}


def event_payload(journal_id: str, entry: Entry) -> dict[str, Any]:
    head = {"version": VERSION, "journal": journal_id, "sequence": entry.sequence}
    return head | timed_event(entry.utc_s, entry.event)
