"""The time fields of ITS messages, to and from Unix seconds.

There are two families. ITS time (CAM, DENM, GeoNetworking, signatures) runs on through leap
seconds. Minute of the year, DSecond and TimeMark (SPATEM, MAPEM, SREM, SSEM) are plain UTC.
"""

import math
import time

# Since 2004; the last was at the end of 2016. They are applied here and nowhere else.
LEAP_SECONDS = 5

TIME_MARK_OPEN_END = 36_000  # over an hour away; the CAR 2 CAR profile bans 36001, "unknown"

_ITS_EPOCH_UNIX_MS = 1_072_915_200_000  # 2004-01-01T00:00:00Z
_ITS_MINUS_UNIX_MS = LEAP_SECONDS * 1000 - _ITS_EPOCH_UNIX_MS
_DELTA_TIME_PERIOD_MS = 65_536
_MINUTE_MS = 60_000
_HOUR_MS = 3_600_000
_MARK_MS = 100


def its_ms(utc_s: float) -> int:
    """Milliseconds since the start of 2004. Negative on a clock that has not been set."""
    return _unix_ms(utc_s) + _ITS_MINUS_UNIX_MS


def utc_of_its_ms(its_ms: float) -> float:
    return (its_ms - _ITS_MINUS_UNIX_MS) / 1000


def generation_delta_time(utc_s: float) -> int:
    return its_ms(utc_s) % _DELTA_TIME_PERIOD_MS


def cam_age_s(generation_delta_time: int, utc_s: float) -> float:
    """Negative if the CAM lies in the future. The field wraps, so ages end at 32.8 s each way."""
    half_ms = _DELTA_TIME_PERIOD_MS // 2
    age_ms = (its_ms(utc_s) - generation_delta_time + half_ms) % _DELTA_TIME_PERIOD_MS - half_ms
    return age_ms / 1000


def minute_of_year(utc_s: float) -> int:
    moment = time.gmtime(_unix_ms(utc_s) // 1000)
    return ((moment.tm_yday - 1) * 24 + moment.tm_hour) * 60 + moment.tm_min


def dsecond(utc_s: float) -> int:
    """Milliseconds within the minute."""
    return _unix_ms(utc_s) % _MINUTE_MS


def time_mark(at_utc_s: float | None, now_utc_s: float, *, round_up: bool = False) -> int:
    """Tenths of a second within the hour.

    An overdue time becomes the present, as a mark in the past reads as almost an hour ahead.
    """
    if at_utc_s is None or not math.isfinite(at_utc_s):
        return TIME_MARK_OPEN_END
    now_ms = _unix_ms(now_utc_s)
    at_ms = _unix_ms(at_utc_s)
    tenths = max(_tenths_up(at_ms) if round_up else at_ms // _MARK_MS, _tenths_up(now_ms))
    if tenths * _MARK_MS >= _minute_start_ms(now_ms) + _HOUR_MS:
        return TIME_MARK_OPEN_END
    return tenths % TIME_MARK_OPEN_END


def resolve_time_mark(mark: int, sent_utc_s: float) -> float | None:
    """A mark before the minute of sending belongs to the next hour. None: open or unknown."""
    if mark >= TIME_MARK_OPEN_END:
        return None
    minute_start_ms = _minute_start_ms(_unix_ms(sent_utc_s))
    return (minute_start_ms + (mark * _MARK_MS - minute_start_ms) % _HOUR_MS) / 1000


def _unix_ms(utc_s: float) -> int:
    """Every field is cut from this one rounding, so that none turns over before another."""
    return round(utc_s * 1000)


def _tenths_up(unix_ms: int) -> int:
    return -(-unix_ms // _MARK_MS)


def _minute_start_ms(unix_ms: int) -> int:
    return unix_ms - unix_ms % _MINUTE_MS
