"""The machine's clocks, and whether the kernel thinks that its time is right."""

import ctypes
import time

from gateway.now import Now
from gateway.station.status import ClockState

_TIMEX_BYTES = 512  # more than any `struct timex`; all zeros, so the call only reads
_TIME_ERROR = 5


def read_now() -> Now:
    return Now(time.monotonic(), time.time())


def clock_state() -> ClockState:
    result = _adjtimex()
    if result < 0:  # forbidden, say by a system call filter
        return "unknown"
    return "unsynchronised" if result == _TIME_ERROR else "synchronised"


def _adjtimex() -> int:
    try:
        return int(_LIBC.adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)))
    except AttributeError:  # not Linux
        return -1


_LIBC = ctypes.CDLL(None)
