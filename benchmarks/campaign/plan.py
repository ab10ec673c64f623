"""What a seed stands for: a site, and the faults that strike it."""

import functools
import itertools
from random import Random
from typing import NamedTuple

from benchmarks.campaign.faults import FAULTS
from benchmarks.campaign.faults.fault import Fault, Harm
from benchmarks.campaign.sites import SETUPS, Setup
from simulators.sites import Source

# One seed in so many takes the next of all pairs, so that none is left to chance.
_PAIR_EVERY = 4
_FAULT_COUNTS = {0: 1, 1: 9, 2: 10}  # and their weights, for the other seeds

Pair = tuple[Fault, Fault]


class Plan(NamedTuple):
    seed: int
    setup: Setup
    faults: tuple[Fault, ...]
    signed: bool
    requires_sync: bool

    @property
    def harmless(self) -> bool:
        allowed = (Harm.NONE, Harm.NONE_IF_SIGNED) if self.signed else (Harm.NONE,)
        return all(fault.harm in allowed for fault in self.faults)

    def __str__(self) -> str:
        options = ", signed" * self.signed + ", require_clock_sync" * self.requires_sync
        faults = " and ".join(fault.name for fault in self.faults) or "no fault"
        return f"seed {self.seed}: {self.setup}{options}; {faults}"


def plan_for(seed: int) -> Plan:
    rng = Random(f"{seed} plan")
    turn, rest = divmod(seed, _PAIR_EVERY)
    faults: tuple[Fault, ...]
    if rest == 0 and turn < len(pairs()):
        faults = pairs()[turn]
        setup = _draw([each for each in SETUPS if all(_fits(f, each) for f in faults)], rng)
    else:
        setup = _draw(list(SETUPS), rng)
        (count,) = rng.choices(list(_FAULT_COUNTS), list(_FAULT_COUNTS.values()))
        faults = tuple(rng.choices([fault for fault in FAULTS if _fits(fault, setup)], k=count))
    hears_trains = Source.TRAIN in setup.sources
    forged = any(fault.forged or fault.harm is Harm.NONE_IF_SIGNED for fault in faults)
    # Signing doubles the cost of a run. It matters to forgeries, and to a clock that judges CAMs.
    mistimed = hears_trains and any(len(fault.needs) == len(Source) for fault in faults)
    signed = rng.random() < (0.7 if forged or mistimed else 0.1 if hears_trains else 0.02)
    return Plan(seed, setup, faults, signed, hears_trains and rng.random() < 0.5)


@functools.cache
def pairs() -> list[Pair]:
    """Every two faults that can strike the same source, and each fault with itself."""
    found = [
        (first, second)
        for first, second in itertools.combinations_with_replacement(FAULTS, 2)
        if {*first.needs} & {*second.needs}
    ]
    Random(0).shuffle(found)
    return found


def _fits(fault: Fault, setup: Setup) -> bool:
    return any(source in setup.sources for source in fault.needs)


def _draw(setups: list[Setup], rng: Random) -> Setup:
    return rng.choices(setups, [setup.weight for setup in setups])[0]
