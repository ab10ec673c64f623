"""A private PKI for tests, simulations and closed fleets. Production cars do not trust it."""

import hashlib
import secrets
from collections.abc import Mapping
from enum import StrEnum, auto
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec

from gateway.its.messages import MessageType
from gateway.its.security import keys
from gateway.its.security.certificate import join_certificate, write_to_be_signed
from gateway.its.security.credentials import Credentials, Holder
from gateway.its.security.files import save_holders
from gateway.its.security.permissions import BEACON_AID

HOUR_S = 3600
ROOT_HOURS = 10 * 8766
AUTHORITY_HOURS = 5 * 8766
TICKET_HOURS = 365 * 24
BACKDATE_S = HOUR_S  # so that what is issued is valid at once where a clock is behind


class Role(StrEnum):
    GATEWAY = auto()
    TRAIN = auto()
    VEHICLE = auto()


_ANY_REQUEST = bytes.fromhex("02ffffe0")
PERMISSIONS: Mapping[Role, Mapping[int, bytes]] = {
    Role.GATEWAY: {
        MessageType.DENM.its_aid: bytes.fromhex("0200000010"),  # the level crossing's cause only
        MessageType.SPATEM.its_aid: bytes.fromhex("01e0"),
        MessageType.MAPEM.its_aid: bytes.fromhex("01c0"),
        BEACON_AID: b"",
        MessageType.SSEM.its_aid: bytes.fromhex("01"),
    },
    Role.TRAIN: {
        MessageType.CAM.its_aid: bytes.fromhex("014000"),  # public transport
        MessageType.SREM.its_aid: _ANY_REQUEST,
        BEACON_AID: b"",
    },
    Role.VEHICLE: {
        MessageType.CAM.its_aid: bytes.fromhex("010000"),
        MessageType.DENM.its_aid: bytes.fromhex("01901a25"),  # as a production car's
        MessageType.SREM.its_aid: _ANY_REQUEST,
        BEACON_AID: b"",
    },
}
_ROOT_PERMISSIONS = {622: b"\x01", 624: b"\x01\x38"}  # revocation and trust lists


def new_key(curve: keys.Curve = keys.NIST_P256) -> keys.PrivateKey:
    return ec.generate_private_key(curve.group)


def issue(
    issuer: Holder | None,
    key: keys.PrivateKey,
    start_utc_s: float,
    hours: int,
    permissions: Mapping[int, bytes],
    *,
    name: str | None = None,
    issue_depth: int = 0,
) -> Holder:
    """A certificate for `key`. Without an issuer it signs itself, as a root does."""
    public_key = keys.public_key_of(key)
    if public_key is None:
        raise ValueError(f"IEEE 1609.2 has no curve {key.curve.name}")
    to_be_signed = write_to_be_signed(
        public_key, start_utc_s, hours, permissions, name=name, issue_depth=issue_depth
    )
    if issuer is None:
        signature = keys.sign(key, public_key.curve, to_be_signed, b"")
        return Holder(join_certificate(None, to_be_signed, signature), key)
    above = issuer.certificate
    signature = keys.sign(issuer.key, above.key.curve, to_be_signed, above.encoded)
    return Holder(join_certificate(above, to_be_signed, signature), key)


class ThrowAwayPki:
    """A root, one authority and tickets. A seed fixes every key; None makes them secret."""

    def __init__(self, utc_s: float, seed: int | None = None) -> None:
        self._secret = secrets.token_hex(32) if seed is None else str(seed)
        self._start_utc_s = start_utc_s = utc_s - BACKDATE_S
        self._verify = keys.memoised_verify()
        self.root = issue(
            None,
            self._key("root"),
            start_utc_s,
            ROOT_HOURS,
            _ROOT_PERMISSIONS,
            name="lcgw test root",
            issue_depth=2,
        )
        self.authority = issue(
            self.root, self._key("aa"), start_utc_s, AUTHORITY_HOURS, {}, name="aa", issue_depth=1
        )

    def ticket(self, role: str, index: int = 0) -> Holder:
        key = self._key(f"{role} {index}")
        return issue(self.authority, key, self._start_utc_s, TICKET_HOURS, PERMISSIONS[Role(role)])

    def credentials(self, role: str, index: int = 0) -> Credentials:
        """Each index is another station. All share one memo of the signatures checked."""
        return Credentials(
            tickets=(self.ticket(role, index),),
            trust=(self.root.certificate, self.authority.certificate),
            verify=self._verify,
        )

    def write(self, folder: Path) -> list[Path]:
        """`NAME.cert` and `NAME.key` for root, aa and each role. Never overwrites."""
        tickets = {role.value: self.ticket(role) for role in Role}
        return save_holders(folder, {"root": self.root, "aa": self.authority} | tickets)

    def _key(self, label: str) -> keys.PrivateKey:
        number = int.from_bytes(hashlib.sha256(f"{self._secret} {label}".encode()).digest())
        # 255 bits always lie below the order of the curve.
        return ec.derive_private_key(number >> 1, keys.NIST_P256.group)
