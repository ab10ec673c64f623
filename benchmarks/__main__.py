"""Measures the gateway against its targets, and prints the table of docs/performance.md.

It exits with 1 if a target is missed. Run it on a machine that does nothing else.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.figures import Figure, NotMeasured, hardware, markdown
from benchmarks.footprint import idle, memory, simulate, start
from benchmarks.latency import latency
from benchmarks.lossy_link import lossy_link
from benchmarks.month import month
from benchmarks.scaling import scaling
from benchmarks.verification import flexstack, verification
from gateway.errors import WorkFailed

Benchmark = Callable[[Path], Iterator[Figure]]  # it is given a scratch folder

BENCHMARKS: dict[str, Benchmark] = {
    "latency": latency,
    "verification": verification,
    "flexstack": flexstack,
    "start": start,
    "memory": memory,
    "month": month,
    "idle": idle,
    "scaling": scaling,
    "rasta": lossy_link,
    "simulate": simulate,
}


def figures_of(benchmark: Benchmark, folder: Path) -> Iterator[Figure]:
    """One that fails must not cost the others' results."""
    try:
        yield from benchmark(folder)
    except NotMeasured as why:
        yield Figure(str(why), "not measured")
    except (WorkFailed, OSError, subprocess.SubprocessError) as error:
        print(error, file=sys.stderr)
        yield Figure("it failed; see standard error", "not measured", met=False)


def main(arguments: list[str] | None = None) -> int:
    options = _parse(arguments)
    benchmarks = BENCHMARKS | {"flexstack": partial(flexstack, python=options.flexstack)}
    load, started_s, figures = os.getloadavg()[0], time.monotonic(), []
    with tempfile.TemporaryDirectory(prefix="lcgw-benchmarks-") as folder:
        for name in dict.fromkeys(options.names or benchmarks):
            for figure in figures_of(benchmarks[name], Path(folder)):
                figures.append((name, figure))
                took_s = time.monotonic() - started_s
                print(f"{took_s:4.0f} s  {figure.what}: {figure.measured}", file=sys.stderr)
    print(f"{markdown(figures)}\n\n{hardware()}.")
    print(f"The run took {took_s:.0f} s; the load average before it was {load:.1f}.")
    return int(any(figure.met is False for _, figure in figures))


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = ", ".join(BENCHMARKS)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"run only these, of {choices}")
    parser.add_argument(
        "--flexstack",
        type=Path,
        metavar="PYTHON",
        help="the interpreter of a separate environment in which v2xflexstack is installed",
    )
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {choices}")
    if options.flexstack and not shutil.which(options.flexstack):
        parser.error(f"--flexstack: {options.flexstack} is not a program; name its bin/python")
    return options


if __name__ == "__main__":
    sys.exit(main())
