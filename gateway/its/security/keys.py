"""ECDSA as IEEE 1609.2 uses it: its curves, its forms of points, and what is hashed."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import (
    decode_dss_signature,
    encode_dss_signature,
)
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from gateway.its.security import coer

PrivateKey = ec.EllipticCurvePrivateKey

# The forms of a point. A compressed one has the numbers of SEC 1.
_X_ONLY, _EVEN_Y, _ODD_Y, _UNCOMPRESSED = 0, 2, 3, 4
_MEMO_ENTRIES = 1024


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    index: int  # in the choices of keys and signatures
    size: int  # bytes in a coordinate
    hash_id: int
    hash: Callable[[bytes], "hashlib._Hash"]
    group: ec.EllipticCurve
    ecdsa: ec.ECDSA

    @property
    def is_extension(self) -> bool:
        """It was added to the choices later, so it stands behind one more length."""
        return self.index >= 2

    def tagged(self, value: bytes) -> bytes:
        return coer.choice(self.index, coer.octets(value) if self.is_extension else value)


_SHA256, _SHA384 = ec.ECDSA(hashes.SHA256()), ec.ECDSA(hashes.SHA384())
NIST_P256 = Curve("NIST P-256", 0, 32, 0, hashlib.sha256, ec.SECP256R1(), _SHA256)
BRAINPOOL_P256 = Curve("brainpoolP256r1", 1, 32, 0, hashlib.sha256, ec.BrainpoolP256R1(), _SHA256)
BRAINPOOL_P384 = Curve("brainpoolP384r1", 2, 48, 1, hashlib.sha384, ec.BrainpoolP384R1(), _SHA384)
NIST_P384 = Curve("NIST P-384", 3, 48, 1, hashlib.sha384, ec.SECP384R1(), _SHA384)
CURVES = (NIST_P256, BRAINPOOL_P256, BRAINPOOL_P384, NIST_P384)


@dataclass(frozen=True)
class PublicKey:
    curve: Curve
    point: bytes  # compressed, as in SEC 1

    @functools.cached_property
    def loaded(self) -> ec.EllipticCurvePublicKey | None:
        """It is slow to make and takes kilobytes, so it lives as long as its certificate."""
        try:
            return ec.EllipticCurvePublicKey.from_encoded_point(self.curve.group, self.point)
        except (ValueError, UnsupportedAlgorithm):  # not on the curve; an OpenSSL without brainpool
            return None

    def encoded(self) -> bytes:
        return self.curve.tagged(coer.choice(self.point[0], self.point[1:]))


class Signature(NamedTuple):
    curve: Curve
    r: bytes
    s: bytes

    def encoded(self) -> bytes:
        return self.curve.tagged(coer.choice(_X_ONLY, self.r) + self.s)


def read_public_key(reader: coer.Reader) -> PublicKey:
    curve, reader = _read_curve(reader)
    form, x = _read_point(reader, curve)
    if form == _X_ONLY:
        raise coer.malformed("a public key lacks its y")
    return PublicKey(curve, bytes([form]) + x)


def read_signature(reader: coer.Reader) -> Signature:
    curve, reader = _read_curve(reader)
    return Signature(curve, _read_point(reader, curve)[1], reader.take(curve.size))


def public_key_of(key: PrivateKey) -> PublicKey | None:
    """None on a curve that the standard does not have."""
    point = key.public_key().public_bytes(Encoding.X962, PublicFormat.CompressedPoint)
    return next((PublicKey(c, point) for c in CURVES if c.group.name == key.curve.name), None)


def sign(key: PrivateKey, curve: Curve, data: bytes, signer_certificate: bytes) -> Signature:
    hashed = curve.hash(data).digest() + curve.hash(signer_certificate).digest()
    r, s = decode_dss_signature(key.sign(hashed, _signing_algorithm(curve)))
    return Signature(curve, r.to_bytes(curve.size), s.to_bytes(curve.size))


def verify(key: PublicKey, signature: Signature, data: bytes, signer_certificate: bytes) -> bool:
    curve, r, s = signature
    loaded = key.loaded if curve is key.curve else None
    if loaded is None:
        return False
    hashed = curve.hash(data).digest() + curve.hash(signer_certificate).digest()
    try:
        loaded.verify(
            encode_dss_signature(int.from_bytes(r), int.from_bytes(s)), hashed, curve.ecdsa
        )
    except InvalidSignature:
        return False
    return True


Verify = Callable[[PublicKey, Signature, bytes, bytes], bool]


def memoised_verify() -> Verify:
    """For simulated stations that all hear one frame: the first does the arithmetic for all."""
    return functools.lru_cache(_MEMO_ENTRIES)(verify)


def _read_curve(reader: coer.Reader) -> tuple[Curve, coer.Reader]:
    index = reader.choice()
    if index >= len(CURVES):
        raise coer.unsupported(f"curve {index}")
    curve = CURVES[index]
    return curve, coer.Reader(reader.octets()) if curve.is_extension else reader


def _read_point(reader: coer.Reader, curve: Curve) -> tuple[int, bytes]:
    """Its form, once compressed, and its x."""
    form = reader.choice()
    if form in (_X_ONLY, _EVEN_Y, _ODD_Y):
        return form, reader.take(curve.size)
    if form != _UNCOMPRESSED:
        raise coer.malformed(f"a point has the form {form}")
    x, y = reader.take(curve.size), reader.take(curve.size)
    return _ODD_Y if y[-1] & 1 else _EVEN_Y, x


@functools.cache
def _signing_algorithm(curve: Curve) -> ec.ECDSA:
    """RFC 6979 needs no entropy, which is scarce at boot, and lets a simulation repeat itself."""
    try:
        return ec.ECDSA(curve.ecdsa.algorithm, deterministic_signing=True)
    except UnsupportedAlgorithm:  # OpenSSL before 3.2
        return curve.ecdsa
