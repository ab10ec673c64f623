"""The redundancy layer: every PDU goes over every channel, and comes out once and in order."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

from gateway.rasta.framing import FrameCodec
from gateway.rasta.parameters import Parameters
from gateway.rasta.pdu import MASK, BadPdu, Fault, Pdu, PduCodec, Type
from gateway.rasta.quality import Quality

Transmission = tuple[int, bytes]  # a channel, and a frame for it

_MAX_REMEMBERED = 512  # frames whose copies are still awaited; a burst beyond it looks like loss


class _Arrival(NamedTuple):
    first_ms: int
    cts: int | None  # None in the PDUs whose confirmed timestamp some stacks leave empty
    missing_on: set[int]


class RedundancyLayer:
    def __init__(self, parameters: Parameters, quality: Quality) -> None:
        self._parameters = parameters
        self._quality = quality
        self._frames = FrameCodec(parameters.check_code)
        self._pdus = PduCodec(parameters.safety_code, parameters.md4_initial)
        self._channels = range(parameters.channels)
        self._outbox: list[tuple[int, int, bytes]] = []  # a heap: due, order, frame
        self._queued = 0
        self._arrivals: dict[bytes, _Arrival] = {}  # by frame, the oldest first
        self._deferred: dict[int, tuple[int, Pdu]] = {}  # by number: when it has waited enough
        self.reset()

    def reset(self) -> None:
        """Begin a connection. The last one's farewell still goes out, with its copies."""
        self._seq_tx = self._seq_rx = 0
        self._heard = False
        self._deferred.clear()

    def send(self, pdu: Pdu, now_ms: int) -> None:
        frame = self._frames.encode(self._seq_tx, self._pdus.encode(pdu))
        self._seq_tx = self._seq_tx + 1 & MASK
        self._queued += 1
        for copy in range(self._parameters.copies):
            due_ms = now_ms + copy * self._parameters.copy_gap_ms
            heapq.heappush(self._outbox, (due_ms, self._queued, frame))

    def transmissions(self, until_ms: float) -> list[Transmission]:
        due = []
        while self._outbox and self._outbox[0][0] <= until_ms:
            frame = heapq.heappop(self._outbox)[2]
            for channel, quality in enumerate(self._quality.channels):
                quality.sent += 1
                due.append((channel, frame))
        return due

    def receive(self, channel: int, frame: bytes, now_ms: int) -> bool:
        """Whether the frame is a new one, so that `in_order` may have something."""
        arrival = self._arrivals.get(frame)
        is_new = arrival is None
        if arrival is None:
            try:
                arrival = self._admit(frame, now_ms)
            except BadPdu as error:
                self._quality.dropped[error.fault] += 1
                return False
        self._quality.channels[channel].hear(now_ms)
        if channel in arrival.missing_on:
            self._measure(channel, arrival, now_ms)
        return is_new

    @property
    def is_deferring(self) -> bool:
        return bool(self._deferred)

    def in_order(self, now_ms: int) -> Iterator[Pdu]:
        """The PDUs whose turn it is, or that have waited over Tseq for an earlier one."""
        while self._deferred:
            if self._seq_rx not in self._deferred:
                if now_ms < self._patience_ends_ms():
                    return
                skipped = min(number - self._seq_rx & MASK for number in self._deferred)
                self._seq_rx = self._seq_rx + skipped & MASK
                for quality in self._quality.channels:
                    quality.lost += skipped
            _, pdu = self._deferred.pop(self._seq_rx)
            self._seq_rx = self._seq_rx + 1 & MASK
            yield pdu

    def next_deadline_ms(self) -> float:
        copy_due_ms = self._outbox[0][0] if self._outbox else math.inf
        return min(copy_due_ms, self._patience_ends_ms()) if self._deferred else copy_due_ms

    def _patience_ends_ms(self) -> int:
        return min(ends_ms for ends_ms, _ in self._deferred.values())

    def _admit(self, frame: bytes, now_ms: int) -> _Arrival:
        parameters = self._parameters
        number, inner = self._frames.decode(frame)
        # Checked before the number is spent, so a damaged copy cannot shadow an intact one.
        pdu = self._pdus.decode(inner)
        if pdu.receiver != parameters.local_id or pdu.sender != parameters.remote_id:
            raise BadPdu(Fault.ADDRESS)
        # Until the handshake's number 0 has come, any other is left over from the last connection.
        window = 10 * parameters.n_defer if self._heard else 0
        ahead = number - self._seq_rx & MASK
        if ahead > window or number in self._deferred:
            raise BadPdu(Fault.STALE)
        if ahead and len(self._deferred) >= parameters.n_defer:
            raise BadPdu(Fault.DEFER_QUEUE_FULL)
        self._heard = True
        self._deferred[number] = (now_ms + parameters.t_seq_ms + 1, pdu)

        self._forget_arrivals(now_ms)
        cts = None if pdu.type <= Type.CONN_RESP else pdu.cts
        arrival = self._arrivals[frame] = _Arrival(now_ms, cts, set(self._channels))
        return arrival

    def _forget_arrivals(self, now_ms: int) -> None:
        while self._arrivals:
            frame = next(iter(self._arrivals))
            age_ms = now_ms - self._arrivals[frame].first_ms
            if age_ms < self._parameters.t_max_ms and len(self._arrivals) < _MAX_REMEMBERED:
                return
            for channel in self._arrivals.pop(frame).missing_on:
                self._quality.channels[channel].lost += 1

    def _measure(self, channel: int, arrival: _Arrival, now_ms: int) -> None:
        arrival.missing_on.remove(channel)
        quality = self._quality.channels[channel]
        quality.arrived += 1
        if lag_ms := now_ms - arrival.first_ms:
            quality.late += lag_ms > self._parameters.t_seq_ms
            quality.drift_ms += lag_ms
            quality.drift_squared_ms2 += lag_ms**2
        if arrival.cts is None:
            return
        round_trip_ms = now_ms - arrival.cts & MASK
        if round_trip_ms - lag_ms < self._parameters.t_max_ms:  # else it is no time of ours
            quality.round_trips += 1
            quality.round_trip_sum_ms += round_trip_ms
            if round_trip_ms > quality.round_trip_max_ms:
                quality.round_trip_max_ms = round_trip_ms
