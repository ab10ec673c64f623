"""The `[interlocking]` table, and the source that listens to it."""

import re
from pathlib import Path
from typing import Annotated

from msgspec import Meta, field

from gateway.crossing.requests import RequestSettings
from gateway.rasta.parameters import STANDARD_MD4, CheckCode, Parameters, Profile, SafetyCode
from gateway.rasta.sci.telegram import Addressing, Protocol, padded
from gateway.settings import Endpoint, Settings

_Word = Annotated[int, Meta(ge=0, le=0xFFFF_FFFF)]
_Milliseconds = Annotated[int, Meta(ge=10, le=60_000)]
_Count = Annotated[int, Meta(ge=1, le=100)]

# Keeps the answer to a version check within the 128 bytes that some stacks allow a telegram.
_MAX_CHECKSUM_BYTES = 64


class InterlockingSource(Settings, frozen=True, kw_only=True, tag_field="type", tag="interlocking"):
    """The crossing's state as reported over `[interlocking]`."""


class ChannelSettings(Settings, frozen=True, kw_only=True):
    """UDP takes `listen` and `send_to`. TLS takes `listen` or `connect`."""

    listen: Endpoint | None = None
    send_to: Endpoint | None = None
    connect: Endpoint | None = None


class TlsSettings(Settings, frozen=True, kw_only=True):
    certificate: Path
    key: Path
    trust: Path
    peer_name: Annotated[str, Meta(min_length=1)] | None = None


class InterlockingSettings(Settings, frozen=True, kw_only=True):
    local_id: _Word
    remote_id: _Word
    local_name: str
    remote_name: str
    channels: Annotated[tuple[ChannelSettings, ...], Meta(min_length=1, max_length=8)]
    tls: TlsSettings | None = None
    profile: Profile = Profile.WIRED
    copies: Annotated[int, Meta(ge=1, le=10)] | None = None  # the profile's, if left out
    copy_gap_ms: _Count = 5
    t_max_ms: _Milliseconds = 1800
    t_h_ms: _Milliseconds = 300
    t_seq_ms: _Milliseconds = 100
    n_sendmax: _Count = 20
    mwa: _Count = 10
    n_defer: _Count = 40
    safety_code: SafetyCode = SafetyCode.LOWER
    md4_initial: tuple[_Word, _Word, _Word, _Word] = STANDARD_MD4
    check_code: CheckCode = CheckCode.A
    pdi_version: Annotated[int, Meta(ge=0, le=255)] = 1
    pdi_checksum: str = ""
    requests: RequestSettings = field(default_factory=RequestSettings)

    def __post_init__(self) -> None:
        self.parameters()
        padded(self.local_name)
        padded(self.remote_name)
        if not re.fullmatch(f"([0-9a-fA-F]{{2}}){{0,{_MAX_CHECKSUM_BYTES}}}", self.pdi_checksum):
            raise ValueError(
                f'`pdi_checksum` must be up to {_MAX_CHECKSUM_BYTES} bytes in hex, such as "c0ffee"'
            )
        for number, channel in enumerate(self.channels, 1):
            self._check_channel(number, channel)
        listening = [channel.listen for channel in self.channels if channel.listen]
        if len(set(listening)) < len(listening):
            raise ValueError("two channels listen on the same address: give each its own port")

    def _check_channel(self, number: int, channel: ChannelSettings) -> None:
        if self.tls:
            if channel.send_to or bool(channel.listen) == bool(channel.connect):
                raise ValueError(f"with `tls`, channel {number} takes either `listen` or `connect`")
        elif channel.connect:
            raise ValueError(f"channel {number} has `connect`, which needs `[interlocking.tls]`")
        elif not (channel.listen and channel.send_to):
            raise ValueError(f"channel {number} needs both `listen` and `send_to`")
        elif channel.listen == channel.send_to:
            raise ValueError(f"channel {number} sends to itself: `send_to` is the interlocking")

    def parameters(self) -> Parameters:
        return Parameters(
            local_id=self.local_id,
            remote_id=self.remote_id,
            channels=len(self.channels),
            t_max_ms=self.t_max_ms,
            t_h_ms=self.t_h_ms,
            t_seq_ms=self.t_seq_ms,
            n_sendmax=self.n_sendmax,
            mwa=self.mwa,
            n_defer=self.n_defer,
            safety_code=self.safety_code,
            md4_initial=self.md4_initial,
            check_code=self.check_code,
            copies=self.copies or self.profile.copies,
            copy_gap_ms=self.copy_gap_ms,
        )

    def addressing(self) -> Addressing:
        return Addressing(Protocol.IO, self.local_name, self.remote_name)
