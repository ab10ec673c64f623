"""Certificates (COER) and private keys (PKCS #8 in PEM) on disk. No message here shows a key."""

import codecs
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from gateway.errors import BadInput, WorkFailed
from gateway.its.dropped import Refused
from gateway.its.security import coer, keys
from gateway.its.security.certificate import Certificate, read_certificate
from gateway.its.security.credentials import Holder
from gateway.its.security.trust import TrustStore

MAX_FILE_BYTES = 16_384


def load_certificate(path: Path) -> Certificate:
    data = _read(path, "certificate")
    if b"-----BEGIN" in data:
        raise BadInput(
            f"{path}: this is a PEM file, as keys and X.509 certificates are; "
            "name an IEEE 1609.2 certificate in binary COER, such as a .cert from `lcgw pki`"
        )
    reader = coer.Reader(data)
    try:
        certificate = read_certificate(reader)
        if data[reader.at :].strip():
            raise coer.malformed("more data follows it")
    except Refused as refused:
        raise BadInput(
            f"{path}: not a usable certificate ({refused}); it must be one IEEE 1609.2 "
            "certificate in binary COER, such as a .cert from `lcgw pki`"
        ) from refused
    return certificate


def load_holder(certificate_path: Path, key_path: Path) -> Holder:
    certificate, key = load_certificate(certificate_path), _load_key(key_path)
    if keys.public_key_of(key) != certificate.key:
        raise BadInput(
            f"{key_path}: this key does not fit the certificate {certificate_path}; "
            "name the key that was made with it"
        )
    return Holder(certificate, key)


def load_ticket(certificate_path: Path, key_path: Path) -> Holder:
    ticket = load_holder(certificate_path, key_path)
    if ticket.certificate.issue_rights:
        raise BadInput(
            f"{certificate_path}: this is an authority, which may not sign messages; "
            "name a ticket, such as gateway.cert"
        )
    return ticket


def load_trust(paths: Sequence[Path]) -> tuple[Certificate, ...]:
    """Roots and authorities, in any order. Each must lead to a root among them."""
    certificates = {path: load_certificate(path) for path in paths}
    store = TrustStore(certificates.values())
    for path, certificate in certificates.items():
        if not certificate.issue_rights:
            raise BadInput(f"{path}: this is a ticket; trust its authority and its root instead")
        if certificate.issuer is None and not store.authority(certificate.digest):
            raise BadInput(f"{path}: this root's own signature is wrong; get a sound copy")
    for path, certificate in certificates.items():
        try:
            store.chain_of(certificate)
        except Refused as refused:
            raise BadInput(
                f"{path}: this authority leads to no trusted root: {refused}; "
                "list the root that issued it too"
            ) from refused
    return tuple(certificates.values())


def save_holders(folder: Path, holders: Mapping[str, Holder]) -> list[Path]:
    """Writes all of `NAME.cert` and `NAME.key`, or none."""
    contents: dict[Path, tuple[bytes, int]] = {}
    for name, holder in holders.items():
        pem = holder.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        contents[folder / f"{name}.cert"] = holder.certificate.encoded, 0o644
        contents[folder / f"{name}.key"] = pem, 0o600
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, (data, mode) in contents.items():
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                written.append(path)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        for path in written:
            path.unlink()
        place = error.filename or folder
        if isinstance(error, FileExistsError | NotADirectoryError):
            raise BadInput(
                f"{place}: a file is in the way, and keys and certificates are never "
                "overwritten; choose another name or folder"
            ) from error
        raise WorkFailed(f"{place}: cannot write there: {error.strerror}") from error
    return written


def _load_key(path: Path) -> keys.PrivateKey:
    data = _read(path, "key")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves text
        data = data.decode("utf-16", errors="replace").encode()
    try:
        key = serialization.load_pem_private_key(data.removeprefix(codecs.BOM_UTF8), None)
    except TypeError:
        raise BadInput(
            f"{path}: the key has a passphrase; save it without one, using `openssl pkey`"
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        raise BadInput(
            f"{path}: not a private key; it must be PKCS #8 in PEM, such as a .key from `lcgw pki`"
        ) from None
    if not isinstance(key, keys.PrivateKey):
        raise BadInput(f"{path}: not an elliptic-curve key; name the one made with the certificate")
    return key


def _read(path: Path, what: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadInput(
            f"{path}: cannot read the {what}: {error.strerror}; check its path and permissions "
            "(`lcgw pki init DIR` makes a set for tests)"
        ) from error
    if len(data) > MAX_FILE_BYTES:
        raise BadInput(f"{path}: far too large for a {what}; check the path")
    return data
