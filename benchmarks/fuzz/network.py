"""Targets: GeoNetworking and BTP, the security envelope, and certificates."""

import contextlib
import dataclasses
import struct
from collections.abc import Iterator

from cryptography.hazmat.primitives.asymmetric import ec

from benchmarks.fuzz import outside
from benchmarks.fuzz.air import HERE, PKI, START, TRAIN, frame_around, packet_around, signed_frame
from benchmarks.fuzz.messages import ORDINARY_CAM, drawn
from benchmarks.fuzz.scratch import printed, saved
from benchmarks.fuzz.target import Target, script, steps
from gateway.cli import pki as pki_command
from gateway.errors import BadInput
from gateway.its.area import Area, Shape
from gateway.its.dropped import Refused
from gateway.its.geonet import MAX_FRAME_BYTES, Pose, read_basic_header, to_wire
from gateway.its.inspection import Inspector
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.secured import SIGNED_DATA, unwrap
from gateway.its.security import coer, keys, pki
from gateway.its.security.certificate import Certificate, join_certificate, read_certificate
from gateway.its.security.credentials import Holder
from gateway.its.security.entity import Security
from gateway.its.security.envelope import read_envelope, write_envelope
from gateway.now import Now
from gateway.radio.frames import contents_of
from gateway.radio.quadtree import tile_of

_GATEWAY = PKI.credentials("gateway")
_LATER = Now(0.2, START.utc_s + 0.2)
_AS_IT_IS, _SIGNED = range(2)
_AS_A_FILE, _AS_A_TICKET, _AS_AN_AUTHORITY = range(3)


def _router(security: Security | None = None) -> Router:
    return Router(4711, 15, Pose(HERE), security=security, forward=True)


def _route(data: bytes) -> bool:
    router, taken = _router(), False
    for vouched, frame in steps(data):
        taken |= router.receive(frame, START, vouched=bool(vouched & 1)) is not None
        Inspector().inspect(frame)
    for frame in router.frames_due(_LATER):
        read_basic_header(frame)
        if contents := contents_of(frame):  # as the cellular radio does
            packet = contents.packet
            tile_of(packet.area.centre if packet.area else packet.source)
    return taken


def _route_seeds() -> Iterator[bytes]:
    yield script((0, frame_around(packet_around(ORDINARY_CAM))))
    yield script((1, signed_frame(ORDINARY_CAM)))
    for area in (None, *(Area(HERE, 500, 300, 45, shape) for shape in Shape)):
        packet = packet_around(ORDINARY_CAM, area, hop_limit=3)
        yield script(*((0, frame_around(packet, hops_left=left)) for left in (3, 2)))


def _verify(data: bytes) -> bool:
    """A step is a frame, or the signed part of one, which then gets a true signature."""
    router, inspector, taken = _router(Security(_GATEWAY)), Inspector(_GATEWAY.trust), False
    for control, content in steps(data):
        frame = _sign(content) if control & _SIGNED else content
        inspector.inspect(frame)
        if received := router.receive(frame, START):
            taken = True
            assert control & _SIGNED or received.payload in _truly_signed(), "a forgery is taken"
    # What was overheard shapes our next frame.
    answer = router.send(Outgoing(MessageType.SPATEM, drawn(MessageType.SPATEM)[0]), _LATER)
    assert inspector.inspect(answer).trust == "trusted"
    return taken


def _sign(to_be_signed: bytes) -> bytes:
    ticket = TRAIN.certificate
    signature = keys.sign(TRAIN.key, keys.NIST_P256, to_be_signed, ticket.encoded)
    signer = coer.choice(1, coer.items([ticket.encoded]))
    envelope = SIGNED_DATA + b"\0" + to_be_signed + signer + signature.encoded()
    return frame_around(envelope, secured=True)


def _truly_signed() -> tuple[bytes, bytes]:
    return ORDINARY_CAM, drawn(MessageType.SREM)[0]


