"""What a benchmark returns, and the Markdown in which it is shown."""

import math
import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.backends.openssl import backend


class NotMeasured(Exception):
    """This machine lacks something that the benchmark needs."""


class Figure(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None  # None: it has no target, and is there for comparison


def at_most(
    what: str, value: float, limit: float, unit: str, digits: int, note: str = ""
) -> Figure:
    measured = f"{value:.{digits}f} {unit}" + (f" ({note})" if note else "")
    return Figure(what, measured, f"≤ {limit:g} {unit}", value <= limit)


def percentile(values: Sequence[float], percent: float) -> float:
    """By nearest rank, so it is a value that was seen."""
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]


def markdown(figures: Iterable[tuple[str, Figure]]) -> str:
    """Each figure comes with the name of its benchmark."""
    rows = [("benchmark", "what", "measured", "target", "met"), ("---",) * 5]
    for name, (what, measured, target, met) in figures:
        verdict = {True: "yes", False: "**no**", None: ""}[met]
        rows.append((f"`{name}`", what, measured, target, verdict))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def hardware() -> str:
    # A Raspberry Pi names its board, and most others their processor.
    names = re.findall(r"^(?:model name|Model)\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M)
    return (
        f"{names[-1] if names else 'An unnamed processor'}, {len(os.sched_getaffinity(0))} cores, "
        f"{platform.machine()}; Python {platform.python_version()}, "
        f"{' '.join(backend.openssl_version_text().split()[:2])}"
    )
