"""Targets: the ASN.1 codec, and the CAM's fast path held against it."""

import functools
import json
from random import Random
from typing import Any

import asn1tools

from benchmarks.fuzz import outside
from benchmarks.fuzz.air import HERE, RAIL_VEHICLE, START, kind_of
from benchmarks.fuzz.target import Target
from gateway.its import cam_fields, codec
from gateway.its.cam import peek_station_type, read_cam, write_cam
from gateway.its.definitions import load_definitions
from gateway.its.describe import as_json, summary
from gateway.its.dropped import Refused
from gateway.its.geonet import MAX_FRAME_BYTES
from gateway.its.messages import MessageType, pdu_header
from gateway.its.security.permissions import check_content

ORDINARY_CAM = write_cam(2002, RAIL_VEHICLE, START.utc_s, HERE, speed_mps=20, heading_deg=90)


def _decode(payload: bytes) -> bool:
    kind = kind_of(payload)
    try:
        message = codec.decode(kind, payload)
    except codec.CodecError as error:
        assert not isinstance(error.__cause__, MemoryError | RecursionError)
        return False
    json.dumps(as_json(message))
    assert summary(kind, payload, message).isprintable()
    try:
        check_content(kind, payload, ssp=b"\x01" + b"\xff" * 4)
    except Refused as refused:
        raise AssertionError("a ticket with every permission is refused") from refused
    return True


def _read_both_ways(payload: bytes) -> bool:
    """The fast path may overlook a fault in a member that it skips, but never differ."""
    try:
        expected = cam_fields._decoded(payload)
    except codec.CodecError:
        expected = None
    try:
        cam = read_cam(payload)
    except codec.CodecError:
        assert expected is None, "only the codec reads it"
        return False
    assert peek_station_type(payload) == cam.station_type
    assert expected in (None, cam_fields.read_fields(payload))
    return expected is not None


@functools.cache
def drawn(kind: MessageType, count: int = 24) -> list[bytes]:
    """Random valid messages. One piece of code decodes every member, so coverage finds none."""
    rng, header = Random(1), {"header": pdu_header(kind, 2002)}
    values = (_draw(_types()[kind.name].type, rng) | header for _ in range(count))
    payloads = (codec.encode(kind, value) for value in values)
    return [payload for payload in payloads if len(payload) < MAX_FRAME_BYTES // 2]


@functools.cache
def _types() -> Any:
    return asn1tools.compile_dict(load_definitions(), "uper").types


def _draw(node: Any, rng: Random) -> Any:
    match type(node).__name__:
        case "Sequence":
            present = (m for m in node.root_members if not m.optional or rng.random() < 0.6)
            return {member.name: _draw(member, rng) for member in present}
        case "SequenceOf":
            count = min((node.minimum or 0) + rng.randrange(2), node.maximum)
            return [_draw(node.element_type, rng) for _ in range(count)]
        case "Choice":
            member = rng.choice(list(node.root_index_to_member.values()))
            return member.name, _draw(member, rng)
        case "Enumerated":
            return rng.choice(list(node.root_data_to_index))
        case "Integer" if node.has_extension_marker and rng.random() < 0.3:
            return rng.getrandbits(63)
        case "Integer":
            return rng.choice((node.minimum, node.maximum, rng.randint(node.minimum, node.maximum)))
        case "Boolean":
            return rng.random() < 0.5
        case "BitString" | "_GrowingBitString":
            return codec.bits(node.maximum, rng.randrange(node.maximum))
        case "OctetString":
            return rng.randbytes(node.minimum or 1)
        case "Null":
            return None
    return "1" * (getattr(node, "minimum", None) or 1)  # fits every kind of string


ASN1 = Target(
    _decode,
    lambda: [payload for kind in MessageType for payload in drawn(kind)],
    outside.messages,
    MAX_FRAME_BYTES,
)
CAM = Target(
    _read_both_ways,
    lambda: [ORDINARY_CAM, *drawn(MessageType.CAM, 100)],
    lambda: [each for each in outside.messages() if kind_of(each) is MessageType.CAM],
    512,
)
