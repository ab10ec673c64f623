"""What more trains would do to the road: one lane's queue, at a closure that comes regularly.

A day at each density would take the full simulation many minutes. This queue takes its two
figures from it instead: the length of a closure, and how fast a standing queue moves off.
"""

import math
import random
from typing import NamedTuple

from simulators.layout import RoadRoute
from simulators.road.traffic import LORRY_SHARE, TOWN_MPS
from simulators.road.vehicle import CAR, LORRY, STEP_S, Vehicle

_HOURS = 24
_QUEUE = 30  # vehicles, to measure by


class Discharge(NamedTuple):
    start_up_s: float  # lost once, at each opening
    headway_s: float


class Density(NamedTuple):
    trains_per_hour: int
    closed_share: float
    mean_wait_s: float  # over all vehicles, also those that did not stop
    longest_wait_s: float
    cleared_share: float  # of the openings, those in which the queue ran empty

    @property
    def clears(self) -> bool:
        return self.cleared_share >= 0.5


def measure_discharge(route: RoadRoute) -> Discharge:
    """Lets a standing queue of the simulation's own cars and lorries drive off."""
    queue, along_m = [], -1.0
    for number in range(1, _QUEUE + 1):
        build = LORRY if number % round(1 / LORRY_SHARE) == 0 else CAR
        queue.append(vehicle := Vehicle(number, build, route, along_m, TOWN_MPS))
        vehicle.speed_mps = 0.0
        along_m -= build.length_m + 2
    now_s, passed_s = 0.0, list[float]()
    while len(passed_s) < _QUEUE:
        now_s += STEP_S
        for ahead, vehicle in zip([None, *queue], queue, strict=False):
            vehicle.drive(ahead, None, now_s)
        if queue[len(passed_s)].along_m > 0:
            passed_s.append(now_s)
    return Discharge(passed_s[0], (passed_s[-1] - passed_s[0]) / (_QUEUE - 1))


def sweep(
    closure_s: float, per_hour: float, discharge: Discharge, rng: random.Random
) -> list[Density]:
    """From one train an hour to the first density at which the queue no longer clears."""
    arrivals_s = sorted(rng.uniform(0, _HOURS * 3600) for _ in range(round(per_hour * _HOURS)))
    densities = []
    for trains in range(1, max(2, math.ceil(3600 / (closure_s + discharge.start_up_s)))):
        densities.append(_day(trains, closure_s, arrivals_s, discharge))
        if not densities[-1].clears:
            break
    return densities


def _day(trains: int, closure_s: float, arrivals_s: list[float], discharge: Discharge) -> Density:
    period_s, blocked_s = 3600 / trains, closure_s + discharge.start_up_s
    waits_s, free_s = [], 0.0
    left_standing = set()  # the openings that ended with a queue that had been waiting for them
    for arrival_s in arrivals_s:
        earliest_s = max(arrival_s, free_s)
        cycle, within_s = divmod(earliest_s, period_s)
        leaves_s = earliest_s + max(0.0, blocked_s - within_s)
        if within_s < blocked_s and arrival_s < cycle * period_s - discharge.headway_s:
            left_standing.add(min(cycle, trains * _HOURS))
        waits_s.append(leaves_s - arrival_s)
        free_s = leaves_s + discharge.headway_s
    return Density(
        trains,
        closure_s / period_s,
        sum(waits_s) / max(1, len(waits_s)),
        max(waits_s, default=0.0),
        1 - len(left_standing) / (trains * _HOURS),
    )
