"""The kinds of crossing, their six states, and what each shows to the road."""

from enum import StrEnum


class Kind(StrEnum):
    PROTECTED = "protected"
    UNPROTECTED = "unprotected"
    ON_CALL = "on-call"


class State(StrEnum):
    OFF = "off"
    DEFECT = "defect"
    PASSABLE = "passable"
    WAIT_FOR_CLOSING = "wait_for_closing"
    TRAIN_CROSSING = "train_crossing"
    WAIT_FOR_OPENING = "wait_for_opening"


# When sources name different phases of a closure, the first of these wins.
CLOSED = (State.TRAIN_CROSSING, State.WAIT_FOR_CLOSING, State.WAIT_FOR_OPENING)


class Aspect(StrEnum):
    """What a driver is shown. The values are SPATEM's event states."""

    UNAVAILABLE = "unavailable"
    STOP = "stop-And-Remain"
    CAUTION = "caution-Conflicting-Traffic"
    GO = "protected-Movement-Allowed"
    GO_WITH_CARE = "permissive-Movement-Allowed"


# fmt: off
_ASPECTS = {
    #                        protected, on-call  unprotected
    State.OFF:              (Aspect.UNAVAILABLE, Aspect.UNAVAILABLE),
    State.DEFECT:           (Aspect.UNAVAILABLE, Aspect.UNAVAILABLE),
    State.PASSABLE:         (Aspect.GO,          Aspect.GO_WITH_CARE),
    State.WAIT_FOR_CLOSING: (Aspect.STOP,        Aspect.CAUTION),
    State.TRAIN_CROSSING:   (Aspect.STOP,        Aspect.CAUTION),
    State.WAIT_FOR_OPENING: (Aspect.STOP,        Aspect.CAUTION),
}
# fmt: on


def aspect_of(state: State, kind: Kind) -> Aspect:
    protected, unprotected = _ASPECTS[state]
    return unprotected if kind is Kind.UNPROTECTED else protected
