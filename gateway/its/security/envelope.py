"""What follows the packet in a signed frame: the header, the signer and the signature."""

import functools
import struct
from collections.abc import Sequence
from typing import NamedTuple

from gateway.geo import Position
from gateway.its.geonet import to_wire
from gateway.its.secured import PLAIN_PAYLOAD, SIGNED_DATA, TO_BE_SIGNED_OFFSET
from gateway.its.security import coer, keys
from gateway.its.security.certificate import DIGEST_BYTES, Certificate, read_certificate
from gateway.its.security.credentials import Holder
from gateway.its.times import its_ms, utc_of_its_ms

SHORT_DIGEST_BYTES = 3  # HashedId3, by which a certificate is asked for

# Which optional members the header has.
HAS_EXTENSIONS = 0x80
_GENERATION_TIME = 0x40
_EXPIRY_TIME = 0x20
_LOCATION = 0x10
_BANNED_BY_ETSI = 0x0C
_ENCRYPTION_KEY = 0x02
_REQUESTS, _ANSWER = range(2)  # inlineP2pcdRequest and requestedCertificate

_BY_DIGEST, _BY_CERTIFICATE = range(2)
_LOCATION_FIELD = struct.Struct(">iiH")
_SEA_LEVEL = 4096  # the field cannot say "unknown"
_SYMMETRIC_KEY_BYTES = 17
_SHORTEST_SIGNATURE_BYTES = 66
_MAX_PARSED_CERTIFICATES = 128
_MAX_CACHED_CERTIFICATE_BYTES = 400  # anyone can fill the cache, and parsing multiplies the size


class Envelope(NamedTuple):
    its_aid: int
    generated_utc_s: float
    expires_utc_s: float | None
    requests: bytes  # short digests, end to end, of certificates that the sender lacks
    answer: bytes  # an authority's certificate that someone asked for
    signer: bytes  # the digest of its certificate
    certificate: Certificate | None
    to_be_signed: bytes
    signature: keys.Signature

    def is_signed_by(self, signer: Certificate, verify: keys.Verify = keys.verify) -> bool:
        return verify(signer.key, self.signature, self.to_be_signed, signer.encoded)


def read_envelope(frame: bytes, header_at: int) -> Envelope:
    """`header_at` comes from `secured.unwrap`. Raises `Refused`."""
    reader = coer.Reader(frame, header_at)
    present = reader.byte()
    if present & (_GENERATION_TIME | _BANNED_BY_ETSI) != _GENERATION_TIME:
        raise coer.malformed("the security header does not follow ETSI TS 103 097")
    its_aid = reader.number()
    generated_utc_s = _read_time(reader)
    expires_utc_s = _read_time(reader) if present & _EXPIRY_TIME else None
    if present & _LOCATION:
        reader.take(_LOCATION_FIELD.size)
    if present & _ENCRYPTION_KEY:
        _skip_encryption_key(reader)
    requests = answer = b""
    if present & HAS_EXTENSIONS:
        requests, answer = _read_extensions(reader)
    to_be_signed = frame[TO_BE_SIGNED_OFFSET : reader.at]
    signer, certificate = _read_signer(reader)
    signature = keys.read_signature(reader)
    if signature.curve.hash_id != frame[TO_BE_SIGNED_OFFSET - 1]:
        raise coer.malformed("the hash algorithm does not go with the signature's curve")
    return Envelope(
        its_aid,
        generated_utc_s,
        expires_utc_s,
        requests,
        answer,
        signer,
        certificate,
        to_be_signed,
        signature,
    )


def write_envelope(
    packet: bytes,
    its_aid: int,
    utc_s: float,
    ticket: Holder,
    *,
    with_certificate: bool = True,
    location: Position | None = None,
    requests: Sequence[bytes] = (),
    answer: Certificate | None = None,
) -> bytes:
    """The packet, signed. Whether the ticket may sign it is the caller's concern."""
    extensions = _write_extensions(requests, answer)
    present = (HAS_EXTENSIONS if extensions else 0) | (_LOCATION if location else 0)
    to_be_signed = b"".join(
        (
            PLAIN_PAYLOAD,
            coer.octets(packet),
            bytes([_GENERATION_TIME | present]),
            coer.number(its_aid),
            (max(its_ms(utc_s), 0) * 1000).to_bytes(8),
            _LOCATION_FIELD.pack(*to_wire(location), _SEA_LEVEL) if location else b"",
            extensions,
        )
    )
    certificate, curve = ticket.certificate, ticket.certificate.key.curve
    if with_certificate:
        signer = coer.choice(_BY_CERTIFICATE, coer.items([certificate.encoded]))
    else:
        signer = coer.choice(_BY_DIGEST, certificate.digest)
    signature = keys.sign(ticket.key, curve, to_be_signed, certificate.encoded)
    return SIGNED_DATA + bytes([curve.hash_id]) + to_be_signed + signer + signature.encoded()


def _read_time(reader: coer.Reader) -> float:
    return utc_of_its_ms(int.from_bytes(reader.take(8)) / 1000)


def _skip_encryption_key(reader: coer.Reader) -> None:
    if reader.choice() == 0:
        reader.byte()  # the symmetric algorithm
        keys.read_public_key(reader)
    else:
        reader.take(_SYMMETRIC_KEY_BYTES)


def _read_extensions(reader: coer.Reader) -> tuple[bytes, bytes]:
    extensions = reader.extensions()
    requests = b""
    if _REQUESTS in extensions:
        inner = coer.Reader(extensions[_REQUESTS])
        requests = inner.take(inner.number() * SHORT_DIGEST_BYTES)
    return requests, extensions.get(_ANSWER, b"")


def _write_extensions(requests: Sequence[bytes], answer: Certificate | None) -> bytes:
    added = {}
    if requests:
        added[_REQUESTS] = coer.items([digest[-SHORT_DIGEST_BYTES:] for digest in requests])
    if answer:
        added[_ANSWER] = answer.encoded
    if not added:
        return b""
    unused_bits = 4  # the 2022 edition has four additions
    bitmap = bytes([unused_bits, sum(0x80 >> index for index in added)])
    return b"".join(map(coer.octets, (bitmap, *added.values())))


def _read_signer(reader: coer.Reader) -> tuple[bytes, Certificate | None]:
    form = reader.choice()
    if form == _BY_DIGEST:
        return reader.take(DIGEST_BYTES), None
    if form != _BY_CERTIFICATE or reader.number() != 1:
        raise coer.unsupported("a signer other than a digest or one certificate")
    data = reader.data[reader.at : -_SHORTEST_SIGNATURE_BYTES]
    if len(data) > _MAX_CACHED_CERTIFICATE_BYTES:
        certificate = read_certificate(reader)
        return certificate.digest, certificate
    certificate, length = _certificate_in(data)
    reader.at += length
    return certificate.digest, certificate


@functools.lru_cache(_MAX_PARSED_CERTIFICATES)
def _certificate_in(data: bytes) -> tuple[Certificate, int]:
    """A roadside unit sends the same certificate ten times a second."""
    reader = coer.Reader(data)
    return read_certificate(reader), reader.at
