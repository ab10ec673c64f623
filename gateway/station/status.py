"""The station as it is now. `/api/status` serves this as it stands; times are RFC 3339."""

from collections.abc import Mapping
from typing import Literal

import msgspec

from gateway.crossing.monitor import Readings
from gateway.crossing.states import Aspect, Kind, State

ClockState = Literal["synchronised", "unsynchronised", "unknown"]


class SourceStatus(msgspec.Struct, frozen=True):
    name: str
    state: State
    reason: str
    readings: Readings


class RadioStatus(msgspec.Struct):
    name: str
    up: bool = False
    problem: str | None = "not started"
    sent: int = 0
    received: int = 0


class LinkStatus(msgspec.Struct, frozen=True):
    """The connection to the interlocking, or one of its channels."""

    name: str
    up: bool
    readings: Readings


class TrainStatus(msgspec.Struct, frozen=True):
    x_m: float  # its front, east and north of the crossing
    y_m: float
    heading_deg: float | None
    length_m: float
    speed_mps: float
    arrives_in_s: float | None


class Countdown(msgspec.Struct, frozen=True):
    """Seconds until the present aspect ends; None is unknown."""

    earliest_s: float | None
    likely_s: float | None
    latest_s: float | None


class CertificateStatus(msgspec.Struct, frozen=True):
    signing: bool
    expires: str | None


class Status(msgspec.Struct, frozen=True):
    station_id: int
    name: str
    kind: Kind
    time: str
    state: State
    reason: str
    since: str
    event_state: Aspect
    countdown: Countdown
    alarms: Mapping[str, str]
    sources: list[SourceStatus]
    radios: list[RadioStatus]
    links: list[LinkStatus]
    trains: list[TrainStatus]
    clock: ClockState
    certificate: CertificateStatus
    sent: Mapping[str, int]  # messages, by kind
    dropped: Mapping[str, int]  # received frames, by reason
    spatem_age_s: float | None  # since the last one was signed and handed to the radios
