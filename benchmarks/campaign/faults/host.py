"""Faults of the machine that the gateway runs on."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from random import Random

from benchmarks.campaign.faults.fault import Fault, Standing, listed, log_uniform, repeating
from benchmarks.campaign.rig import Rig
from simulators.sites import Source

_ANY = tuple(Source)
_DAY_S = 86_400


def _clock_wrong(kernel_knows: bool, rig: Rig, rng: Random) -> Standing:
    """It steps, and steps back when the fault ends."""
    error_s = rng.choice([-1, 1]) * rng.choice([rng.uniform(1.1, 5), log_uniform(rng, 5, _DAY_S)])
    if kernel_knows and rng.random() < 0.2:
        error_s = -rig.clock.start_utc_s  # 1970
    rig.world.tell("fault", f"the clock is out by {error_s:+.1f} s")
    return listed(rig.clock_errors, (error_s, kernel_knows), rig.update_clock)


@contextmanager
def _power_cut(rig: Rig, _rng: Random) -> Iterator[None]:
    if rig.station:
        rig.kill()
    with listed(rig.power_cuts, None):
        yield
    if not rig.power_cuts:
        rig.start()


def _restart(rig: Rig) -> None:
    if rig.station:
        rig.world.tell("fault", "the gateway starts afresh")
        rig.kill()
        rig.start()


def _restarts(rig: Rig, rng: Random) -> Standing:
    return repeating(rig.clock, 0, rng.uniform(5, 60), partial(_restart, rig))


@contextmanager
def _boots_wrong(rig: Rig, rng: Random) -> Iterator[None]:
    """There is no step to notice."""
    with _clock_wrong(True, rig, rng):
        _restart(rig)
        yield


FAULTS = (
    Fault("clock steps", _ANY, partial(_clock_wrong, True)),
    Fault("time source lies", _ANY, partial(_clock_wrong, False)),
    Fault("clock wrong from boot", _ANY, _boots_wrong),
    Fault("gateway loses power", _ANY, _power_cut),
    Fault("gateway restarts", _ANY, _restarts),
)
