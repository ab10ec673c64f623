"""One station's network stack: messages in, Ethernet frames out, and the reverse.

A received frame meets the cheap tests first. Only one that is wanted, or is to be forwarded, costs
a signature check, and only one that passes is remembered, so a forgery cannot shadow the truth.
"""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from gateway.geo import Position
from gateway.its.area import Area
from gateway.its.btp import read_btp, write_btp
from gateway.its.dropped import DISTRUSTED, Dropped, Refused
from gateway.its.forwarding import Forwarder
from gateway.its.geonet import (
    BEACON,
    PACKET_OFFSET,
    BasicHeader,
    Packet,
    PacketWriter,
    Pose,
    read_basic_header,
    read_packet,
    write_frame,
)
from gateway.its.messages import MessageType
from gateway.its.recent import Recent
from gateway.its.secured import unwrap
from gateway.its.times import its_ms
from gateway.now import Now

if TYPE_CHECKING:
    from gateway.its.security.entity import Security

# A station that has sent nothing for this long says where it is. The standard's defaults.
BEACON_INTERVAL_S = 3.0
BEACON_JITTER_S = 0.75
BEACON_LIFETIME_S = 60

DUPLICATE_LIFETIME_S = 20
MAX_DUPLICATE_ENTRIES = 2048

_KINDS_BY_PORT = {kind.port: kind for kind in MessageType}
_ITS_HEADER_BYTES = 6


class Outgoing(NamedTuple):
    kind: MessageType
    payload: bytes
    area: Area | None = None  # None: to whoever is within `hop_limit` hops
    hop_limit: int = 1
    lifetime_s: float = 1.0


class Received(NamedTuple):
    kind: MessageType
    payload: bytes
    station_id: int
    source: Position
    issuer: bytes | None  # HashedId8 of the signer's authority; None unless we verified it
    generated_utc_s: float | None  # when it was signed; None likewise
    hops: int  # 1 if it came straight from its source


