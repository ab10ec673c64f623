"""Explicit IEEE 1609.2 certificates, from and to canonical OER."""

from collections.abc import Mapping
from dataclasses import dataclass

from gateway.its.security import coer, keys
from gateway.its.security.regions import Region, read_region
from gateway.its.security.rights import IssueRight, read_issue_right, write_right_to_all
from gateway.its.times import its_ms, utc_of_its_ms

DIGEST_BYTES = 8  # HashedId8

_SIGNED_EXPLICIT_V3 = b"\x80\x03\x00"
_BY_SHA256_DIGEST, _BY_ITSELF, _BY_SHA384_DIGEST = range(3)
_NAME, _BINARY_ID, _NO_ID = 1, 2, 3
_NOT_REVOCABLE = bytes(5)  # cracaId and crlSeries
_OPAQUE_SSP, _BITMAP_SSP = range(2)
_HAS_SSP = 0x80

# Which optional members the signed part has.
_EXTENSIONS = 0x80
_REGION = 0x40
_ASSURANCE = 0x20
_PERMISSIONS = 0x10
_ISSUE_RIGHTS = 0x08
_REQUEST_RIGHTS = 0x04
_ENCRYPTION_KEY = 0x01

_DURATION_UNITS_S = (1e-6, 1e-3, 1, 60, 3600, 216_000, 31_556_952)
_HOURS, _SIXTY_HOURS = 4, 5


@dataclass(frozen=True, eq=False, slots=True)
class Certificate:
    encoded: bytes  # in canonical form, which is what gets hashed, however it arrived
    digest: bytes
    issuer: bytes | None  # its digest; None for a root
    name: str | None
    start_utc_s: float
    end_utc_s: float
    region: Region | None
    permissions: Mapping[int, bytes]  # the SSP for each ITS-AID that it may sign
    issue_rights: tuple[IssueRight, ...]
    key: keys.PublicKey
    to_be_signed: bytes
    signature: keys.Signature

    def is_signed_by(self, issuer: "Certificate", verify: keys.Verify = keys.verify) -> bool:
        signer = b"" if self.issuer is None else issuer.encoded
        return verify(issuer.key, self.signature, self.to_be_signed, signer)


def read_certificate(reader: coer.Reader) -> Certificate:
    """Raises `Refused`."""
    start = reader.at
    if reader.take(3) != _SIGNED_EXPLICIT_V3:
        raise coer.unsupported("anything but an explicit certificate of version 3")
    issuer = _read_issuer(reader)
    signed_from = reader.at
    present = reader.byte()
    name = _read_name(reader)
    reader.take(len(_NOT_REVOCABLE))
    start_utc_s, end_utc_s = _read_validity(reader)
    region = read_region(reader) if present & _REGION else None
    if present & _ASSURANCE:
        reader.byte()
    permissions = dict(reader.items(_read_permission)) if present & _PERMISSIONS else {}
    issue_rights = reader.items(read_issue_right) if present & _ISSUE_RIGHTS else ()
    if present & _REQUEST_RIGHTS:
        reader.items(read_issue_right)

    # From here on the canonical form may differ: its keys are compressed and its r is x-only.
    to_be_signed = reader.data[signed_from : reader.at]
    if present & _ENCRYPTION_KEY:
        to_be_signed += reader.take(1) + keys.read_public_key(reader).encoded()
    if reader.choice() != 0:
        raise coer.unsupported("an implicit certificate")
    key = keys.read_public_key(reader)
    to_be_signed += coer.choice(0, key.encoded())
    if present & _EXTENSIONS:
        extensions_from = reader.at
        reader.extensions()
        to_be_signed += reader.data[extensions_from : reader.at]
    signature = keys.read_signature(reader)
    encoded = reader.data[start:signed_from] + to_be_signed + signature.encoded()
    return Certificate(
        encoded=encoded,
        digest=key.curve.hash(encoded).digest()[-DIGEST_BYTES:],
        issuer=issuer,
        name=name,
        start_utc_s=start_utc_s,
        end_utc_s=end_utc_s,
        region=region,
        permissions=permissions,
        issue_rights=issue_rights,
        key=key,
        to_be_signed=to_be_signed,
        signature=signature,
    )


