"""What a CAM costs the daemon as the stations in range grow tenfold."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.cams import Fleet
from benchmarks.figures import Figure
from benchmarks.rig import settled_daemon

_CAM_HZ = 1  # the rate on a congested channel. Each CAM then carries its certificate.
_MEETING_S = 2.0  # a ticket's first CAM costs a second signature check
_DRAIN_S = 0.3


class Cost(NamedTuple):
    cpu_percent: float
    cam_us: float  # what each CAM taken adds to the CPU time with no traffic
    taken: float  # the share of the CAMs sent


def scaling(
    folder: Path,
    few: int = 200,
    many: int = 2000,
    seconds: float = 6,
    fleets: Sequence[Fleet] = tuple(Fleet),
) -> Iterator[Figure]:
    for fleet in fleets:
        light, heavy = (_cost(folder, fleet, stations, seconds) for stations in (few, many))
        growth, taken = heavy.cpu_percent / light.cpu_percent, min(light.taken, heavy.taken)
        yield Figure(
            f"CPU for {many:,} against {few:,} {fleet.value}",
            f"{growth:.1f} times ({light.cpu_percent:.1f} to {heavy.cpu_percent:.1f} % of a core; "
            f"{light.cam_us:.0f} to {heavy.cam_us:.0f} µs a CAM; "
            f"{100 * taken:.1f} % of CAMs taken)",
            f"≤ {many / few:g} times",
            growth <= many / few and taken >= 0.99,
        )


def _cost(folder: Path, fleet: Fleet, stations: int, seconds: float) -> Cost:
    with settled_daemon(folder, ("train",)) as rig:
        idle = rig.cpu_share(seconds / 3)
        sent = rig.start_traffic(fleet, stations, _CAM_HZ, _MEETING_S + seconds + 0.5)
        rig.wait(_MEETING_S)
        busy = rig.cpu_share(seconds)
        count, taken = rig.wait_for(sent), -1
        while taken < (taken := rig.cams_taken()):  # some may still wait in its socket
            rig.wait(_DRAIN_S)
        cam_us = 1e6 * (busy - idle) / (stations * _CAM_HZ * taken / count)
        return Cost(100 * busy, cam_us, taken / count)
