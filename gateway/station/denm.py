"""The DENM: a hazard warning, for the many cars that know no traffic lights."""

import itertools
import math
from dataclasses import dataclass
from enum import IntEnum

from gateway.crossing.states import CLOSED, Kind, State
from gateway.its.codec import Message, encode
from gateway.its.messages import MessageType, pdu_header
from gateway.its.times import its_ms
from gateway.now import Now
from gateway.site.geometry import Geometry
from gateway.site.model import Site

ROADSIDE_UNIT = 15  # the station type

REPEAT_S = 1.0
UPDATE_S = 10.0
VALID_S = 30  # three updates, so that a warning soon lapses when its gateway dies
CANCEL_FOR_S = 5.0
CLOSED_TOO_LONG_S = 600.0

_LEVEL_CROSSING = 100  # the cause
_QUALITY = 6  # of 7: the crossing's own equipment, read from outside
_MAX_TRACES, _MAX_TRACE_POINTS = 7, 16
_MAX_POINTS_IN_ALL = 70  # 9 bytes each, which leaves room for a certificate
_MAX_STEP = 131_071  # in 1e-7 degrees
_NO_ALTITUDE_STEP = 12_800


class Hazard(IntEnum):
    """The values are the sub-causes."""

    ABNORMAL = 1
    CLOSED = 2
    TRAIN_APPROACHING = 5


def hazard_of(state: State, kind: Kind, closed_for_s: float) -> Hazard | None:
    if state is State.DEFECT:
        return Hazard.ABNORMAL
    if state not in CLOSED:
        return None
    if closed_for_s > CLOSED_TOO_LONG_S and kind is not Kind.ON_CALL:
        return Hazard.ABNORMAL
    return Hazard.TRAIN_APPROACHING if kind is Kind.UNPROTECTED else Hazard.CLOSED


@dataclass
class _Event:
    number: int
    hazard: Hazard | None = None  # None once it is cancelled
    payload: bytes = b""
    stamp_ms: int = -1
    built_s: float = -math.inf
    due_s: float = -math.inf


class Warnings:
    """One action id for each event: announced, repeated, updated, and cancelled at its end."""

    def __init__(self, site: Site, now: Now) -> None:
        self._station_id = site.settings.station.id
        self._kind = site.settings.crossing.kind
        self._position = _position(site.geometry)
        self._traces = _traces(site.geometry)
        # From the clock, so that cars do not take an event after a restart for one before it.
        self._numbers = itertools.count(int(now.utc_s))
        self._event: _Event | None = None
        self._ended: _Event | None = None
        self._closed_since_s: float | None = None

    def due(self, state: State, now: Now) -> list[bytes]:
        now_s = now.monotonic_s
        if state not in CLOSED:
            self._closed_since_s = None
        elif self._closed_since_s is None:
            self._closed_since_s = now_s
        closed_for_s = 0 if self._closed_since_s is None else now_s - self._closed_since_s
        hazard = hazard_of(state, self._kind, closed_for_s)

        event = self._event
        if event and state is State.OFF:
            # Not knowing is no all-clear: the warning runs on, without updates, until it lapses.
            if now_s >= event.built_s + VALID_S:
                self._event = None
        elif event and hazard is None:
            self.cancel(now)
        elif hazard:
            event = self._event = event or _Event(next(self._numbers) % 65_536)
            if hazard is not event.hazard or now_s >= event.built_s + UPDATE_S:
                self._build(event, hazard, now)
        if self._ended and now_s >= self._ended.built_s + CANCEL_FOR_S:
            self._ended = None

        sending = [each for each in (self._ended, self._event) if each and now_s >= each.due_s]
        for each in sending:
            each.due_s = now_s + REPEAT_S - 0.05  # or jitter would put it off to the next cycle
        return [each.payload for each in sending]

    def cancel(self, now: Now) -> None:
        if self._event:
            self._build(self._event, None, now)
            self._event, self._ended = None, self._event

    def _build(self, event: _Event, hazard: Hazard | None, now: Now) -> None:
        # Receivers drop an update unless both of its times are newer.
        event.stamp_ms = max(its_ms(now.utc_s), event.stamp_ms + 1)
        management = {
            "actionID": {"originatingStationID": self._station_id, "sequenceNumber": event.number},
            "detectionTime": event.stamp_ms,
            "referenceTime": event.stamp_ms,
            "eventPosition": self._position,
            "relevanceDistance": "lessThan1000m",
            "relevanceTrafficDirection": "allTrafficDirections",
            "validityDuration": VALID_S,
            "stationType": ROADSIDE_UNIT,
        }
        denm: Message = {"management": management}
        if hazard:
            cause = {"causeCode": _LEVEL_CROSSING, "subCauseCode": hazard.value}
            denm["situation"] = {"informationQuality": _QUALITY, "eventType": cause}
            denm["location"] = {"traces": self._traces}
        else:
            management["termination"] = "isCancellation"
        header = pdu_header(MessageType.DENM, self._station_id)
        event.payload = encode(MessageType.DENM, {"header": header, "denm": denm})
        event.hazard, event.built_s, event.due_s = hazard, now.monotonic_s, now.monotonic_s


def _position(geometry: Geometry) -> Message:
    latitude, longitude = _fixed_point(geometry, 0, 0)
    return {
        "latitude": latitude,
        "longitude": longitude,
        "positionConfidenceEllipse": {  # each "unavailable"
            "semiMajorConfidence": 4095,
            "semiMinorConfidence": 4095,
            "semiMajorOrientation": 3601,
        },
        "altitude": {"altitudeValue": 800_001, "altitudeConfidence": "unavailable"},
    }


def _traces(geometry: Geometry) -> list[list[Message]]:
    """From the crossing back along one lane of each approach."""
    lines = {lane.approach: lane.line for lane in geometry.lanes if lane.ingress}
    chosen = list(lines.values())[:_MAX_TRACES]
    most = min(_MAX_TRACE_POINTS, _MAX_POINTS_IN_ALL // max(1, len(chosen)))
    traces = []
    for line in chosen:
        tolerance_m = 0.5
        while len((simple := line.simplify(tolerance_m)).coords) > most:
            tolerance_m *= 2
        points = [_fixed_point(geometry, x, y) for x, y, *_ in ((0, 0), *simple.coords)]
        traces.append([step for pair in itertools.pairwise(points) for step in _steps(*pair)][:40])
    return traces or [[]]


def _steps(start: tuple[int, int], end: tuple[int, int]) -> list[Message]:
    """One step, or several where it is too long for its field."""
    north, east = end[0] - start[0], round(math.remainder(end[1] - start[1], 3_600_000_000))
    count = max(abs(north), abs(east)) // _MAX_STEP + 1
    return [
        {
            "pathPosition": {
                "deltaLatitude": (north + index) // count,
                "deltaLongitude": (east + index) // count,
                "deltaAltitude": _NO_ALTITUDE_STEP,
            }
        }
        for index in range(count)
    ]


def _fixed_point(geometry: Geometry, x_m: float, y_m: float) -> tuple[int, int]:
    position = geometry.plane.to_position(x_m, y_m)
    return round(position.latitude_deg * 1e7), round(position.longitude_deg * 1e7)
