"""Decides whether a signed message is believed. The cheap tests come before the arithmetic."""

import math
from collections import OrderedDict

from gateway.geo import Position
from gateway.its.dropped import Dropped, Refused
from gateway.its.messages import MessageType
from gateway.its.recent import Recent
from gateway.its.security.certificate import Certificate
from gateway.its.security.credentials import Credentials
from gateway.its.security.envelope import Envelope
from gateway.its.security.exchange import Exchange
from gateway.its.security.permissions import check_content
from gateway.its.security.trust import Chain, TrustStore, check_use, check_validity
from gateway.now import Now

# The usual profile allows 2 s for a CAM and 10 min for the rest. What speaks of the present gets
# less here: a SPATEM or a request from minutes ago must not count.
LONGEST_AGE_S = 600
MAX_AGE_S = {
    MessageType.CAM.its_aid: 2,
    MessageType.SPATEM.its_aid: 2,
    MessageType.SREM.its_aid: 5,
    MessageType.SSEM.its_aid: 5,
}

MAX_PEERS = 512
MAX_FORMER_PEERS = 4096
REPLAY_WINDOW = 32


class _Peer:
    """The holder of a ticket that has verified, and what we have taken from it.

    The last few messages are remembered one by one, so that they may come out of order. Anything
    signed no later than a forgotten one is refused. A full table thus never lets a replay in.
    """

    __slots__ = ("chain", "forgotten_utc_s", "heard_s", "taken")

    def __init__(self, chain: Chain, forgotten_utc_s: float) -> None:
        self.chain = chain
        self.forgotten_utc_s = forgotten_utc_s
        self.heard_s = -math.inf
        self.taken: dict[int, float] = {}

    def has_sent(self, key: int, generated_utc_s: float, latest_utc_s: float) -> bool:
        if self.forgotten_utc_s > latest_utc_s:  # the clock was set back; do not go deaf
            self.forgotten_utc_s = -math.inf
            self.taken = {k: utc_s for k, utc_s in self.taken.items() if utc_s <= latest_utc_s}
        return generated_utc_s <= self.forgotten_utc_s or key in self.taken

    def take(self, key: int, generated_utc_s: float, latest_utc_s: float) -> None:
        self.taken[key] = generated_utc_s
        if len(self.taken) > REPLAY_WINDOW:
            oldest_utc_s = self.taken.pop(next(iter(self.taken)))
            if self.forgotten_utc_s < oldest_utc_s <= latest_utc_s:
                self.forgotten_utc_s = oldest_utc_s


class Verifier:
    def __init__(self, credentials: Credentials, trust: TrustStore, exchange: Exchange) -> None:
        self._verify = credentials.verify
        self._clock_tolerance_s = credentials.clock_tolerance_s
        self._trust = trust
        self._exchange = exchange
        self._peers: OrderedDict[bytes, _Peer] = OrderedDict()
        # By the whole ticket, as a digest is too short to stand in for a signature check.
        self._former_peers: Recent[bytes, float] = Recent(MAX_FORMER_PEERS, LONGEST_AGE_S)

    def verify(
        self,
        envelope: Envelope,
        kind: MessageType | None,
        payload: bytes,
        sender: Position,
        now: Now,
    ) -> Certificate:
        """The signer's ticket. Raises `Refused`."""
        generated_utc_s, latest_utc_s = (
            envelope.generated_utc_s,
            now.utc_s + self._clock_tolerance_s,
        )
        if kind is not None and envelope.its_aid != kind.its_aid:
            raise Refused(Dropped.NOT_PERMITTED)
        if generated_utc_s > latest_utc_s:
            raise Refused(Dropped.FROM_THE_FUTURE)
        if now.utc_s - generated_utc_s > MAX_AGE_S.get(envelope.its_aid, LONGEST_AGE_S) or (
            envelope.expires_utc_s is not None and now.utc_s > envelope.expires_utc_s
        ):
            raise Refused(Dropped.STALE)

        peer = self._peers.get(envelope.signer) or self._meet(envelope, now.monotonic_s)
        ticket = peer.chain[0]
        check_validity(ticket, generated_utc_s)
        ssp = check_use(peer.chain, envelope.its_aid, sender)
        # Not the signature: anyone can turn a valid one into another that is valid too.
        key = hash(envelope.to_be_signed)
        if peer.has_sent(key, generated_utc_s, latest_utc_s):
            raise Refused(Dropped.REPLAYED)
        if not envelope.is_signed_by(ticket, self._verify):
            raise Refused(Dropped.BAD_SIGNATURE)

        # Only now is anything remembered, so forgeries cannot push true senders out of the table.
        peer.take(key, generated_utc_s, latest_utc_s)
        self._keep(ticket.digest, peer, now.monotonic_s)
        if kind is not None:
            check_content(kind, payload, ssp)
        return ticket

    def _meet(self, envelope: Envelope, now_s: float) -> _Peer:
        self._exchange.met_stranger()
        ticket = envelope.certificate or self._exchange.offered(envelope.signer, now_s)
        if ticket is None:
            self._exchange.request(envelope.signer, now_s)
            raise Refused(Dropped.UNKNOWN_SIGNER)
        check_validity(ticket, envelope.generated_utc_s)
        if ticket.issuer and not self._trust.authority(ticket.issuer):
            self._exchange.request(ticket.issuer, now_s)
        last_heard_utc_s = self._former_peers.get(ticket.encoded, now_s)
        # In a crowd that overflows the table, every message would otherwise cost two checks.
        chain = self._trust.chain_of(ticket, verified_before=last_heard_utc_s is not None)
        return _Peer(chain, last_heard_utc_s or -math.inf)

    def _keep(self, digest: bytes, peer: _Peer, now_s: float) -> None:
        self._peers[digest], peer.heard_s = peer, now_s
        self._peers.move_to_end(digest)
        # Tickets change often, so those of yesterday's trains would fill the table for nothing.
        while (
            len(self._peers) > MAX_PEERS
            or next(iter(self._peers.values())).heard_s < now_s - LONGEST_AGE_S
        ):
            _, former = self._peers.popitem(last=False)
            newest_utc_s = max(former.forgotten_utc_s, *former.taken.values(), -math.inf)
            self._former_peers.put(former.chain[0].encoded, newest_utc_s, now_s)