def _verify_seeds() -> Iterator[bytes]:
    cam, srem = _truly_signed()
    first = signed_frame(cam)
    by_digest = write_envelope(
        packet_around(srem), MessageType.SREM.its_aid, START.utc_s, TRAIN, with_certificate=False
    )
    asking = write_envelope(
        packet_around(cam),
        MessageType.CAM.its_aid,
        START.utc_s,
        TRAIN,
        location=HERE,
        requests=[PKI.authority.certificate.digest],
        answer=PKI.authority.certificate,
    )
    for frame in (first, *(frame_around(each, secured=True) for each in (by_digest, asking))):
        yield script((_AS_IT_IS, frame), (_AS_IT_IS, first))
        yield script((_SIGNED, read_envelope(frame, unwrap(frame)[1]).to_be_signed))


def _certify(data: bytes) -> bool:
    """A whole certificate, or the signed part of one, which a trusted issuer then signs."""
    form, content = sum(data[:1]) % 3, data[1:]
    try:
        if form == _AS_A_FILE:
            certificate = read_certificate(coer.Reader(content))
        else:
            certificate = _issue(PKI.authority if form == _AS_A_TICKET else PKI.root, content)
    except Refused:
        return False
    again = read_certificate(coer.Reader(certificate.encoded))
    assert again.encoded == certificate.encoded, "the canonical form is not stable"
    with contextlib.suppress(BadInput), printed() as text:
        pki_command.show([saved(certificate.encoded)])
        assert text.getvalue().replace("\n", "").isprintable()
    if form == _AS_A_FILE:
        return True
    trust, ticket = _GATEWAY.trust, certificate
    if form == _AS_AN_AUTHORITY:
        trust = (*trust, certificate)
        ticket = _issue(Holder(certificate, PKI.authority.key), TRAIN.certificate.to_be_signed)
    router = _router(Security(dataclasses.replace(_GATEWAY, trust=trust)))
    frame = signed_frame(ORDINARY_CAM, ticket=Holder(ticket, TRAIN.key))
    return router.receive(frame, START) is not None


def _issue(issuer: Holder, to_be_signed: bytes) -> Certificate:
    signature = keys.sign(issuer.key, keys.NIST_P256, to_be_signed, issuer.certificate.encoded)
    return join_certificate(issuer.certificate, to_be_signed, signature)


def _certify_seeds() -> Iterator[bytes]:
    for curve in keys.CURVES:
        key = ec.derive_private_key(1, curve.group)
        root = pki.issue(None, key, START.utc_s, 1, {36: b"\1"}, name="root", issue_depth=2)
        yield bytes([_AS_A_FILE]) + root.certificate.encoded
    yield bytes([_AS_AN_AUTHORITY]) + PKI.authority.certificate.to_be_signed
    ticket = TRAIN.certificate.to_be_signed
    yield bytes([_AS_A_TICKET]) + ticket
    for region in _regions():  # our own certificates have none; it follows the validity
        yield bytes([_AS_A_TICKET, ticket[0] | 0x40]) + ticket[1:14] + region + ticket[14:]


def _regions() -> Iterator[bytes]:
    def corner(north: int, east: int) -> bytes:
        latitude, longitude = to_wire(HERE)
        return struct.pack(">ii", latitude + north * 10_000, longitude + east * 10_000)

    yield coer.choice(0, corner(0, 0) + (500).to_bytes(2))
    yield coer.choice(1, coer.items([corner(1, -1) + corner(-1, 1)]))
    yield coer.choice(2, coer.items([corner(1, 0), corner(-1, 1), corner(-1, -1)]))
    yield coer.choice(3, coer.items([coer.choice(0, (276).to_bytes(2))]))


def _outside_frames() -> list[bytes]:
    return [script((_AS_IT_IS, frame)) for frame in outside.frames()]


def _outside_certificates() -> Iterator[bytes]:
    for file in outside.files("its/certs/*.oer"):
        yield bytes([_AS_A_FILE]) + file
        for form in (_AS_A_TICKET, _AS_AN_AUTHORITY):
            yield bytes([form]) + read_certificate(coer.Reader(file)).to_be_signed


GEONETWORKING = Target(_route, _route_seeds, _outside_frames)
ENVELOPE = Target(_verify, _verify_seeds, _outside_frames)
CERTIFICATE = Target(_certify, _certify_seeds, _outside_certificates, MAX_FRAME_BYTES)
