"""A road vehicle's on-board unit. It knows its own place and speed, and the bytes it has heard."""

import math
from collections.abc import Callable

from gateway.crossing.states import Aspect
from gateway.its.area import Area
from gateway.its.codec import CodecError
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Received, Router
from gateway.now import Now
from simulators.interlocking.caller import read_answer, write_srem
from simulators.road.reading import Map, Match, Signals, read_hazard, read_map, read_signals

SIGNALS_FRESH_S = 1.0
REACTION_S = 1.0  # the driver's
GENTLE_BRAKING_MPS2 = 2.0

_GO = (Aspect.GO, Aspect.GO_WITH_CARE)
_SPARE_S, _SPARE_M = 0.5, 3.0
_ASK_EVERY_S = 1.0
_SIGN_OFFS = 3
_REQUEST_AREA_M, _REQUEST_HOPS = 300, 2
_ANSWERS = {
    "processing": "its request is with the signaller",
    "granted": "its request is granted; it waits for the barriers",
    "rejected": "its request is refused; it keeps asking",
}


def stopping_distance_m(speed_mps: float) -> float:
    thinking_m = speed_mps * (REACTION_S + _SPARE_S)
    return thinking_m + speed_mps**2 / (2 * GENTLE_BRAKING_MPS2) + _SPARE_M


class Obu:
    """Its owner keeps `router.pose` up to date, and sends what it returns."""

    def __init__(self, station_id: int, router: Router, show: Callable[[str, str], None]) -> None:
        """`show` is the dashboard: words, and their topic."""
        self.router = router
        self.hazard: str | None = None
        self.hops: int | None = None  # that the latest SPATEM took
        self._station_id = station_id
        self._show = show
        self._map: Map | None = None
        self._signals: Signals | None = None
        self._signals_expire_s = -math.inf
        self._warning = False
        self._asking_in_lane: int | None = None
        self._answer: str | None = None
        self._next_request_s = -math.inf
        self._requests = 0
        self._sign_offs = 0

    def hear(self, frame: bytes, now: Now) -> None:
        if received := self.router.receive(frame, now):
            try:
                self._read(received, now.monotonic_s)
            except CodecError:
                return

    def match(self) -> Match | None:
        pose = self.router.pose
        return self._map.match(pose.position, pose.heading_deg) if self._map else None

    def aspect(self, signal_group: int, now_s: float) -> str | None:
        """None unless a fresh SPATEM belongs to the map."""
        signals, known = self._signals, self._map
        if not signals or not known or now_s >= self._signals_expire_s:
            return None
        if (signals.intersection, signals.revision) != (known.intersection, known.revision):
            return None
        return signals.aspects.get(signal_group)

    def stop_in_m(self, now_s: float) -> float | None:
        """The way to the stop line, while the driver is warned. Only a fresh "go" is a "go"."""
        match = self.match()
        if not match or (aspect := self.aspect(match.approach.signal_group, now_s)) in _GO:
            self._warning = False
            return None
        way_m = match.to_stop_line_m
        if not self._warning and way_m <= stopping_distance_m(self.router.pose.speed_mps):
            self._warning = True
            why = aspect or "no fresh SPATEM"
            self._show(f"OBU warns the driver: {why}, stop line in {way_m:.0f} m", "warned")
        return way_m if self._warning else None

    def ask(self, within_m: float, is_over: bool, now: Now) -> bytes | None:
        """At an on-call crossing: the SREM that is due. Once over, it signs off."""
        if not self._map or now.monotonic_s < self._next_request_s:
            return None
        if self._asking_in_lane is None:
            match = self.match()
            if not match or match.to_stop_line_m > within_m:
                return None
            self._asking_in_lane = match.approach.lane_id
            self._show("asks for the barriers to be opened (SREM)", "asked")
        self._sign_offs += is_over
        if self._sign_offs > _SIGN_OFFS:
            return None
        self._requests += 1
        self._next_request_s = now.monotonic_s + _ASK_EVERY_S
        srem = write_srem(
            self._station_id,
            intersection=self._map.intersection,
            lane_id=self._asking_in_lane,
            pose=self.router.pose,
            utc_s=now.utc_s,
            sequence=self._requests % 128,
            cancel=is_over,
        )
        area = Area(self._map.plane.origin, _REQUEST_AREA_M)
        return self.router.send(Outgoing(MessageType.SREM, srem, area, _REQUEST_HOPS), now)

    def _read(self, received: Received, now_s: float) -> None:
        match received.kind:
            case MessageType.SPATEM:
                signals = read_signals(received.payload)
                # A forwarded copy can be overtaken. A stale one gives way, or a clock that was
                # set back would be ignored for good.
                held = self._signals if now_s < self._signals_expire_s else None
                if held is None or signals.stamp >= held.stamp:
                    self._signals, self._signals_expire_s = signals, now_s + SIGNALS_FRESH_S
                    self.hops = received.hops
            case MessageType.MAPEM:
                self._map = read_map(received.payload)
            case MessageType.DENM:
                hazard = read_hazard(received.payload)
                if hazard and hazard != self.hazard and self.match():
                    self._show(f'dashboard shows "{hazard}" (DENM)', hazard)
                self.hazard = hazard
            case MessageType.SSEM:
                answer = read_answer(received.payload, self._station_id)
                if answer and answer != self._answer:
                    self._answer = answer
                    self._show(f"{_ANSWERS[answer]} (SSEM)", answer)
