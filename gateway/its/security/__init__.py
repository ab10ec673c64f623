"""Signed messages by ETSI TS 103 097, which profiles IEEE 1609.2. Only `files` does I/O."""

from gateway.its.security.credentials import Credentials
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.its.security.signer import CannotSign

__all__ = ["CannotSign", "Credentials", "Security", "ThrowAwayPki"]
