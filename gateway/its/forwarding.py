"""Passes on others' broadcasts by contention (ETSI EN 302 636-4-1, annexes D, E.3 and F.3).

Everyone who hears a geo-broadcast waits, and the station that carries it furthest waits least.
The others hear its copy and give up, so one transmission is enough for each hop.
"""

import math
from typing import NamedTuple

from gateway.geo import LocalPlane, Position
from gateway.its.area import Area
from gateway.its.geonet import (
    MULTI_HOP,
    PACKET_OFFSET,
    BasicHeader,
    Packet,
    write_frame,
)
from gateway.its.recent import Recent

# The standard's defaults.
MIN_WAIT_S = 0.001
MAX_WAIT_S = 0.1
MAX_RANGE_M = 1000
MAX_AREA_M2 = 10_000_000
NEIGHBOUR_LIFETIME_S = 20
_SHORTEST_LIFETIME_S = 0.05

MAX_NEIGHBOURS = 512
# Others' packets must leave the channel free for our own; this also bounds the queue.
MAX_FORWARDS_PER_S = 100


class _Waiting(NamedTuple):
    due_s: float  # first, so that the least is the next
    heard_s: float
    header: BasicHeader
    rest: bytes  # goes on untouched, or its signature would break


class Forwarder:
    def __init__(self, mac: bytes) -> None:
        self._mac = mac
        self._neighbours: Recent[bytes, Position] = Recent(MAX_NEIGHBOURS, NEIGHBOUR_LIFETIME_S)
        self._waiting: dict[int, _Waiting] = {}
        self._second_ends_s = -math.inf
        self._taken_this_second = 0

    def offer(
        self, header: BasicHeader, packet: Packet, here: Position, now_s: float
    ) -> float | None:
        """How long to hold a packet once it has verified; None if it is not ours to pass on."""
        if header.sender_mac == packet.source_mac:
            # These positions are not verified: they choose who forwards, never what is believed.
            self._neighbours.put(header.sender_mac, packet.source, now_s)
        if header.hops_left <= 1 or self._is_busy(now_s):
            return None
        if packet.transport == MULTI_HOP:
            return 0
        if packet.area is None or packet.area.size_m2 > MAX_AREA_M2:
            return None
        first_hop = header.hops_left == packet.hop_limit
        sender = packet.source if first_hop else self._neighbours.get(header.sender_mac, now_s)
        if sender is None:
            return MAX_WAIT_S
        gain_m = _gain_m(packet.area, sender, here)
        if gain_m is None:
            return None
        return MAX_WAIT_S - (MAX_WAIT_S - MIN_WAIT_S) * min(gain_m / MAX_RANGE_M, 1)

    def hold(
        self, key: int, header: BasicHeader, frame: bytes, wait_s: float, now_s: float
    ) -> None:
        if now_s >= self._second_ends_s:
            self._second_ends_s, self._taken_this_second = now_s + 1, 0
        self._taken_this_second += 1
        self._waiting[key] = _Waiting(now_s + wait_s, now_s, header, frame[PACKET_OFFSET:])

    def heard_again(self, key: int, header: BasicHeader) -> None:
        """A copy with as many hops left came over a second radio, not from a forwarder."""
        waiting = self._waiting.get(key)
        if waiting and header.hops_left < waiting.header.hops_left:
            del self._waiting[key]

    def frames_due(self, now_s: float) -> list[bytes]:
        frames = []
        for key in [key for key, waiting in self._waiting.items() if waiting.due_s <= now_s]:
            _, heard_s, header, rest = self._waiting.pop(key)
            lifetime_s = header.lifetime_s - (now_s - heard_s)
            if lifetime_s >= _SHORTEST_LIFETIME_S:
                onward = BasicHeader(self._mac, header.secured, lifetime_s, header.hops_left - 1)
                frames.append(write_frame(onward, rest))
        return frames

    def next_deadline_s(self) -> float:
        return min(self._waiting.values()).due_s if self._waiting else math.inf

    def _is_busy(self, now_s: float) -> bool:
        spent = now_s < self._second_ends_s and self._taken_this_second >= MAX_FORWARDS_PER_S
        return spent or len(self._waiting) >= MAX_FORWARDS_PER_S


def _gain_m(area: Area, sender: Position, here: Position) -> float | None:
    """Inside the area, the distance from the sender. Outside, the progress towards its centre."""
    if area.contains(here):
        return LocalPlane(here).distance_m(sender)
    if area.contains(sender):
        return None
    around_centre = LocalPlane(area.centre)
    progress_m = around_centre.distance_m(sender) - around_centre.distance_m(here)
    return progress_m if progress_m > 0 else None
