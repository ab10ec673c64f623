"""The state table of the safety and retransmission layer, for PDUs that passed every check."""

from enum import IntEnum, auto
from typing import NamedTuple

from gateway.rasta.pdu import Reason, Type


class State(IntEnum):
    CLOSED = auto()
    DOWN = auto()  # the server waits for a request
    START = auto()
    UP = auto()
    RETR_REQ = auto()  # our request for retransmission is open
    RETR_RUN = auto()  # the peer is retransmitting


class Verdict(IntEnum):
    """What a PDU is, besides its type."""

    GOOD = auto()
    GAP = auto()  # its sequence number is not the next
    BAD_CTS = auto()
    BAD_VERSION = auto()
    UNAVAILABLE = auto()  # it asks for PDUs that we no longer hold
    GAP_AND_UNAVAILABLE = auto()


class Do(NamedTuple):
    """Steps, taken in this order."""

    accept: bool = False
    resend: bool = False
    send: Type | None = None
    then: State | None = None


# A `Reason` means: disconnect with it. Under None stands what every other PDU does.
Reaction = Do | Reason | None
Row = dict[tuple[Type, Verdict] | None, Reaction]

_IGNORE = None
_ASK_AGAIN = Do(send=Type.RETR_REQ, then=State.RETR_REQ)
_RESEND_AND_ASK = Do(resend=True, send=Type.RETR_REQ, then=State.RETR_REQ)

# fmt: off
_DOWN: Row = {
    (Type.CONN_REQ,  Verdict.GOOD):        Do(accept=True, send=Type.CONN_RESP, then=State.START),
    (Type.CONN_REQ,  Verdict.BAD_VERSION): Reason.PROTOCOL_VERSION,
    None:                                  _IGNORE,
}
_CLIENT_START: Row = {
    (Type.CONN_RESP, Verdict.GOOD):        Do(accept=True, send=Type.HEARTBEAT, then=State.UP),
    (Type.CONN_RESP, Verdict.BAD_VERSION): Reason.PROTOCOL_VERSION,
    (Type.DISC_REQ,  Verdict.GOOD):        Do(then=State.CLOSED),
    None:                                  Reason.UNEXPECTED_TYPE,
}
_SERVER_START: Row = {
    (Type.HEARTBEAT, Verdict.GOOD):        Do(accept=True, then=State.UP),
    (Type.HEARTBEAT, Verdict.GAP):         Reason.SEQUENCE_ERROR_IN_SETUP,
    (Type.HEARTBEAT, Verdict.BAD_CTS):     Reason.PROTOCOL_SEQUENCE_ERROR,
    (Type.DISC_REQ,  Verdict.GOOD):        Do(then=State.CLOSED),
    None:                                  Reason.UNEXPECTED_TYPE,
}
_UP: Row = {
    (Type.HEARTBEAT, Verdict.GOOD):        Do(accept=True),
    (Type.HEARTBEAT, Verdict.GAP):         _ASK_AGAIN,
    (Type.HEARTBEAT, Verdict.BAD_CTS):     Reason.PROTOCOL_SEQUENCE_ERROR,
    (Type.DATA,      Verdict.GOOD):        Do(accept=True),
    (Type.DATA,      Verdict.GAP):         _ASK_AGAIN,
    (Type.DATA,      Verdict.BAD_CTS):     Reason.PROTOCOL_SEQUENCE_ERROR,
    (Type.RETR_REQ,  Verdict.GOOD):        Do(accept=True, resend=True),
    (Type.RETR_REQ,  Verdict.GAP):         _RESEND_AND_ASK,
    (Type.RETR_REQ,  Verdict.UNAVAILABLE): Reason.RETRANSMISSION_FAILED,
    (Type.RETR_REQ,  Verdict.GAP_AND_UNAVAILABLE): Reason.RETRANSMISSION_FAILED,
    (Type.DISC_REQ,  Verdict.GOOD):        Do(then=State.CLOSED),
    None:                                  Reason.UNEXPECTED_TYPE,
}
_RETR_REQ: Row = {
    (Type.RETR_RESP, Verdict.GOOD):        Do(accept=True, then=State.RETR_RUN),
    (Type.RETR_REQ,  Verdict.GOOD):        Do(accept=True, resend=True),
    (Type.RETR_REQ,  Verdict.GAP):         Do(resend=True),
    (Type.RETR_REQ,  Verdict.UNAVAILABLE): Reason.RETRANSMISSION_FAILED,
    (Type.RETR_REQ,  Verdict.GAP_AND_UNAVAILABLE): Reason.RETRANSMISSION_FAILED,
    (Type.CONN_REQ,  Verdict.GOOD):        Reason.UNEXPECTED_TYPE,
    (Type.CONN_REQ,  Verdict.BAD_VERSION): Reason.UNEXPECTED_TYPE,
    (Type.CONN_RESP, Verdict.GOOD):        Reason.UNEXPECTED_TYPE,
    (Type.CONN_RESP, Verdict.BAD_VERSION): Reason.UNEXPECTED_TYPE,
    (Type.DISC_REQ,  Verdict.GOOD):        Do(then=State.CLOSED),
    None:                                  _IGNORE,
}
_RETR_RUN: Row = {
    (Type.RETR_DATA, Verdict.GOOD):        Do(accept=True),
    (Type.RETR_DATA, Verdict.GAP):         _ASK_AGAIN,
    (Type.RETR_DATA, Verdict.BAD_CTS):     Reason.PROTOCOL_SEQUENCE_ERROR,
    (Type.HEARTBEAT, Verdict.GOOD):        Do(accept=True, then=State.UP),
    (Type.HEARTBEAT, Verdict.GAP):         _ASK_AGAIN,
    (Type.HEARTBEAT, Verdict.BAD_CTS):     Reason.PROTOCOL_SEQUENCE_ERROR,
    (Type.DATA,      Verdict.GOOD):        Do(accept=True, then=State.UP),
    (Type.DATA,      Verdict.GAP):         _ASK_AGAIN,
    (Type.DATA,      Verdict.BAD_CTS):     Reason.PROTOCOL_SEQUENCE_ERROR,
    (Type.RETR_REQ,  Verdict.GAP):         _RESEND_AND_ASK,
    (Type.RETR_REQ,  Verdict.GAP_AND_UNAVAILABLE): Reason.RETRANSMISSION_FAILED,
    (Type.DISC_REQ,  Verdict.GOOD):        Do(then=State.CLOSED),
    None:                                  Reason.UNEXPECTED_TYPE,
}
# fmt: on


def table_for(is_client: bool) -> dict[State, Row]:
    return {
        State.CLOSED: {None: _IGNORE},
        State.DOWN: _DOWN,
        State.START: _CLIENT_START if is_client else _SERVER_START,
        State.UP: _UP,
        State.RETR_REQ: _RETR_REQ,
        State.RETR_RUN: _RETR_RUN,
    }
