"""What the daemon costs to start and to keep, and how long the demonstration takes."""

import asyncio
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from benchmarks.cams import Fleet
from benchmarks.figures import Figure, at_most
from benchmarks.processes import LCGW, installed_environment, resident_mb
from benchmarks.rig import EVERYTHING, SOURCES, Rig, settled_daemon

_ROUTES = ("/", "/api/status", "/api/events", "/api/geometry", "/metrics", "/healthz")
_WAKES_HZ = 64  # ten SPATEMs, and a request and a reply for each of 27 polls


def start(folder: Path, runs: int = 7) -> Iterator[Figure]:
    with ExitStack() as stack:
        rig = Rig(folder, EVERYTHING, stack)
        _start_s(rig)  # compiles the bytecode, as pip would have
        took_s = [_start_s(rig) for _ in range(runs)]
        what, note = "start to first SPATEM, everything on", f"longest {max(took_s):.2f}"
        yield at_most(what, statistics.median(took_s), 1, "s", 2, note)
        shutil.rmtree(rig.environment["XDG_CACHE_HOME"])
        yield at_most("the first start, which parses the ASN.1", _start_s(rig), 1, "s", 2)


def _start_s(rig: Rig) -> float:
    started_utc_s = time.time()
    with rig.daemon():
        spatem = rig.next_spatem()
        rig.get("/healthz")  # so that what is imported late gets its bytecode too
    return spatem.arrived_utc_s - started_utc_s


def memory(folder: Path, stations: int = 2000, seconds: float = 12) -> Iterator[Figure]:
    with ExitStack() as stack:
        rig = Rig(folder, EVERYTHING, stack)
        _start_s(rig)  # fills the caches
        with rig.daemon():
            rig.settle()
            for route in _ROUTES:
                rig.get(route)
            yield at_most("resident memory, everything on", resident_mb(rig.pid), 80, "MB", 1)
            for fleet in (Fleet.CARS, Fleet.RAIL_NEARBY):
                rig.wait_for(rig.start_traffic(fleet, stations, 1, seconds))
                what = f"its peak with {stations:,} {fleet.value}"
                yield at_most(what, resident_mb(rig.pid, peak=True), 80, "MB", 1)


def idle(folder: Path, seconds: float = 8, sources: Sequence[str] = SOURCES) -> Iterator[Figure]:
    sites = {f"{source} source": (source,) for source in sources}
    for name, parts in (sites | {"everything on": EVERYTHING}).items():
        with settled_daemon(folder, parts) as rig:
            rig.wait(seconds / 8)  # for the reports of the start
            percent = 100 * rig.cpu_share(seconds)
        yield at_most(f"CPU with no traffic, {name}", percent, 2, "% of a core", 2)
    percent = 100 * asyncio.run(_cpu_share_of_waking(seconds))
    what = f"an empty event loop that wakes {_WAKES_HZ} times a second, as with one Modbus source"
    yield Figure(what, f"{percent:.2f} % of a core")


async def _cpu_share_of_waking(seconds: float) -> float:
    from_s, from_cpu_s = time.monotonic(), time.process_time()
    for _ in range(round(seconds * _WAKES_HZ)):
        await asyncio.sleep(1 / _WAKES_HZ)
    return (time.process_time() - from_cpu_s) / (time.monotonic() - from_s)


def simulate(folder: Path, runs: int = 3) -> Iterator[Figure]:
    arguments, took_s = ("simulate", "--train-speed", "80"), []
    environment = installed_environment(folder)
    for _ in range(1 + runs):
        started_s = time.monotonic()
        subprocess.run([*LCGW, *arguments], env=environment, capture_output=True, check=True)
        took_s.append(time.monotonic() - started_s)
    # The first run only fills the caches.
    yield at_most(f"`lcgw {' '.join(arguments)}`", statistics.median(took_s[1:]), 3, "s", 2)
