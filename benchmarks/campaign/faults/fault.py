"""What a fault is, and the mishaps that any path can suffer."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import Enum, auto
from functools import partial
from random import Random
from typing import NamedTuple, TypeVar

from benchmarks.campaign.paths import Change, Content, Parcel, Path
from benchmarks.campaign.rig import Rig
from simulators.clock import Clock
from simulators.sites import Source

Entry = TypeVar("Entry")
Standing = AbstractContextManager[object]  # the fault stands from entry to exit


class Harm(Enum):
    """Whether the gateway may give up "go" for it."""

    MAY = auto()
    NONE = auto()
    NONE_IF_SIGNED = auto()


class Fault(NamedTuple):
    name: str
    needs: tuple[Source, ...]  # any one of them
    strike: Callable[[Rig, Random], Standing]
    harm: Harm = Harm.MAY
    whole_passage: bool = False
    forged: bool = False  # signatures matter to it, though it may do harm despite them


def log_uniform(rng: Random, least: float, most: float) -> float:
    return math.exp(rng.uniform(math.log(least), math.log(most)))


@contextmanager
def listed(
    entries: list[Entry], entry: Entry, changed: Callable[[], None] = lambda: None
) -> Iterator[None]:
    entries.append(entry)
    changed()
    yield
    entries.remove(entry)
    changed()


@contextmanager
def timers(clock: Clock) -> Iterator[Callable[[float, Callable[[], None]], None]]:
    """Like `Clock.after`, but nothing happens once the fault has ended."""
    standing = True
    yield lambda delay_s, action: clock.after(delay_s, lambda: action() if standing else None)
    standing = False


@contextmanager
def repeating(
    clock: Clock, first_s: float, every_s: float, action: Callable[[], None]
) -> Iterator[None]:
    with timers(clock) as after:

        def turn() -> None:
            action()
            after(every_s, turn)

        after(first_s, turn)
        yield


def cut(_parcel: Parcel[Content]) -> list[Parcel[Content]]:
    return []


def losing(rng: Random, share: float) -> Change[Content]:
    return lambda parcel: [] if rng.random() < share else [parcel]


def delaying(rng: Random, most_s: float) -> Change[Content]:
    """By a steady time, by a jitter that reorders, or by a backlog that grows."""
    delay_s, manner = log_uniform(rng, 0.05, most_s), rng.randrange(3)
    first_s = math.inf

    def delay(parcel: Parcel[Content]) -> list[Parcel[Content]]:
        nonlocal first_s
        first_s = min(first_s, parcel.sent_s)
        backlog_s = min((parcel.sent_s - first_s) / 4, most_s)
        by_s = (delay_s, delay_s * rng.random(), backlog_s)[manner]
        return [parcel._replace(due_s=parcel.due_s + by_s)]

    return delay


def doubling(rng: Random) -> Change[Content]:
    return lambda parcel: [parcel, parcel._replace(due_s=parcel.due_s + rng.uniform(0, 0.3))]


def flipped(data: bytes, rng: Random, first: int = 0) -> bytes:
    damaged = bytearray(data)
    damaged[rng.randrange(first, len(data))] ^= 1 << rng.randrange(8)
    return bytes(damaged)


@contextmanager
def replaying(clock: Clock, path: Path[bytes], age_s: float) -> Iterator[None]:
    """Everything arrives a second time, `age_s` after it was sent."""
    with timers(clock) as after:

        def record(parcel: Parcel[bytes]) -> list[Parcel[bytes]]:
            if (wait_s := parcel.sent_s + age_s - clock.now_s) >= 0:
                after(wait_s, partial(path.deliver, parcel))
            return [parcel]

        for parcel in path.recording:
            record(parcel)
        with listed(path.changes, record):
            yield
