"""What the SCI-IO channels between interlocking and gateway mean. The map is ours, not SCI-LC.

Off is the safe meaning of every channel.
"""

from collections.abc import Sequence
from enum import IntEnum

from gateway.crossing.requests import Answer, Asking
from gateway.crossing.states import CLOSED, State
from gateway.rasta.sci import io
from gateway.rasta.sci.io import Level
from gateway.rasta.sci.telegram import Body


class FromInterlocking(IntEnum):
    OPEN = 0
    CLOSING = 1
    CLOSED = 2
    OPENING = 3
    FAULT = 4
    GRANTED = 5
    REFUSED = 6


class FromGateway(IntEnum):
    REQUEST = 0
    CLEAR = 1
    SHOWS_OPEN = 2
    SHOWS_CLOSED = 3


STATE_CHANNELS: dict[State, int] = {
    State.PASSABLE: FromInterlocking.OPEN,
    State.WAIT_FOR_CLOSING: FromInterlocking.CLOSING,
    State.TRAIN_CROSSING: FromInterlocking.CLOSED,
    State.WAIT_FOR_OPENING: FromInterlocking.OPENING,
    State.DEFECT: FromInterlocking.FAULT,
}


def state_in(levels: Sequence[Level]) -> State:
    """Exactly one state channel is on. None is no report; anything else is a defect."""
    lit = [state for state, channel in STATE_CHANNELS.items() if levels[channel] is not Level.OFF]
    if not lit:
        return State.OFF
    if len(lit) > 1 or levels[STATE_CHANNELS[lit[0]]] is not Level.ON:
        return State.DEFECT
    return lit[0]


def answer_in(levels: Sequence[Level]) -> Answer:
    """A grant counts only if it is plain and alone."""
    granted, refused = levels[FromInterlocking.GRANTED], levels[FromInterlocking.REFUSED]
    if refused is not Level.OFF or granted is Level.OTHER:
        return Answer.REFUSED
    return Answer.GRANTED if granted is Level.ON else Answer.NONE


def write_inputs(asking: Asking, shown: State) -> Body:
    lit = {
        FromGateway.REQUEST: asking is Asking.OPEN,
        FromGateway.CLEAR: asking is Asking.CLEAR,
        FromGateway.SHOWS_OPEN: shown is State.PASSABLE,
        FromGateway.SHOWS_CLOSED: shown in CLOSED,
    }
    disturbed = (FromGateway.SHOWS_OPEN, FromGateway.SHOWS_CLOSED) if shown is State.DEFECT else ()
    on = [channel for channel in FromGateway if lit[channel]]
    return io.write_channels(io.INPUTS, len(FromGateway), on, disturbed)
