"""Takes recorded frames apart and judges their signatures, for `lcgw decode`.

Unlike the router it drops nothing and has no clock: a ticket is judged at the time of signing.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gateway.geo import Position
from gateway.its import geonet
from gateway.its.area import Area
from gateway.its.btp import read_btp
from gateway.its.dropped import Dropped, Refused
from gateway.its.messages import MessageType
from gateway.its.recent import Recent
from gateway.its.secured import unwrap
from gateway.its.security import coer, keys
from gateway.its.security.certificate import Certificate, read_certificate
from gateway.its.security.envelope import Envelope, read_envelope
from gateway.its.security.permissions import check_content
from gateway.its.security.trust import TrustStore, check_use, check_validity

MAX_CERTIFICATES = 10_000

_TRANSPORTS = {
    geonet.BEACON: "beacon",
    geonet.SINGLE_HOP: "single-hop",
    geonet.MULTI_HOP: "multi-hop",
}


@dataclass
class Inspection:
    """As much as could be read of one frame."""

    transport: str | None = None
    source: Position | None = None
    area: Area | None = None
    hops: int | None = None
    port: int | None = None
    payload: bytes = b""
    error: str | None = None
    signature: Literal["none", "valid", "invalid", "unknown signer"] = "none"
    signer: str | None = None  # the digest of its certificate
    generated_utc_s: float | None = None
    trust: str | None = None  # "trusted", or why not; None if unsigned or nothing is trusted
    chain: tuple[str, ...] = ()  # digests from the ticket up, as far as they are known


class Inspector:
    """One for each capture, as a frame may name a certificate that an earlier one carried."""

    def __init__(self, trust: Sequence[Certificate] | None = None) -> None:
        self._trust = TrustStore(trust, keys.memoised_verify()) if trust else None
        # Kept encoded, which is far smaller.
        self._certificates: Recent[bytes, bytes] = Recent(MAX_CERTIFICATES, math.inf)

    def inspect(self, frame: bytes) -> Inspection:
        found = Inspection()
        envelope = None
        try:
            header = geonet.read_basic_header(frame)
            packet = frame[geonet.PACKET_OFFSET :]
            if header.secured:
                found.signature = "invalid"  # until shown otherwise
                packet, header_at = unwrap(frame)
                envelope = self._judge_signature(frame, header_at, found)
            _read_packet(header, packet, found)
        except Refused as refused:
            found.error = str(refused)
            if refused.reason is Dropped.UNSUPPORTED_SECURITY:
                found.signature = "unknown signer"
        if self._trust and found.signature != "none":
            found.trust = self._judge_trust(self._trust, envelope, found)
        return found

    def _judge_signature(self, frame: bytes, header_at: int, found: Inspection) -> Envelope | None:
        try:
            envelope = read_envelope(frame, header_at)
        except Refused as refused:
            # The message in front of a broken envelope is still worth showing.
            if refused.reason is Dropped.UNSUPPORTED_SECURITY:
                found.signature = "unknown signer"
            return None
        found.signer, found.generated_utc_s = envelope.signer.hex(), envelope.generated_utc_s
        if envelope.certificate:
            self._certificates.put(envelope.signer, envelope.certificate.encoded, 0)
        if envelope.answer and self._trust:
            with contextlib.suppress(Refused):
                self._trust.learn(read_certificate(coer.Reader(envelope.answer)))
        ticket = self._ticket_of(envelope)
        if ticket is None:
            found.signature = "unknown signer"
        elif envelope.is_signed_by(ticket):
            found.signature = "valid"
        return envelope

    def _ticket_of(self, envelope: Envelope) -> Certificate | None:
        if envelope.certificate:
            return envelope.certificate
        encoded = self._certificates.get(envelope.signer, 0)
        return read_certificate(coer.Reader(encoded)) if encoded else None

    def _judge_trust(self, trust: TrustStore, envelope: Envelope | None, found: Inspection) -> str:
        if found.signature == "invalid":
            return "the signature is invalid"
        ticket = self._ticket_of(envelope) if envelope else None
        if envelope is None or ticket is None:
            return "the signer is unknown"
        found.chain = tuple(digest.hex() for digest in (ticket.digest, ticket.issuer) if digest)
        try:
            chain = trust.chain_of(ticket)
            found.chain = tuple(certificate.digest.hex() for certificate in chain)
            check_validity(ticket, envelope.generated_utc_s)
            ssp = check_use(chain, envelope.its_aid, found.source)
            if kind := next((kind for kind in MessageType if kind.port == found.port), None):
                if kind.its_aid != envelope.its_aid:
                    return f"a {kind.name} is signed with ITS-AID {envelope.its_aid}"
                check_content(kind, found.payload, ssp)
        except Refused as refused:
            return str(refused)
        return "trusted"


def _read_packet(header: geonet.BasicHeader, raw: bytes, found: Inspection) -> None:
    packet = geonet.read_packet(raw)
    found.transport = _TRANSPORTS.get(packet.transport, "geo-broadcast")
    found.source, found.area = packet.source, packet.area
    found.hops = max(packet.hop_limit - header.hops_left, 0) + 1
    if packet.transport != geonet.BEACON:
        found.port, found.payload = read_btp(packet.next_header, packet.data)
