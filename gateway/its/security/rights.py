"""What an authority may issue: the `certIssuePermissions` of its certificate."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.its.security import coer

_HAS_RANGE = 0x80
_HAS_MIN_DEPTH, _HAS_DEPTH_RANGE, _HAS_END_ENTITY_TYPE = 0x80, 0x40, 0x20
_APPLICATION = 0x80  # as against enrolment
_UNLIMITED = -1


class BitmapRange(NamedTuple):
    """Where the mask has a one, the subject's bit must be that of the value."""

    value: bytes
    mask: bytes

    def __contains__(self, ssp: object) -> bool:
        if not isinstance(ssp, bytes) or len(ssp) > len(self.mask) or any(self.mask[len(ssp) :]):
            return False
        return not any((s ^ v) & m for s, v, m in zip(ssp, self.value, self.mask, strict=False))


SspRange = BitmapRange | frozenset[bytes] | None  # None: any


class IssueRight(NamedTuple):
    ranges: Mapping[int, SspRange] | None  # by ITS-AID; None: all that no other right names
    min_depth: int  # how many certificates down the ticket lies
    max_depth: float
    for_tickets: bool


def may_issue(rights: Sequence[IssueRight], its_aid: int, ssp: bytes, depth: int) -> bool:
    named = any(right.ranges and its_aid in right.ranges for right in rights)
    for right in rights:
        if not (right.for_tickets and right.min_depth <= depth <= right.max_depth):
            continue
        if right.ranges is None:
            if not named:
                return True
        elif its_aid in right.ranges:
            allowed = right.ranges[its_aid]
            if allowed is None or ssp in allowed:
                return True
    return False


def read_issue_right(reader: coer.Reader) -> IssueRight:
    present = reader.byte()
    subjects = reader.choice()
    if subjects > 1:
        raise coer.unsupported("this kind of right to issue")
    ranges = dict(reader.items(_read_range)) if subjects == 0 else None
    min_depth = reader.number(signed=True) if present & _HAS_MIN_DEPTH else 1
    depth_range = reader.number(signed=True) if present & _HAS_DEPTH_RANGE else 0
    end_entities = reader.byte() if present & _HAS_END_ENTITY_TYPE else _APPLICATION
    max_depth = math.inf if depth_range == _UNLIMITED else min_depth + depth_range
    return IssueRight(ranges, min_depth, max_depth, bool(end_entities & _APPLICATION))


def write_right_to_all(depth: int) -> bytes:
    everything = coer.choice(1)
    if depth == 1:  # the default, which canonical OER leaves out
        return b"\x00" + everything
    return bytes([_HAS_MIN_DEPTH]) + everything + coer.number(depth)


def _read_range(reader: coer.Reader) -> tuple[int, SspRange]:
    present, its_aid = reader.byte(), reader.number()
    if not present & _HAS_RANGE:
        return its_aid, None
    match reader.choice():
        case 0:
            return its_aid, frozenset(reader.items(coer.Reader.octets))
        case 1:
            return its_aid, None
        case 2:
            inner = coer.Reader(reader.octets())
            value, mask = inner.octets(), inner.octets()
            if len(value) != len(mask):
                raise coer.malformed("a permission's value and mask differ in length")
            return its_aid, BitmapRange(value, mask)
    raise coer.unsupported("this kind of permission range")
