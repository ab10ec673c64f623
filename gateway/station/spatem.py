"""The SPATEM: what the road lanes' signal shows, and until when."""

import bisect

from gateway.crossing.forecast import Forecast
from gateway.crossing.states import Aspect
from gateway.its.codec import Message, bits, encode
from gateway.its.messages import MessageType, pdu_header
from gateway.its.times import TIME_MARK_OPEN_END, dsecond, minute_of_year, time_mark
from gateway.now import Now
from gateway.site.model import SiteSettings

SIGNAL_GROUP = 1
NO_FORECAST = Forecast(None, None, None, None)

# The profile allows exactly one status bit.
_IN_SERVICE = bits(16, 6)  # traffic-dependent operation
_FAILED = bits(16, 8)

# What the confidence codes 0 to 15 stand for.
_CONFIDENCE_PERCENT = (21, 36, 47, 56, 62, 68, 73, 77, 81, 85, 88, 91, 94, 96, 98, 100)

_OPEN_END = {
    "minEndTime": TIME_MARK_OPEN_END,
    "maxEndTime": TIME_MARK_OPEN_END,
    "likelyTime": TIME_MARK_OPEN_END,
    "confidence": 0,
}
_NEXT = {
    Aspect.GO: Aspect.STOP,
    Aspect.STOP: Aspect.GO,
    Aspect.GO_WITH_CARE: Aspect.CAUTION,
    Aspect.CAUTION: Aspect.GO_WITH_CARE,
}


def build_spatem(
    site: SiteSettings, revision: int, aspect: Aspect, forecast: Forecast, now: Now
) -> bytes:
    intersection = {
        "id": {"region": site.crossing.region, "id": site.crossing.intersection_id},
        "revision": revision,
        "status": _FAILED if aspect is Aspect.UNAVAILABLE else _IN_SERVICE,
        "moy": minute_of_year(now.utc_s),
        "timeStamp": dsecond(now.utc_s),
        "states": [
            {"signalGroup": SIGNAL_GROUP, "state-time-speed": _events(aspect, forecast, now)}
        ],
    }
    header = pdu_header(MessageType.SPATEM, site.station.id)
    return encode(MessageType.SPATEM, {"header": header, "spat": {"intersections": [intersection]}})


def _events(aspect: Aspect, forecast: Forecast, now: Now) -> list[Message]:
    """The present aspect and, as the profile asks, the one that will follow it."""
    if aspect is Aspect.UNAVAILABLE:
        return [{"eventState": aspect.value}]
    return [
        {"eventState": aspect.value, "timing": _timing(forecast, now)},
        {"eventState": _NEXT[aspect].value, "timing": _OPEN_END},
    ]


def _timing(forecast: Forecast, now: Now) -> Message:
    # With no minimum to promise it is "now": an open end here would promise an hour.
    min_s = now.monotonic_s if forecast.min_end_s is None else forecast.min_end_s
    likely_s, max_s = forecast.likely_end_s, forecast.max_end_s
    if likely_s is not None:
        likely_s = max(likely_s, min_s)
    if max_s is not None:
        max_s = max(max_s, min_s if likely_s is None else likely_s)
    if likely_s is None:
        likely_s = max_s  # its open end would lie past the maximum

    def mark(at_s: float | None, round_up: bool = False) -> int:
        return time_mark(None if at_s is None else now.utc_at(at_s), now.utc_s, round_up=round_up)

    return {
        "minEndTime": mark(min_s),
        "maxEndTime": mark(max_s, round_up=True),
        "likelyTime": mark(likely_s),
        "confidence": _confidence_code(forecast.confidence or 0),
    }


def _confidence_code(confidence: float) -> int:
    """Rounded down."""
    return max(0, bisect.bisect_right(_CONFIDENCE_PERCENT, round(confidence * 100, 6)) - 1)
