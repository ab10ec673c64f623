"""Warning times from 20 to 160 km/h, and the error of the forecast. All of it is simulated.

Run as `python -m benchmarks.warning_times`. The real station core runs in the simulator's world,
and everything is read from the SPATEMs that it sends.
"""

import argparse
import itertools
import math
import random
import statistics
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gateway.crossing.forecast import HIT_S
from gateway.crossing.states import Aspect, Kind
from gateway.its.codec import decode
from gateway.its.messages import MessageType
from gateway.its.times import resolve_time_mark
from simulators.host import Host
from simulators.layout import RailRoute
from simulators.rail.train import Train
from simulators.sites import Source, choose_site
from simulators.world import World

SPEEDS_KMH = range(20, 161, 20)
RADIO_LOSS = 0.2
AHEAD_S = 20.0
LEARNING_PASSAGES = 5

_START_M = -1300.0  # out of radio range
_PAUSE_S = 40.0
_STEP_S = 0.1
_GO = (Aspect.GO, Aspect.GO_WITH_CARE)

Maker = Callable[[RailRoute, float, random.Random], Train]


class Told(NamedTuple):
    """One SPATEM, in the world's time."""

    time_s: float
    aspect: Aspect
    min_s: float | None
    likely_s: float | None
    max_s: float | None


class Passage(NamedTuple):
    train: Train
    told: list[Told]

    @property
    def closure_s(self) -> tuple[float, float]:
        """From the last "go" before the train to the first after it."""
        before = [each for each in self.told if each.time_s <= self.train.arrival_s]
        closed = list(itertools.takewhile(lambda each: each.aspect not in _GO, reversed(before)))
        after = (each for each in self.told[len(before) :] if each.aspect in _GO)
        return closed[-1].time_s if closed else self.train.arrival_s, next(after).time_s

    def at(self, time_s: float) -> Told:
        return self.told[bisect_right(self.told, time_s, key=lambda each: each.time_s) - 1]

    def broken_promises(self) -> int:
        broken, next_go_s = 0, math.inf
        for each in reversed(self.told):
            if each.aspect in _GO:
                next_go_s = each.time_s
            elif each.min_s is not None:
                broken += each.min_s > next_go_s + _STEP_S  # "now" is rounded up to a tenth
        return broken


def steady(low_kmh: float, high_kmh: float, lengths_m: Sequence[float] = (100,)) -> Maker:
    def make(route: RailRoute, now_s: float, rng: random.Random) -> Train:
        speed_mps = rng.uniform(low_kmh, high_kmh) / 3.6
        arrival_s = now_s + _PAUSE_S - _START_M / speed_mps
        return Train.steady(route, rng.choice(lengths_m), speed_mps, arrival_s)

    return make


def unsteady(route: RailRoute, now_s: float, rng: random.Random) -> Train:
    """Between 30 and 100 km/h. Every 30 s it chooses afresh to hold, gain or lose speed."""
    times_s, alongs_m, speed_mps = [now_s + _PAUSE_S], [_START_M], rng.uniform(40, 90) / 3.6
    while alongs_m[-1] < -_START_M:
        gain_mps2 = rng.choice((0, rng.uniform(-0.3, 0.3)))
        for _ in range(round(30 / _STEP_S)):
            speed_mps = min(max(speed_mps + gain_mps2 * _STEP_S, 30 / 3.6), 100 / 3.6)
            times_s.append(times_s[-1] + _STEP_S)
            alongs_m.append(alongs_m[-1] + speed_mps * _STEP_S)
    return Train(route, 100, times_s, alongs_m)


