"""Measures the gateway against its targets, and prints the table of docs/performance.md.

It exits with 1 if a target is missed. Run it on a machine that does nothing else.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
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
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}")
    names = dict.fromkeys(parser.parse_args(arguments).names or BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")

    load, started_s, figures = os.getloadavg()[0], time.monotonic(), []
    with tempfile.TemporaryDirectory(prefix="lcgw-benchmarks-") as folder:
        for name in names:
            print(f"{time.monotonic() - started_s:4.0f} s  {name}", file=sys.stderr)
            figures += [(name, figure) for figure in figures_of(BENCHMARKS[name], Path(folder))]
    print(f"{markdown(figures)}\n\n{hardware()}.")
    print(
        f"The run took {time.monotonic() - started_s:.0f} s; the load average before it was {load:.1f}."
    )
    return int(any(figure.met is False for _, figure in figures))


if __name__ == "__main__":
    sys.exit(main())
