"""The `[security]` table, and the files that it names."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec

from gateway.errors import BadInput
from gateway.now import rfc3339
from gateway.settings import Settings

if TYPE_CHECKING:
    from gateway.its.security.credentials import Credentials

_DAY_S = 86_400


class TicketFiles(Settings, frozen=True, kw_only=True):
    certificate: Path
    key: Path


class SecuritySettings(Settings, frozen=True, kw_only=True):
    certificate: Path
    key: Path
    trust: tuple[Path, ...]
    next_tickets: tuple[TicketFiles, ...] = ()
    train_issuers: tuple[Path, ...] = ()
    warn_before_s: Annotated[float, msgspec.Meta(ge=0, le=366 * _DAY_S)] = 14 * _DAY_S
    clock_tolerance_s: Annotated[float, msgspec.Meta(ge=0, le=10)] = 0.5

    def __post_init__(self) -> None:
        if not self.trust:
            raise ValueError(
                'trust is empty, so nothing could be verified: list a root, as in ["pki/root.cert"]'
            )


def load_credentials(settings: SecuritySettings, now_utc_s: float) -> "Credentials":
    """Raises `BadInput` for anything with which the gateway could never sign or verify."""
    # A site without this table should not pay for loading OpenSSL.
    from gateway.its.messages import MessageType
    from gateway.its.security.credentials import Credentials
    from gateway.its.security.files import load_certificate, load_ticket, load_trust

    pairs = [TicketFiles(certificate=settings.certificate, key=settings.key)]
    pairs += settings.next_tickets
    tickets = tuple(load_ticket(pair.certificate, pair.key) for pair in pairs)
    for pair, ticket in zip(pairs, tickets, strict=True):
        for kind in (MessageType.SPATEM, MessageType.MAPEM):
            if kind.its_aid not in ticket.certificate.permissions:
                raise BadInput(
                    f"{pair.certificate}: this ticket may not sign a {kind.name} (ITS-AID "
                    f"{kind.its_aid}); use a roadside unit's, such as gateway.cert"
                )
    # A ticket that has yet to begin is let through: the clock may not be set this early in a boot.
    last_utc_s = max(ticket.certificate.end_utc_s for ticket in tickets)
    if last_utc_s <= now_utc_s:
        raise BadInput(
            f"{settings.certificate}: no ticket is valid after {rfc3339(last_utc_s)}, and it is "
            f"{rfc3339(now_utc_s)}; get a new one (see `lcgw pki issue`), or set the clock"
        )
    train_issuers = {path: load_certificate(path) for path in settings.train_issuers}
    for path, issuer in train_issuers.items():
        if issuer.issuer is None:
            raise BadInput(
                f"{path}: train_issuers names a root; name the authority that issues the trains' "
                "tickets instead"
            )
    return Credentials(
        tickets=tickets,
        trust=load_trust([*settings.trust, *settings.train_issuers]),
        train_issuers=frozenset(issuer.digest for issuer in train_issuers.values()),
        clock_tolerance_s=settings.clock_tolerance_s,
    )
