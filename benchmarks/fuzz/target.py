"""What a fuzz target is, and how one input stands for several steps, and how it is mutated."""

from collections.abc import Callable, Iterable
from random import Random
from typing import NamedTuple

SEPARATOR = b"\xfe\xed\xfa"  # unlike a length, it survives insertions and deletions
MAX_STEPS = 16


class Target(NamedTuple):
    run: Callable[[bytes], bool]  # whether the input was accepted; any exception is a finding
    seeds: Callable[[], Iterable[bytes]]  # from our own encoders; each must be accepted
    outside_seeds: Callable[[], Iterable[bytes]] = tuple
    max_bytes: int = 4096


def steps(data: bytes) -> list[tuple[int, bytes]]:
    """Each is a byte that says what to do, and the bytes to do it with."""
    return [(part[0], part[1:]) for part in data.split(SEPARATOR)[:MAX_STEPS] if part]


def script(*parts: tuple[int, bytes]) -> bytes:
    """The reverse of `steps`."""
    return SEPARATOR.join(bytes([control]) + content for control, content in parts)


def with_other_bits(data: bytes, rng: Random) -> bytes:
    """UPER's fields begin at any bit, and libFuzzer's own mutations at whole bytes."""
    width = min(rng.choice((1, 2, 4, 8, 12, 16, 32)), 8 * len(data))
    shift, ones = rng.randint(0, 8 * len(data) - width), (1 << width) - 1
    field = rng.choice((0, ones, rng.getrandbits(width)))
    return (int.from_bytes(data) & ~(ones << shift) | field << shift).to_bytes(len(data))


def with_a_step_again(data: bytes, rng: Random) -> bytes:
    parts = data.split(SEPARATOR)
    parts.insert(rng.randint(1, len(parts)), rng.choice(parts))
    return SEPARATOR.join(parts)