def passages(
    kind: Kind, sources: Sequence[Source], make: Maker, seed: int = 1
) -> Iterator[Passage]:
    """One train after another at the same gateway, for as long as they are asked for."""
    world = World(choose_site(None, kind, sources), seed, signed=False, radio_loss=RADIO_LOSS)
    Host(world)
    clock, rng = world.clock, world.rng("timetable")
    receiver = world.router("vehicle", 1, 5, forward=False)
    told: list[Told] = []

    def read(frame: bytes) -> None:
        now = clock.now()
        received = receiver.receive(frame, now)
        if received is None or received.kind is not MessageType.SPATEM:
            return
        crossing = decode(MessageType.SPATEM, received.payload)["spat"]["intersections"][0]
        event = crossing["states"][0]["state-time-speed"][0]
        ends_s: list[float | None] = [None] * 3
        for index, name in enumerate(("minEndTime", "likelyTime", "maxEndTime")):
            if "timing" in event and (end := resolve_time_mark(event["timing"][name], now.utc_s)):
                ends_s[index] = end - clock.start_utc_s
        told.append(Told(now.monotonic_s, Aspect(event["eventState"]), *ends_s))

    world.channel.taps.append(read)
    while True:
        train = make(rng.choice(world.layout.rails), clock.now_s, rng)
        world.add_train(train, equipped=Source.TRAIN in sources)
        clock.run_until(train.cleared_s)
        while told[-1].aspect not in _GO:
            clock.run_until(clock.now_s + 1)
        yield Passage(train, told.copy())
        told.clear()


def _print_warning_times(count: int) -> None:
    print("| km/h | warning, least | median | distance, median | reopens after the tail, median |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    for speed_kmh in SPEEDS_KMH:
        runs = passages(Kind.UNPROTECTED, [Source.TRAIN], steady(speed_kmh, speed_kmh), speed_kmh)
        warnings_s, lags_s = [], []
        for passage in itertools.islice(runs, count):
            closed_s, opened_s = passage.closure_s
            warnings_s.append(passage.train.arrival_s - closed_s)
            lags_s.append(opened_s - passage.train.cleared_s)
        warning_s = statistics.median(warnings_s)
        print(
            f"| {speed_kmh} | {min(warnings_s):.1f} s | {warning_s:.1f} s "
            f"| {warning_s * speed_kmh / 3.6:.0f} m | {statistics.median(lags_s):.1f} s |"
        )


def _forecast_row(name: str, runs: Sequence[Passage], opening: bool) -> str:
    errors_s, late = [], 0
    for passage in runs:
        closed_s, opened_s = passage.closure_s
        end_s = opened_s if opening else closed_s
        told = passage.at(max(end_s - AHEAD_S, closed_s) if opening else end_s - AHEAD_S)
        if told.likely_s is not None:
            errors_s.append(abs(told.likely_s - end_s))
            late += told.max_s is not None and end_s > told.max_s
    row = f"| {name} | {'opens' if opening else 'closes'} | {len(errors_s)} of {len(runs)} |"
    if not errors_s:
        return row + " | | | |"
    hits = sum(error_s <= HIT_S for error_s in errors_s) / len(errors_s)
    return (
        f"{row} {statistics.median(errors_s):.1f} s | {max(errors_s):.1f} s | {hits:.0%} | {late} |"
    )


def _print_forecast_errors(count: int) -> None:
    mixed = steady(40, 120, lengths_m=(40, 70, 100))
    cases = {
        "unprotected, steady trains": (Kind.UNPROTECTED, [Source.TRAIN], steady(20, 160)),
        "unprotected, changing speed": (Kind.UNPROTECTED, [Source.TRAIN], unsteady),
        "barriers, past closures only": (Kind.PROTECTED, [Source.DIAGNOSTIC], mixed),
        "barriers and CAMs": (Kind.PROTECTED, [Source.DIAGNOSTIC, Source.TRAIN], mixed),
    }
    print(
        f"| crossing | when it | known {AHEAD_S:g} s ahead | median error | worst "
        f"| within {HIT_S:g} s | after `maxEndTime` |"
    )
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    broken = 0
    for name, case in cases.items():
        runs = list(itertools.islice(passages(*case), LEARNING_PASSAGES, LEARNING_PASSAGES + count))
        broken += sum(passage.broken_promises() for passage in runs)
        print(_forecast_row(name, runs, opening=False))
        print(_forecast_row(name, runs, opening=True))
    print(f"\nSPATEMs whose minimum was broken: {broken}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--passages", type=int, default=20, help="for each row (default: 20)")
    count = parser.parse_args().passages
    if count < 1:
        parser.error("--passages must be 1 or more")
    print(f"Simulated, with {RADIO_LOSS:.0%} radio loss and {count} passages a row.\n")
    _print_warning_times(count)
    print()
    _print_forecast_errors(count)


if __name__ == "__main__":
    main()
