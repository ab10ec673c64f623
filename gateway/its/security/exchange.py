"""Asks neighbours for certificates that we lack, and notes which of ours they ask for.

None of this is verified, as it mostly rides on CAMs that we have no other use for. So it can only
make us send a certificate more often or hold one for later, and both are bounded.
"""

import contextlib
import math
from collections.abc import Sequence

from gateway.its.dropped import Refused
from gateway.its.recent import Recent
from gateway.its.security import coer
from gateway.its.security.certificate import Certificate, read_certificate
from gateway.its.security.envelope import SHORT_DIGEST_BYTES, Envelope
from gateway.its.security.trust import TrustStore

MAX_REQUESTS_A_MESSAGE = 8
MAX_AWAITED = 256
AWAIT_S = 2.0
ANSWER_INTERVAL_S = 1.0
MAX_OFFERED = 64
OFFER_LIFETIME_S = 60


class Exchange:
    def __init__(self, own_tickets: Sequence[Certificate], trust: TrustStore) -> None:
        self._trust = trust
        self._own_tickets = {ticket.digest[-SHORT_DIGEST_BYTES:] for ticket in own_tickets}
        self._own_authorities = {
            authority.digest[-SHORT_DIGEST_BYTES:]: authority
            for ticket in own_tickets
            if (authority := trust.authority(ticket.issuer))
        }
        self._our_ticket_is_wished = False
        self._to_answer: Certificate | None = None
        self._answered_s = -math.inf
        self._to_request: list[bytes] = []
        self._awaited: Recent[bytes, bool] = Recent(MAX_AWAITED, AWAIT_S)
        # Kept encoded: parsed, a stranger's certificate can be forty times as large.
        self._offered: Recent[bytes, bytes] = Recent(MAX_OFFERED, OFFER_LIFETIME_S)
        self.awaiting_until_s = -math.inf

    def request(self, digest: bytes, now_s: float) -> None:
        self._awaited.put(digest, True, now_s)
        self.awaiting_until_s = now_s + AWAIT_S
        if digest not in self._to_request:
            self._to_request = [*self._to_request, digest][-MAX_REQUESTS_A_MESSAGE:]

    def met_stranger(self) -> None:
        """A station whose ticket is new to us will not know ours either."""
        self._our_ticket_is_wished = True

    def overhear(self, envelope: Envelope, now_s: float) -> None:
        for at in range(0, len(envelope.requests), SHORT_DIGEST_BYTES):
            wished = envelope.requests[at : at + SHORT_DIGEST_BYTES]
            self._our_ticket_is_wished |= wished in self._own_tickets
            self._to_answer = self._own_authorities.get(wished, self._to_answer)
        # A bus may sign its SREM by digest and show the certificate only in its CAMs.
        if envelope.certificate and self._awaited.get(envelope.signer, now_s):
            self._offered.put(envelope.signer, envelope.certificate.encoded, now_s)
        if envelope.answer:
            with contextlib.suppress(Refused):
                self._hear_answer(read_certificate(coer.Reader(envelope.answer)), now_s)

    def offered(self, digest: bytes, now_s: float) -> Certificate | None:
        encoded = self._offered.get(digest, now_s)
        return read_certificate(coer.Reader(encoded)) if encoded else None

    def take_requests(self, now_s: float) -> list[bytes]:
        requests, self._to_request = self._to_request, []
        return [digest for digest in requests if self._awaited.get(digest, now_s)]

    def take_wish_for_our_ticket(self) -> bool:
        wished, self._our_ticket_is_wished = self._our_ticket_is_wished, False
        return wished

    def answer(self, now_s: float) -> Certificate | None:
        if self._to_answer is None or now_s < self._answered_s + ANSWER_INTERVAL_S:
            return None
        authority, self._to_answer, self._answered_s = self._to_answer, None, now_s
        return authority

    def _hear_answer(self, authority: Certificate, now_s: float) -> None:
        if self._awaited.get(authority.digest, now_s):
            self._awaited.put(authority.digest, False, now_s)  # one check for each request
            self._trust.learn(authority)
