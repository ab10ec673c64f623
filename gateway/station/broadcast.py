"""The broadcast cycle: which of SPATEM, MAPEM and DENM go out, and when."""

from gateway.crossing.crossing import Assessment
from gateway.crossing.forecast import Forecaster
from gateway.crossing.states import Aspect, State, aspect_of
from gateway.its.area import Area
from gateway.its.codec import CodecError
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing
from gateway.now import Now
from gateway.site.model import Site
from gateway.station.alarms import Alarms
from gateway.station.crosscheck import mismatch
from gateway.station.denm import Warnings
from gateway.station.mapem import build_mapem
from gateway.station.spatem import NO_FORECAST, build_spatem

SPATEM_PERIOD_S = 0.1
MAPEM_EVERY = 10  # periods
HOP_LIMIT = 3

# A flapping source must not flood the channel. Withdrawing "go" never waits for this.
MAX_CHANGES_A_PERIOD = 4

_MIN_RADIUS_M = 500
_MAX_RADIUS_M = 1780  # forwarders refuse an area over 10 km²
_BEYOND_LANES_M = 100
_ROUNDING_S = 1e-6


def broadcast_area(site: Site) -> Area:
    radius_m = max(_MIN_RADIUS_M, site.geometry.reach_m + _BEYOND_LANES_M)
    return Area(site.geometry.plane.origin, round(min(radius_m, _MAX_RADIUS_M)))


class Broadcast:
    def __init__(self, site: Site, forecaster: Forecaster, alarms: Alarms, now: Now) -> None:
        self.next_period_s = now.monotonic_s
        self.periods = 0
        self.aspect = Aspect.UNAVAILABLE  # as last sent
        self.forecast = NO_FORECAST
        self._site = site.settings
        self._forecaster = forecaster
        self._alarms = alarms
        self._area = broadcast_area(site)
        self._mapem = build_mapem(site)
        self._warnings = Warnings(site, now) if site.settings.crossing.denm else None
        self._state = State.OFF
        self._changes = 0

    def due(self, assessment: Assessment, now: Now) -> list[Outgoing]:
        mapem_due = False
        if now.monotonic_s >= self.next_period_s - _ROUNDING_S:
            mapem_due = self.periods % MAPEM_EVERY == 0
            self._begin_period(now.monotonic_s)
        elif assessment.state is self._state:
            return []
        elif self._changes < MAX_CHANGES_A_PERIOD or self._state is State.PASSABLE:
            self._changes += 1
        else:
            return []

        self._state = assessment.state
        spatem, vetoed = self._spatem(assessment, now)
        messages = [self._outgoing(MessageType.SPATEM, spatem)]
        if mapem_due:
            messages.append(self._outgoing(MessageType.MAPEM, self._mapem.payload))
        if self._warnings:
            for denm in self._warnings.due(State.DEFECT if vetoed else self._state, now):
                messages.append(self._outgoing(MessageType.DENM, denm))
        return messages

    def farewell(self, now: Now) -> Outgoing:
        return self._outgoing(MessageType.SPATEM, self._unavailable(now))

    def clock_stepped(self, now: Now) -> None:
        """A running warning bears the old clock's times, so it ends and a new one begins."""
        if self._warnings:
            self._warnings.cancel(now)

    def _begin_period(self, now_s: float) -> None:
        self.periods += 1
        self._changes = 0
        self.next_period_s += SPATEM_PERIOD_S
        if self.next_period_s <= now_s + _ROUNDING_S:  # after a stall, no burst to catch up
            self.next_period_s = now_s + SPATEM_PERIOD_S

    def _spatem(self, assessment: Assessment, now: Now) -> tuple[bytes, bool]:
        """The message, and whether `unavailable` had to take the intended one's place."""
        kind, now_s = self._site.crossing.kind, now.monotonic_s
        self.aspect = aspect_of(assessment.state, kind)
        self.forecast = self._forecaster.update(assessment.state, now_s)
        try:
            spatem = build_spatem(self._site, self._mapem.revision, self.aspect, self.forecast, now)
            problem = mismatch(spatem, kind, assessment.sources, now_s)
        except CodecError as error:
            problem = str(error)
        if problem is None:
            return spatem, False
        self._alarms.pulse("self_check", f"{problem}; sent unavailable instead", now_s)
        return self._unavailable(now), True

    def _unavailable(self, now: Now) -> bytes:
        self.aspect, self.forecast = Aspect.UNAVAILABLE, NO_FORECAST
        return build_spatem(self._site, self._mapem.revision, self.aspect, self.forecast, now)

    def _outgoing(self, kind: MessageType, payload: bytes) -> Outgoing:
        return Outgoing(kind, payload, self._area, HOP_LIMIT)
