"""What the station core asks its driver to send and to report."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import msgspec

from gateway.crossing.observations import Observation
from gateway.crossing.states import State
from gateway.now import Now

STOPPED = "the gateway has stopped"  # the reason of a run's last transition; journals hold it


class _Event(msgspec.Struct, frozen=True, tag=str.lower):
    pass


class Transition(_Event, frozen=True):
    """The first one of a run is to `off`, with no previous state; so is the last, with one."""

    state: State
    reason: str
    previous: State | None


class Alarm(_Event, frozen=True):
    name: str
    active: bool
    detail: str


class Request(_Event, frozen=True):
    """A step in the opening of an on-call crossing. It names no vehicle."""

    status: Literal["processing", "granted", "rejected", "cancelled", "expired", "cleared"]
    reason: str


Event = Transition | Alarm | Request


class Observed(NamedTuple):
    now: Now
    source: int  # its index in the site file
    observation: Observation


@dataclass(slots=True)
class Output:
    now: Now
    frames: list[bytes] = field(default_factory=list)  # Ethernet frames, for every radio
    pdus: list[tuple[int, bytes]] = field(default_factory=list)  # by interlocking channel
    events: list[Event] = field(default_factory=list)
    observed: list[Observed] = field(default_factory=list)  # the inputs since the last output
