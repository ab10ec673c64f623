"""From a word at the diagnostic port to the signed SPATEM that shows it."""

import random
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cams import Fleet
from benchmarks.figures import Figure, at_most, percentile
from benchmarks.rig import Rig, settled_daemon
from gateway.crossing.states import Aspect

_WHAT = "diagnostic message to signed SPATEM, p99"
_WORDS = (("CLOSING", Aspect.STOP), ("OPEN", Aspect.GO))
# Any closer, and the gateway would take the source to be flapping.
_GAP_S = (0.03, 0.05)
_CAM_HZ = 10


def latency(folder: Path, changes: int = 1000, stations: int = 200) -> Iterator[Figure]:
    with settled_daemon(folder, ("diagnostic", "train")) as rig:
        yield _figure(_WHAT, _delays_ms(rig, changes), limit_ms=5)

        seconds = changes * sum(_GAP_S) / 2 + 2
        sent = rig.start_traffic(Fleet.RAIL_NEARBY, stations, _CAM_HZ, seconds)
        from_s, from_count = time.monotonic(), rig.cams_taken()
        delays_ms = _delays_ms(rig, changes)
        rate = (rig.cams_taken() - from_count) / (time.monotonic() - from_s)
        rig.wait_for(sent)
        what = f"the same while {stations * _CAM_HZ:,} signed rail CAMs arrive a second"
        figure = _figure(what, delays_ms, limit_ms=10, more=f"; {rate:,.0f} verified a second")
        # It would be easy to be quick by leaving the load unread.
        yield figure._replace(met=figure.met and rate >= 0.99 * stations * _CAM_HZ)


def _figure(what: str, delays_ms: list[float], limit_ms: float, more: str = "") -> Figure:
    note = f"median {percentile(delays_ms, 50):.2f}, longest {max(delays_ms):.1f}{more}"
    return at_most(what, percentile(delays_ms, 99), limit_ms, "ms", 2, note)


def _delays_ms(rig: Rig, changes: int) -> list[float]:
    """An even number of changes leaves the crossing open."""
    chance, delays_ms = random.Random(1), []
    for change in range(changes):
        word, aspect = _WORDS[change % 2]
        said_utc_s = rig.diagnostic.say(word)
        spatem = rig.spatem_with(aspect)
        delays_ms.append(1000 * (spatem.arrived_utc_s - said_utc_s))
        time.sleep(max(0, said_utc_s + chance.uniform(*_GAP_S) - time.time()))
    return delays_ms
