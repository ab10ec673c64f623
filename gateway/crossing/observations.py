"""Everything that can move the crossing's state. The journal stores these as they are."""

import msgspec

from gateway.crossing.states import State


class _Observation(msgspec.Struct, frozen=True, omit_defaults=True, tag=str.lower):
    pass


class Connected(_Observation, frozen=True):
    """The source can hear again: a connection stands, or a radio listens."""


class Lost(_Observation, frozen=True):
    """A connection ended, an attempt or a read failed, or no radio listens."""

    why: str


class Data(_Observation, frozen=True):
    """Bytes from a diagnostic port, cut anywhere."""

    data: bytes


class Sample(_Observation, frozen=True):
    """Raw values of all of a source's inputs, in the order of its settings' `addresses`."""

    values: tuple[int, ...]
    age_s: float = 0.0  # since the request left: a slow answer is an old one


class TrainFix(_Observation, frozen=True):
    """A rail vehicle's own report. Its front is at (x, y) in the site's plane; None is unknown."""

    station_id: int
    age_s: float
    x_m: float | None = None
    y_m: float | None = None
    position_error_m: float | None = None
    heading_deg: float | None = None
    speed_mps: float | None = None
    backwards: bool | None = None
    acceleration_mps2: float | None = None
    length_m: float | None = None


class Reported(_Observation, frozen=True):
    """The state as the interlocking reports it, and for how long its link vouches for that."""

    state: State
    fresh_for_s: float


Observation = Connected | Lost | Data | Sample | TrainFix | Reported
