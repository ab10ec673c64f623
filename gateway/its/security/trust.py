"""Chains of certificates: from a ticket through its authorities to a root that was configured."""

import contextlib
from collections.abc import Iterable

from gateway.geo import Position
from gateway.its.dropped import Dropped, Refused
from gateway.its.security import keys
from gateway.its.security.certificate import Certificate
from gateway.its.security.rights import may_issue

Chain = tuple[Certificate, ...]  # the root comes last

MAX_LEARNT_AUTHORITIES = 64
MAX_CHAIN_LENGTH = 5


class TrustStore:
    def __init__(self, trusted: Iterable[Certificate], verify: keys.Verify = keys.verify) -> None:
        """What does not lead to a root among `trusted` is left out; `chain_of` says why."""
        self._verify = verify
        self._chains: dict[bytes, Chain] = {}
        self._learnt: list[bytes] = []
        certificates = list(trusted)
        for root in certificates:
            if root.issuer is None and root.issue_rights and root.is_signed_by(root, verify):
                self._chains[root.digest] = (root,)
        for _ in range(MAX_CHAIN_LENGTH):  # they may come in any order
            for certificate in certificates:
                if certificate.issue_rights and certificate.digest not in self._chains:
                    with contextlib.suppress(Refused):
                        self._chains[certificate.digest] = self.chain_of(certificate)

    def authority(self, digest: bytes | None) -> Certificate | None:
        chain = self._chains.get(digest or b"")
        return chain[0] if chain else None

    def learn(self, authority: Certificate) -> None:
        """Take an authority from the air if it leads to a root. A root is never learnt."""
        if authority.digest in self._chains or not authority.issue_rights:
            return
        self._chains[authority.digest] = self.chain_of(authority)
        self._learnt.append(authority.digest)
        if len(self._learnt) > MAX_LEARNT_AUTHORITIES:
            del self._chains[self._learnt.pop(0)]

    def chain_of(self, certificate: Certificate, *, verified_before: bool = False) -> Chain:
        """Checks all that does not depend on the time or on a message. Raises `Refused`."""
        if certificate.digest in self._chains:
            return self._chains[certificate.digest]
        if certificate.issuer is None:
            raise Refused(Dropped.UNKNOWN_ISSUER, "it is a root that is not trusted")
        above = self._chains.get(certificate.issuer)
        if above is None:
            raise Refused(
                Dropped.UNKNOWN_ISSUER, f"its issuer {certificate.issuer.hex()} is not trusted"
            )
        issuer = above[0]
        if len(above) >= MAX_CHAIN_LENGTH:
            raise _bad("its chain is too long")
        if certificate.start_utc_s < issuer.start_utc_s or certificate.end_utc_s > issuer.end_utc_s:
            raise _bad("it is valid for longer than its issuer")
        if not certificate.issue_rights:
            _check_permissions(certificate, above)
        if not (verified_before or certificate.is_signed_by(issuer, self._verify)):
            raise _bad("its issuer did not sign it")
        return certificate, *above


def check_use(chain: Chain, its_aid: int, sender: Position | None) -> bytes:
    """The SSP with which a chain's ticket may sign there. Raises `Refused`."""
    ticket = chain[0]
    if ticket.issue_rights:
        raise _bad("an authority may not sign messages")
    for certificate in chain:
        if certificate.region and sender and not certificate.region.contains(sender):
            raise Refused(Dropped.OUTSIDE_REGION, "the sender is outside the certificate's region")
    ssp = ticket.permissions.get(its_aid)
    if ssp is None:
        raise Refused(Dropped.NOT_PERMITTED, f"the ticket lacks ITS-AID {its_aid}")
    return ssp


def check_validity(certificate: Certificate, utc_s: float) -> None:
    if utc_s < certificate.start_utc_s:
        raise Refused(Dropped.CERTIFICATE_NOT_YET_VALID)
    if utc_s >= certificate.end_utc_s:
        raise Refused(Dropped.CERTIFICATE_EXPIRED)


def _check_permissions(ticket: Certificate, above: Chain) -> None:
    """Against every issuer, so that no authority can hand on more than it was given."""
    for depth, issuer in enumerate(above, start=1):
        for its_aid, ssp in ticket.permissions.items():
            if not may_issue(issuer.issue_rights, its_aid, ssp, depth):
                raise _bad(f"{issuer.digest.hex()} may not grant it ITS-AID {its_aid} in this form")


def _bad(text: str) -> Refused:
    return Refused(Dropped.BAD_CERTIFICATE, text)
