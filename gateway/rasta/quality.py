"""Diagnostics of both layers. They count from the start, through every reconnection."""

from collections import Counter
from dataclasses import dataclass, field

from gateway.rasta.pdu import Fault

LONG_GAP_MS = 1000
BINS = 5  # of equal width, up to Tmax


@dataclass(slots=True)
class ChannelQuality:
    sent: int = 0  # frames, copies included
    received: int = 0  # likewise; only intact ones
    arrived: int = 0  # PDUs of which a copy came on this channel
    lost: int = 0  # and those of which none did
    late: int = 0  # over Tseq behind the first channel; with `lost`, the standard's Nmissed
    drift_ms: int = 0  # the sum of the lags behind the first channel: Tdrift
    drift_squared_ms2: int = 0  # Tdrift2
    round_trips: int = 0
    round_trip_sum_ms: int = 0
    round_trip_max_ms: int = 0
    ended_gaps: int = 0
    heard_ms: int | None = None

    def hear(self, now_ms: int) -> None:
        self.received += 1
        if self.heard_ms is not None and now_ms - self.heard_ms > LONG_GAP_MS:
            self.ended_gaps += 1
        self.heard_ms = now_ms

    def long_gaps(self, now_ms: int) -> int:
        """A silence counts as soon as it is long, not only once it ends."""
        silent = self.heard_ms is not None and now_ms - self.heard_ms > LONG_GAP_MS
        return self.ended_gaps + silent


@dataclass(slots=True)
class Quality:
    channels: list[ChannelQuality]
    dropped: Counter[Fault] = field(default_factory=Counter)
    connections: int = 0
    disconnections: int = 0  # of connections that had been up
    retransmissions_asked: int = 0
    retransmissions_sent: int = 0
    round_trip_bins: list[int] = field(default_factory=lambda: [0] * BINS)  # Trtd
    alive_bins: list[int] = field(default_factory=lambda: [0] * BINS)  # Talive
