"""`lcgw pki`: a private PKI in a folder, and a look inside any certificate."""

import re
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from gateway.errors import BadInput
from gateway.its.dropped import Refused
from gateway.its.messages import MessageType
from gateway.its.security import pki
from gateway.its.security.certificate import Certificate
from gateway.its.security.credentials import Holder
from gateway.its.security.files import load_certificate, load_holder, load_trust, save_holders
from gateway.its.security.permissions import BEACON_AID
from gateway.its.security.trust import TrustStore
from gateway.now import LAST_UTC_S, rfc3339
from gateway.printable import printable

app = typer.Typer(
    help="Make keys and certificates for tests and closed fleets; show any certificate.",
    no_args_is_help=True,
)

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The PKI's folder.", readable=False)]
Name = Annotated[str, typer.Argument(help="Writes NAME.cert and NAME.key into DIR.")]

_SERVICES = {kind.its_aid: kind.name for kind in MessageType} | {
    139: "IVIM",
    BEACON_AID: "beacons",
    622: "revocation lists",
    623: "certificate requests",
    624: "trust lists",
    639: "CPM",
}


@app.command()
def init(folder: Folder) -> None:
    """Make a root, an authority (aa), and tickets for a gateway, a train and a vehicle."""
    _report(pki.ThrowAwayPki(time.time()).write(folder))


@app.command()
def issue(
    folder: Folder,
    name: Name,
    role: Annotated[pki.Role, typer.Option(case_sensitive=False, help="What it may sign.")],
    issuer: Annotated[str, typer.Option(help="The authority in DIR that issues it.")] = "aa",
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Such as 2030-05-01, in UTC. If left out, now."),
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=1826, help="How long it is valid.")] = 365,
) -> None:
    """Issue a further ticket."""
    above = _load_issuer(folder, issuer)
    if above.certificate.issuer is None:
        raise BadInput(f"--issuer: {issuer} is a root, which issues only authorities; try aa")
    start_utc_s = _soonest_start_utc_s(above) if start is None else _parse_date(start)
    first_utc_s, last_utc_s = above.certificate.start_utc_s, above.certificate.end_utc_s
    if not first_utc_s <= start_utc_s <= last_utc_s - days * 24 * pki.HOUR_S:
        raise BadInput(
            f"{folder / issuer}.cert is valid from {_date(first_utc_s)} to {_date(last_utc_s)}, "
            "and a ticket must lie within that; change --start or --days"
        )
    ticket = pki.issue(above, pki.new_key(), start_utc_s, days * 24, pki.PERMISSIONS[role])
    _report(save_holders(folder, {_checked(name): ticket}))


@app.command()
def authority(folder: Folder, name: Name) -> None:
    """Make a further authority under the root, such as one for trains alone."""
    root = _load_issuer(folder, "root")
    start_utc_s = _soonest_start_utc_s(root)
    hours = min(pki.AUTHORITY_HOURS, int(root.certificate.end_utc_s - start_utc_s) // pki.HOUR_S)
    if hours < 1:
        raise BadInput(f"{folder / 'root.cert'} has expired; start anew with `lcgw pki init`")
    made = pki.issue(
        root, pki.new_key(), start_utc_s, hours, {}, name=_checked(name), issue_depth=1
    )
    _report(save_holders(folder, {name: made}))


@app.command()
def show(
    files: Annotated[
        list[Path], typer.Argument(metavar="CERT...", help="In binary COER.", readable=False)
    ],
    trust: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="CERT",
            readable=False,
            help="Check the chain against this root or authority. Give it once for each.",
        ),
    ] = None,
) -> None:
    """Say what IEEE 1609.2 certificates hold."""
    store = TrustStore(load_trust(trust)) if trust else None
    certificates = [(path, load_certificate(path)) for path in files]
    for path, certificate in certificates:
        print(printable(str(path)))
        for label, text in _describe(certificate, store):
            print(f"  {label:10} {printable(text)}")


def _describe(certificate: Certificate, store: TrustStore | None) -> Iterator[tuple[str, str]]:
    issuer = certificate.issuer
    yield (
        "kind",
        "root" if issuer is None else "authority" if certificate.issue_rights else "ticket",
    )
    if certificate.name:
        yield "name", certificate.name
    yield "digest", certificate.digest.hex()
    yield "issuer", issuer.hex() if issuer else "itself"
    yield "key", certificate.key.curve.name
    start_utc_s, end_utc_s = certificate.start_utc_s, certificate.end_utc_s
    now_utc_s = time.time()
    note = " (expired)" if now_utc_s >= end_utc_s else " (not yet)" * (now_utc_s < start_utc_s)
    yield "valid", f"{_date(start_utc_s)} to {_date(end_utc_s)}{note}"
    if certificate.region:
        yield "region", str(certificate.region)
    for its_aid, ssp in certificate.permissions.items():
        yield "may sign", _service(its_aid) + (f", SSP {ssp.hex()}" if ssp else "")
    for right in certificate.issue_rights:
        what = "anything" if right.ranges is None else ", ".join(map(_service, right.ranges))
        yield "may grant", what + (", through an authority" if right.min_depth > 1 else "")
    if store:
        try:
            yield "chain", " < ".join(link.digest.hex() for link in store.chain_of(certificate))
        except Refused as refused:
            yield "chain", f"not trusted: {refused}"


def _load_issuer(folder: Path, name: str) -> Holder:
    path = folder / f"{name}.cert"
    issuer = load_holder(path, folder / f"{name}.key")
    if not issuer.certificate.issue_rights:
        raise BadInput(f"{path}: this is a ticket, which can issue nothing; name an authority")
    return issuer


def _soonest_start_utc_s(issuer: Holder) -> float:
    return max(time.time() - pki.BACKDATE_S, issuer.certificate.start_utc_s)


def _parse_date(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise BadInput(
            f"--start: {text!r} is not a date; write 2030-05-01 or 2030-05-01T12:00Z"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _checked(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,59}", name):
        raise BadInput(
            f"{name!r} will not do as a name: use up to 60 letters, digits, dots and dashes"
        )
    return name


def _report(paths: list[Path]) -> None:
    for path in paths:
        print(printable(str(path)))


def _service(its_aid: int) -> str:
    return f"{_SERVICES[its_aid]} ({its_aid})" if its_aid in _SERVICES else f"ITS-AID {its_aid}"


def _date(utc_s: float) -> str:
    return rfc3339(min(utc_s, LAST_UTC_S)).partition(".")[0] + "Z"