def write_to_be_signed(
    key: keys.PublicKey,
    start_utc_s: float,
    hours: int,
    permissions: Mapping[int, bytes],
    *,
    name: str | None = None,
    issue_depth: int = 0,
) -> bytes:
    """`issue_depth`: how many certificates down its tickets lie; 0 for a ticket itself."""
    present = (_PERMISSIONS if permissions else 0) | (_ISSUE_RIGHTS if issue_depth else 0)
    unit, count = (_HOURS, hours) if hours <= 0xFFFF else (_SIXTY_HOURS, hours // 60)
    parts = [
        bytes([present]),
        coer.choice(_NAME, coer.octets(name.encode())) if name else coer.choice(_NO_ID),
        _NOT_REVOCABLE,
        (its_ms(start_utc_s) // 1000).to_bytes(4),
        coer.choice(unit, count.to_bytes(2)),
    ]
    if permissions:
        parts.append(coer.items([_write_permission(*entry) for entry in permissions.items()]))
    if issue_depth:
        parts.append(coer.items([write_right_to_all(issue_depth)]))
    return b"".join(parts) + coer.choice(0, key.encoded())


def join_certificate(
    issuer: Certificate | None, to_be_signed: bytes, signature: keys.Signature
) -> Certificate:
    hash_id = signature.curve.hash_id
    if issuer is None:
        issued_by = coer.choice(_BY_ITSELF, bytes([hash_id]))
    elif hash_id == 0:
        issued_by = coer.choice(_BY_SHA256_DIGEST, issuer.digest)
    else:
        issued_by = coer.choice(_BY_SHA384_DIGEST, coer.octets(issuer.digest))
    encoded = _SIGNED_EXPLICIT_V3 + issued_by + to_be_signed + signature.encoded()
    return read_certificate(coer.Reader(encoded))


def _read_issuer(reader: coer.Reader) -> bytes | None:
    form = reader.choice()
    if form == _BY_ITSELF:
        reader.byte()  # the hash algorithm, which follows from the curve
        return None
    if form == _BY_SHA256_DIGEST:
        return reader.take(DIGEST_BYTES)
    if form == _BY_SHA384_DIGEST:
        return coer.Reader(reader.octets()).take(DIGEST_BYTES)
    raise coer.unsupported("this way to name an issuer")


def _read_name(reader: coer.Reader) -> str | None:
    form = reader.choice()
    if form == _NAME:
        return reader.octets().decode(errors="replace")
    if form == _BINARY_ID:
        return reader.octets().hex()
    if form == _NO_ID:
        return None
    raise coer.unsupported("this kind of certificate id")


def _read_validity(reader: coer.Reader) -> tuple[float, float]:
    start_utc_s = utc_of_its_ms(reader.fixed(4) * 1000)
    unit = reader.choice()
    if unit >= len(_DURATION_UNITS_S):
        raise coer.malformed(f"a duration has the unit {unit}")
    return start_utc_s, start_utc_s + reader.fixed(2) * _DURATION_UNITS_S[unit]


def _read_permission(reader: coer.Reader) -> tuple[int, bytes]:
    present, its_aid = reader.byte(), reader.number()
    if not present & _HAS_SSP:
        return its_aid, b""
    form, value = reader.choice(), reader.octets()
    if form == _OPAQUE_SSP:
        return its_aid, value
    if form == _BITMAP_SSP:
        return its_aid, coer.Reader(value).octets()
    raise coer.unsupported("this kind of permission")


def _write_permission(its_aid: int, ssp: bytes) -> bytes:
    if not ssp:
        return b"\x00" + coer.number(its_aid)
    bitmap = coer.choice(_BITMAP_SSP, coer.octets(coer.octets(ssp)))
    return bytes([_HAS_SSP]) + coer.number(its_aid) + bitmap
