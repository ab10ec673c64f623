"""What a replay shows, and how recorded and replayed changes are paired."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import msgspec

from gateway.crossing.observations import Data, Observation
from gateway.station.output import Alarm, Event, Request, Transition

# Timeouts are noticed at the next of ten looks a second, and a replay's looks fall at other times.
TOLERANCE_S = 0.25
# The daemon judges inputs that came in one turn together, so it can skip a state this brief.
_ONE_TURN_S = 0.02


class Period(NamedTuple):
    since_utc_s: float = -math.inf
    until_utc_s: float = math.inf


class Change(NamedTuple):
    utc_s: float
    state: str
    reason: str


class Line(NamedTuple):
    utc_s: float
    type: Literal["transition", "alarm", "request", "input", "note"]
    text: str
    recorded: str | None = None
    replayed: str | None = None
    differs: bool | None = None  # None: there was nothing to compare


def event_line(utc_s: float, event: Event) -> Line:
    match event:
        case Transition(state, reason):
            return Line(utc_s, "transition", reason, recorded=state)
        case Alarm(name, active, detail):
            return Line(utc_s, "alarm", f"{name}: {detail}" if active else f"{name} has ended")
        case Request(status, reason):
            return Line(utc_s, "request", f"{status}: {reason}")


def input_line(utc_s: float, source: int, observation: Observation) -> Line:
    if isinstance(observation, Data):
        words = [repr(observation.data)[1:]]
    else:
        fields = msgspec.to_builtins(observation)
        words = [fields.pop("type"), *(f"{key}={_short(value)}" for key, value in fields.items())]
    return Line(utc_s, "input", f"source {source + 1}: {' '.join(words)}")


def compare(recorded: Iterable[Change], replayed: Iterable[Change], end_s: float) -> Iterator[Line]:
    """A change is the same in both if it is to the same state at nearly the same time."""
    then, again = deque(recorded), deque(replayed)
    while then or again:
        if then and again and _match(then[0], again[0]):
            change = then.popleft()
            yield _line(change, change.state, again.popleft().state)
        elif then and (not again or then[0].utc_s <= again[0].utc_s):
            change = then.popleft()
            yield _line(change, change.state, None)
        else:
            change = again.popleft()
            skipped = again and again[0].utc_s - change.utc_s < _ONE_TURN_S
            if not skipped and change.utc_s < end_s - TOLERANCE_S:
                yield _line(change, None, change.state)


def _match(first: Change, second: Change) -> bool:
    return first.state == second.state and abs(first.utc_s - second.utc_s) <= TOLERANCE_S


def _line(change: Change, recorded: str | None, replayed: str | None) -> Line:
    return Line(change.utc_s, "transition", change.reason, recorded, replayed, recorded != replayed)


def _short(value: object) -> object:
    return round(value, 3) if isinstance(value, float) else value
