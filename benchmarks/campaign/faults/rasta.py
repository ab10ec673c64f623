"""Faults on the link to the interlocking."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from random import Random

from benchmarks.campaign.faults.fault import (
    Fault,
    Harm,
    Standing,
    cut,
    delaying,
    doubling,
    flipped,
    listed,
    log_uniform,
    losing,
    replaying,
)
from benchmarks.campaign.paths import Change, Parcel
from benchmarks.campaign.rig import Rig
from simulators.sites import Source

_LINK = (Source.INTERLOCKING,)
_SAFETY_PDU_AT = 8
_TYPE = slice(10, 12)
_DATA_TYPES = [number.to_bytes(2, "little") for number in (6240, 6241)]
_STATE = slice(-15, -11)  # of a command to set the outputs: open, closing, closed, opening
_OPEN = bytes([2, 1, 1, 1])


@contextmanager
def _on_link(rig: Rig, rng: Random, change: Change[bytes]) -> Iterator[None]:
    """In one direction, or in both."""
    paths = [rig.from_interlocking, rig.to_interlocking]
    with ExitStack() as stack:
        for path in rng.choice([paths, paths, paths[:1], paths[:1], paths[1:]]):
            stack.enter_context(listed(path.changes, change))
        yield


def _one_channel_dead(rig: Rig, rng: Random) -> Standing:
    dead = rig.world.seed % 2  # the same one throughout, or two such faults would be a cut
    return _on_link(rig, rng, lambda parcel: [] if parcel.channel == dead else [parcel])


def _damaged(rig: Rig, rng: Random) -> Standing:
    def damage(parcel: Parcel[bytes]) -> list[Parcel[bytes]]:
        if rng.random() < 0.5:
            return [parcel]
        content = flipped(parcel.content, rng, _SAFETY_PDU_AT)
        return [parcel._replace(content=content, genuine=False)]

    return _on_link(rig, rng, damage)


def _commands_lost(rig: Rig, _rng: Random) -> Standing:
    """Heartbeats still come."""
    return listed(
        rig.from_interlocking.changes,
        lambda parcel: [] if parcel.content[_TYPE] in _DATA_TYPES else [parcel],
    )


def _forged(rig: Rig, _rng: Random) -> Standing:
    """Just ahead of each command comes a copy that says "open", by one who lacks the code."""

    def forge(parcel: Parcel[bytes]) -> list[Parcel[bytes]]:
        forgery = bytearray(parcel.content)
        forgery[_STATE] = _OPEN
        if parcel.content[_TYPE] not in _DATA_TYPES or forgery == parcel.content:
            return [parcel]
        return [parcel._replace(content=bytes(forgery), genuine=False), parcel]

    return listed(rig.from_interlocking.changes, forge)


FAULTS = (
    Fault("RaSTA PDUs lost", _LINK, lambda rig, rng: _on_link(rig, rng, losing(rng, 0.5))),
    Fault("RaSTA commands lost", _LINK, _commands_lost),
    Fault("RaSTA PDUs late", _LINK, lambda rig, rng: _on_link(rig, rng, delaying(rng, 5))),
    Fault("RaSTA PDUs damaged", _LINK, _damaged),
    Fault("RaSTA link cut", _LINK, lambda rig, rng: _on_link(rig, rng, cut)),
    Fault("RaSTA channel dead", _LINK, _one_channel_dead, Harm.NONE),
    Fault(
        "RaSTA PDUs repeated", _LINK, lambda rig, rng: _on_link(rig, rng, doubling(rng)), Harm.NONE
    ),
    Fault(
        "RaSTA PDUs replayed",
        _LINK,
        lambda rig, rng: replaying(rig.clock, rig.from_interlocking, log_uniform(rng, 1, 100)),
        Harm.NONE,
    ),
    Fault("RaSTA open forged", _LINK, _forged, Harm.NONE),
)