class Router:
    """With `security` it signs all that it sends and takes only what verifies.

    `distrusted` is shown what fails to, and must believe none of it.
    """

    def __init__(
        self,
        station_id: int,
        station_type: int,
        pose: Pose,
        *,
        security: "Security | None" = None,
        forward: bool = False,
        wanted: Callable[[MessageType, bytes], bool] | None = None,
        distrusted: Callable[[MessageType, bytes, Dropped, Now], None] | None = None,
        mac: bytes | None = None,
    ) -> None:
        self.pose = pose
        self.mac = mac or b"\x02\x00" + station_id.to_bytes(4)  # locally administered
        self.dropped: Counter[Dropped] = Counter()
        self._security = security
        self._wanted = wanted
        self._distrusted = distrusted
        self._writer = PacketWriter(self.mac, station_type)
        self._forwarder = Forwarder(self.mac) if forward else None
        self._seen: Recent[int, bool] = Recent(MAX_DUPLICATE_ENTRIES, DUPLICATE_LIFETIME_S)
        self._beacon_interval_s = BEACON_INTERVAL_S + BEACON_JITTER_S * self.mac[-1] / 255
        self._beacon_due_s = math.inf

    def send(self, outgoing: Outgoing, now: Now) -> bytes:
        """Raises `CannotSign` rather than send unsigned."""
        kind, payload, area, hop_limit, lifetime_s = outgoing
        packet = self._writer.broadcast(
            write_btp(kind.port, payload),
            self.pose,
            its_ms(now.utc_s),
            traffic_class=kind.traffic_class,
            area=area,
            hop_limit=hop_limit,
        )
        if self._security:
            packet = self._security.sign(packet, kind, payload, self.pose.position, now)
        self._beacon_due_s = now.monotonic_s + self._beacon_interval_s
        return write_frame(
            BasicHeader(self.mac, bool(self._security), lifetime_s, hop_limit), packet
        )

    def receive(self, frame: bytes, now: Now, vouched: bool = False) -> Received | None:
        """`vouched`: the radio has itself verified the frame and checked its area."""
        try:
            result = self._take(frame, now, vouched)
        except Refused as refused:
            result = refused.reason
        if isinstance(result, Received):
            return result
        self.dropped[result] += 1
        if self._distrusted and result in DISTRUSTED:
            with suppress(Refused):
                packet, _ = self._open(frame, read_basic_header(frame), None, now)
                kind, payload = _message_in(packet)
                if kind is not None:
                    self._distrusted(kind, payload, result, now)
        return None

    def frames_due(self, now: Now) -> list[bytes]:
        """Others' packets to pass on, and our beacon."""
        frames = self._forwarder.frames_due(now.monotonic_s) if self._forwarder else []
        beacon_is_due = now.monotonic_s >= self._beacon_due_s
        if beacon_is_due or self._beacon_due_s == math.inf:
            self._beacon_due_s = now.monotonic_s + self._beacon_interval_s
        if beacon_is_due and (beacon := self._beacon(now)):
            frames.append(beacon)
        return frames

    def next_deadline_s(self) -> float:
        forward_s = self._forwarder.next_deadline_s() if self._forwarder else math.inf
        return min(forward_s, self._beacon_due_s)

    def _take(self, frame: bytes, now: Now, vouched: bool) -> Received | Dropped:
        now_s = now.monotonic_s
        security, forwarder = (None, None) if vouched else (self._security, self._forwarder)
        header = read_basic_header(frame)
        # The standard compares source and sequence number, which anyone can copy. A true duplicate
        # has the same bytes throughout, and this also catches one frame heard on two radios.
        key = hash(frame[PACKET_OFFSET:])
        if self._is_duplicate(key, header, now_s):
            return Dropped.DUPLICATE
        packet, signed_header_at = self._open(frame, header, security, now)
        if not security:  # no replay check follows, so look again without what a radio appended
            key = hash(packet.raw)
            if self._is_duplicate(key, header, now_s):
                return Dropped.DUPLICATE

        wait_s = forwarder.offer(header, packet, self.pose.position, now_s) if forwarder else None
        if packet.transport == BEACON:
            return Dropped.BEACON
        kind, payload = _message_in(packet)
        not_for_us = self._why_not_for_us(packet, kind, payload, vouched)
        if not_for_us and wait_s is None:
            return not_for_us

        issuer = generated_utc_s = None
        if security:
            issuer, generated_utc_s = security.verify(
                frame, signed_header_at, kind, payload, packet.source, now
            )
        self._seen.put(key, True, now_s)
        if forwarder and wait_s is not None:
            forwarder.hold(key, header, frame, wait_s, now_s)
        if not_for_us or kind is None:
            return not_for_us or Dropped.OTHER_MESSAGE
        station_id = int.from_bytes(payload[2:_ITS_HEADER_BYTES])
        hops = packet.hop_limit - header.hops_left + 1
        return Received(kind, payload, station_id, packet.source, issuer, generated_utc_s, hops)

    def _is_duplicate(self, key: int, header: BasicHeader, now_s: float) -> bool:
        seen = bool(self._seen.get(key, now_s))
        if seen and self._forwarder:
            self._forwarder.heard_again(key, header)
        return seen

    def _open(
        self, frame: bytes, header: BasicHeader, security: "Security | None", now: Now
    ) -> tuple[Packet, int]:
        """With the offset of the security header, if there is one."""
        raw, signed_header_at = unwrap(frame) if header.secured else (frame[PACKET_OFFSET:], 0)
        packet = read_packet(raw)
        if packet.source_mac == self.mac:
            raise Refused(Dropped.OWN_FRAME)
        if header.hops_left > packet.hop_limit:
            raise Refused(Dropped.BAD_HOP_LIMIT)
        if security:
            if not header.secured:
                raise Refused(Dropped.UNSIGNED)
            security.overhear(frame, signed_header_at, now)
        return packet, signed_header_at

    def _why_not_for_us(
        self, packet: Packet, kind: MessageType | None, payload: bytes, vouched: bool
    ) -> Dropped | None:
        if kind is None:
            return Dropped.OTHER_MESSAGE
        if self._wanted and not self._wanted(kind, payload):
            return Dropped.NOT_WANTED
        if packet.area and not vouched and not packet.area.contains(self.pose.position):
            return Dropped.OUTSIDE_AREA
        return None

    def _beacon(self, now: Now) -> bytes | None:
        header = BasicHeader(self.mac, bool(self._security), BEACON_LIFETIME_S, 1)
        packet = self._writer.beacon(self.pose, its_ms(now.utc_s))
        if not self._security:
            return write_frame(header, packet)
        signed = self._security.sign_beacon(packet, self.pose.position, now)
        return write_frame(header, signed) if signed else None


def _message_in(packet: Packet) -> tuple[MessageType | None, bytes]:
    port, payload = read_btp(packet.next_header, packet.data)
    kind = _KINDS_BY_PORT.get(port)
    if kind is not None:
        if len(payload) < _ITS_HEADER_BYTES:
            raise Refused(Dropped.MALFORMED, "the message is cut off")
        if payload[1] != kind.message_id:
            raise Refused(Dropped.WRONG_PORT)
    return kind, payload
