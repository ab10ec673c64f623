"""How much sooner a lorry behind a bend hears of a closure when the car ahead passes it on.

    python -m benchmarks.hopping

The road bends round a hill, which hides the gateway from all but the last stretch. A car
crawls through the bend.
"""

import math
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace
from shapely import LineString, box

from gateway.crossing.states import Aspect
from gateway.site.model import Site
from simulators.host import Host
from simulators.rail.train import Train
from simulators.road.traffic import Traffic
from simulators.road.vehicle import CAR, LORRY, STEP_S
from simulators.sites import choose_site, redrawn
from simulators.world import World

_TRACK = [(-1500.0, 0.0), (1500.0, 0.0)]
_ROAD = [(500.0, -60.0), (20.0, -60.0), (6.0, -54.0), (0.0, -40.0), (0.0, 200.0)]
_HILL = box(20, -45, 600, -8)
_LORRY_START_M = -520.0  # where the gateway's area begins
_CAR_START_M = -66.0  # in the bend, with a view both ways
_CRAWL_MPS = 0.7
_RADIO_LOSS = 0.2
_SEEDS = range(20)


class Heard(NamedTuple):
    """When the lorry first had the stop signal for its lane."""

    to_stop_line_m: float
    hops: int


def bend(folder: Path) -> Site:
    site = choose_site()
    crossing = replace(site.settings.crossing, approach_m=500)
    site = Site(site.path, replace(site.settings, crossing=crossing), site.geometry)
    return redrawn(site, folder / "bend.geojson", site.geometry.plane, _TRACK, _ROAD)


def first_warning(site: Site, forward: bool, seed: int) -> Heard:
    world = World(site, seed, radio_loss=_RADIO_LOSS)
    world.channel.shadowed = lambda here, there: _HILL.intersects(LineString([here, there]))
    Host(world)
    world.add_train(Train.steady(world.layout.rails[0], 700, 22, arrival_s=30), equipped=False)
    traffic = Traffic(world, forward=forward)
    route = min(world.layout.roads, key=lambda road: road.line.start_m)
    car = traffic.add(route, CAR, _CAR_START_M, equipped=True)
    car.speed_mps = car.cruise_mps = _CRAWL_MPS
    lorry = traffic.add(route, LORRY, _LORRY_START_M, equipped=True)
    obu = traffic.on_board[lorry].obu
    while lorry.along_m < 0:
        world.clock.run_until(now_s := world.clock.now_s + STEP_S)
        match = obu.match()
        if match and obu.hops and obu.aspect(match.approach.signal_group, now_s) == Aspect.STOP:
            return Heard(match.to_stop_line_m, obu.hops)
    return Heard(math.nan, 0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        site = bend(Path(folder))
    print("| forwarding | lorry has the stop signal at (median) | least | most | hops |")
    print("| --- | --- | --- | --- | --- |")
    for forward in (False, True):
        ways_m, hops = zip(*(first_warning(site, forward, seed) for seed in _SEEDS), strict=True)
        figures = (f"{pick(ways_m):.0f} m" for pick in (statistics.median, min, max))
        print(f"| {'on' if forward else 'off'} | {' | '.join(figures)} | {max(hops)} |")


if __name__ == "__main__":
    main()
