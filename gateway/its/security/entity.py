"""One station's security, as its router sees it."""

from gateway.geo import Position
from gateway.its.messages import MessageType
from gateway.its.security.credentials import Credentials
from gateway.its.security.envelope import HAS_EXTENSIONS, read_envelope
from gateway.its.security.exchange import Exchange
from gateway.its.security.signer import CannotSign, Signer
from gateway.its.security.trust import TrustStore
from gateway.its.security.verifier import Verifier
from gateway.now import Now


class Security:
    def __init__(self, credentials: Credentials) -> None:
        trust = TrustStore(credentials.trust, credentials.verify)
        self._exchange = Exchange([ticket.certificate for ticket in credentials.tickets], trust)
        self._signer = Signer(credentials.tickets, self._exchange)
        self._verifier = Verifier(credentials, trust, self._exchange)

    def ticket_expires_utc_s(self, now: Now) -> float | None:
        """When signing will end, with one ticket following another. None: none is valid now."""
        return self._signer.expires_utc_s(now.utc_s)

    def sign(
        self, packet: bytes, kind: MessageType, payload: bytes, here: Position, now: Now
    ) -> bytes:
        """Raises `CannotSign`."""
        return self._signer.sign(packet, kind, payload, here, now)

    def sign_beacon(self, packet: bytes, here: Position, now: Now) -> bytes | None:
        """Many tickets do not permit beacons, and nothing depends on one."""
        try:
            return self._signer.sign(packet, None, b"", here, now)
        except CannotSign:
            return None

    def overhear(self, frame: bytes, header_at: int, now: Now) -> None:
        """Look at any signed frame for certificates asked or offered. Raises `Refused`."""
        if frame[header_at] & HAS_EXTENSIONS or now.monotonic_s < self._exchange.awaiting_until_s:
            self._exchange.overhear(read_envelope(frame, header_at), now.monotonic_s)

    def verify(
        self,
        frame: bytes,
        header_at: int,
        kind: MessageType | None,
        payload: bytes,
        sender: Position,
        now: Now,
    ) -> tuple[bytes | None, float]:
        """The digest of the signer's authority, and the time of signing. Raises `Refused`."""
        envelope = read_envelope(frame, header_at)
        ticket = self._verifier.verify(envelope, kind, payload, sender, now)
        return ticket.issuer, envelope.generated_utc_s
