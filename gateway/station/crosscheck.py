"""A second opinion on each SPATEM, just before it is signed.

It shares nothing with the fusion rule, the table of aspects or the encoder: it reads the event
state out of the finished bytes, and holds it against what each source says.
"""

from collections.abc import Sequence

from gateway.crossing.evidence import Evidence

_EVENT_STATE_BYTE = 23  # the high half of it, as every member before it has a fixed size
_UNAVAILABLE, _STOP, _GO_WITH_CARE, _GO, _CAUTION = 0, 3, 5, 6, 9


def mismatch(spatem: bytes, kind: str, sources: Sequence[Evidence], now_s: float) -> str | None:
    """What is wrong with the message, if anything."""
    fresh_and_open = [s for s in sources if s.state == "passable" and now_s < s.expires_s]
    closed = [s for s in sources if s.state not in ("passable", "off", "defect")]
    if closed:
        due = _CAUTION if kind == "unprotected" else _STOP
    elif sources and len(fresh_and_open) == len(sources):
        due = _GO_WITH_CARE if kind == "unprotected" else _GO
    else:
        due = _UNAVAILABLE
    said = spatem[_EVENT_STATE_BYTE] >> 4 if len(spatem) > _EVENT_STATE_BYTE else None
    if said == due:
        return None
    return f"a SPATEM had event state {said} where the evidence calls for {due}"
