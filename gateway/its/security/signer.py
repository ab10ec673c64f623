"""Signs with the right one of a station's tickets, and never with none."""

import math
from collections.abc import Sequence

from gateway.geo import Position
from gateway.its.dropped import Refused
from gateway.its.messages import MessageType
from gateway.its.security.credentials import Holder
from gateway.its.security.envelope import write_envelope
from gateway.its.security.exchange import Exchange
from gateway.its.security.permissions import BEACON_AID, check_content
from gateway.its.security.trust import check_use
from gateway.now import Now, rfc3339

# A ticket is given up this long before its end, so that it is still valid where a clock is ahead.
HAND_OVER_S = 60
CAM_CERTIFICATE_INTERVAL_S = 1.0

# The profile of a DENM allows no further headers, and a MAPEM may have no room for them.
_NO_EXCHANGE = (MessageType.DENM, MessageType.MAPEM)


class CannotSign(Exception):
    """No ticket is valid now, or the one that is does not permit this message."""


class Signer:
    def __init__(self, tickets: Sequence[Holder], exchange: Exchange) -> None:
        self._tickets = sorted(tickets, key=lambda ticket: ticket.certificate.end_utc_s)
        self._exchange = exchange
        self._shown: Holder | None = None  # the last certificate that went out with a CAM
        self._shown_s = -math.inf

    def expires_utc_s(self, utc_s: float) -> float | None:
        end_utc_s = utc_s
        for certificate in (ticket.certificate for ticket in self._tickets):
            if certificate.start_utc_s <= end_utc_s < certificate.end_utc_s:
                end_utc_s = certificate.end_utc_s
        return end_utc_s if end_utc_s > utc_s else None

    def sign(
        self, packet: bytes, kind: MessageType | None, payload: bytes, here: Position, now: Now
    ) -> bytes:
        """`kind` is None for a beacon."""
        its_aid = kind.its_aid if kind else BEACON_AID
        ticket = self._ticket(now.utc_s)
        try:
            ssp = check_use((ticket.certificate,), its_aid, here)
            if kind:
                check_content(kind, payload, ssp)
        except Refused as refused:
            what = kind.name if kind else "beacon"
            digest = ticket.certificate.digest.hex()
            raise CannotSign(f"ticket {digest} cannot sign this {what}: {refused}") from refused
        if kind in _NO_EXCHANGE:
            location = here if kind is MessageType.DENM else None
            return write_envelope(packet, its_aid, now.utc_s, ticket, location=location)
        is_cam = kind is MessageType.CAM
        with_certificate = not is_cam or self._cam_needs_certificate(ticket, now.monotonic_s)
        # A CAM carries one certificate at most.
        answer = None if is_cam and with_certificate else self._exchange.answer(now.monotonic_s)
        return write_envelope(
            packet,
            its_aid,
            now.utc_s,
            ticket,
            with_certificate=with_certificate,
            requests=self._exchange.take_requests(now.monotonic_s),
            answer=answer,
        )

    def _ticket(self, utc_s: float) -> Holder:
        valid = [
            ticket
            for ticket in self._tickets
            if ticket.certificate.start_utc_s <= utc_s < ticket.certificate.end_utc_s
        ]
        if not valid:
            # A board without a battery wakes in the past. Its frames still go out, signed, and
            # each receiver judges their time.
            first = min(self._tickets, key=lambda ticket: ticket.certificate.start_utc_s)
            if utc_s < first.certificate.start_utc_s:
                return first
            raise CannotSign(f"no ticket is valid at {rfc3339(utc_s)}")
        return next((t for t in valid if t.certificate.end_utc_s > utc_s + HAND_OVER_S), valid[-1])

    def _cam_needs_certificate(self, ticket: Holder, now_s: float) -> bool:
        asked = self._exchange.take_wish_for_our_ticket()
        # The margin keeps a CAM that comes a hair under a second later from going without.
        overdue = now_s - self._shown_s >= CAM_CERTIFICATE_INTERVAL_S - 0.05
        if asked or overdue or ticket is not self._shown:
            self._shown, self._shown_s = ticket, now_s
            return True
        return False
