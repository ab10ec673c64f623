"""What a station signs with, and whom it believes."""

from dataclasses import dataclass, field

from gateway.its.security import keys
from gateway.its.security.certificate import Certificate


@dataclass(frozen=True)
class Holder:
    """A certificate with its private key: a ticket to sign messages, or an authority."""

    certificate: Certificate
    key: keys.PrivateKey = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Credentials:
    tickets: tuple[Holder, ...]
    trust: tuple[Certificate, ...]  # roots, and authorities under them
    train_issuers: frozenset[bytes] = frozenset()  # digests of authorities; empty: any
    clock_tolerance_s: float = 0.5  # how far a sender's clock may be ahead of ours
    verify: keys.Verify = keys.verify
