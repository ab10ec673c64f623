"""RaSTA over delay and loss, in virtual time, and the time to set a route.

Run as `python -m benchmarks.rasta`. It takes about two minutes, and stays on loopback.
"""

import argparse
import itertools
import math
import statistics
from pathlib import Path
from random import Random
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

from benchmarks.rasta_route import in_virtual_time, on_loopback
from gateway.errors import import_extra
from gateway.rasta.connection import Connection
from gateway.rasta.events import Message
from gateway.rasta.parameters import Parameters, Profile
from simulators.interlocking import network

DELAYS_MS = range(0, 501, 50)
LOSSES = (0, 0.01, 0.05, 0.1, 0.2)
BURST_MS = 200
MESSAGE_EVERY_MS = 2000  # on average, from each end in turn
MESSAGE_BYTES = 51  # the telegram that carries the crossing's state
PUBLISHED_ROUTE_MS = 38.4


class Setup(NamedTuple):
    profile: Profile
    t_max_ms: int

    def __str__(self) -> str:
        return f"{self.profile}, Tmax {self.t_max_ms} ms"


SETUPS = (Setup(Profile.WIRED, 1800), Setup(Profile.WIRELESS, 1800), Setup(Profile.WIRELESS, 4000))


class Case(NamedTuple):
    setup: Setup
    in_bursts: bool
    loss: float
    delay_ms: int


class Result(NamedTuple):
    delivered: float  # of the messages offered, whether the link was up or not
    median_ms: float
    p99_ms: float
    disconnections_an_hour: float


def measure(case: Case, minutes: float) -> Result:
    rng = Random(1)
    copies, t_max_ms = case.setup.profile.copies, case.setup.t_max_ms
    ends = [
        Connection(Parameters(local_id=a, remote_id=b, copies=copies, t_max_ms=t_max_ms), 0, rng)
        for a, b in ((1, 2), (2, 1))
    ]

    def make_path() -> network.Path:
        if case.in_bursts:
            return network.bursty(case.delay_ms, case.loss, BURST_MS, rng)
        return network.lossy(case.delay_ms, case.loss, rng)

    link, took_ms = network.Network(ends[0], ends[1], make_path), []

    def run_until(end_ms: float) -> None:
        while (now_ms := link.next_deadline_ms()) <= end_ms:
            link.step(int(now_ms))
            for event in ends[0].take_events() + ends[1].take_events():
                if isinstance(event, Message):
                    took_ms.append(now_ms - int.from_bytes(event.data))

    offered, now_ms, end_ms = 0, t_max_ms, minutes * 60_000
    while now_ms < end_ms or not offered:
        run_until(now_ms)
        ends[offered % 2].send(now_ms.to_bytes(MESSAGE_BYTES), now_ms)
        offered, now_ms = offered + 1, now_ms + rng.randrange(2 * MESSAGE_EVERY_MS)
    run_until(now_ms + t_max_ms)
    # A link that carries under half of its messages has no delivery time worth showing.
    usable = 2 * len(took_ms) > offered
    return Result(
        len(took_ms) / offered,
        statistics.median(took_ms) if usable else math.nan,
        sorted(took_ms)[len(took_ms) * 99 // 100] if usable else math.nan,
        ends[0].quality.disconnections * 3_600_000 / (now_ms + t_max_ms),
    )


def plot(results: dict[Case, Result], path: Path) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure((13, 8.5), layout="constrained")
    colours = ("#222222", "#0072b2", "#009e73", "#e69f00", "#d55e00")
    halves = figure.subfigures(1, 2, wspace=0.04)
    for in_bursts, half in zip((False, True), halves, strict=True):
        title = f"Loss in bursts of {BURST_MS} ms on average" if in_bursts else "Independent loss"
        half.suptitle(title, fontweight="bold")
        rows = half.subplots(len(SETUPS), 2, sharex=True)
        for setup, (delivery, drops) in zip(SETUPS, rows, strict=True):
            for rank, (loss, colour) in enumerate(zip(LOSSES, colours, strict=True)):
                row = [results[Case(setup, in_bursts, loss, delay)] for delay in DELAYS_MS]
                # Lines often coincide, so the ones beneath have the larger markers.
                style = {"color": colour, "marker": "o", "markersize": 7.5 - 1.3 * rank}
                delivery.plot(DELAYS_MS, [r.p99_ms for r in row], label=f"{loss:.0%}", **style)
                drops.plot(DELAYS_MS, [r.disconnections_an_hour for r in row], **style)
            delivery.set(ylabel="delivery time, p99 (ms)", ylim=(0, 2000))
            drops.set_yscale("symlog", linthresh=10)
            drops.set(ylabel="disconnections an hour", ylim=(-1, 4000))
            drops.set_yticks([0, 10, 100, 1000], ["0", "10", "100", "1000"])
            for axes in (delivery, drops):
                axes.set_title(str(setup), fontsize=10)
                axes.grid(alpha=0.3)
        for axes in rows[-1]:
            axes.set_xlabel("one-way delay (ms)")
        rows[0][0].legend(title="loss on each channel", ncols=3, fontsize=8, loc="upper left")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=12, help="virtual, for each point")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the sweep")
    arguments = parser.parse_args()

    cases = [Case(*each) for each in itertools.product(SETUPS, (False, True), LOSSES, DELAYS_MS)]
    progress = track(cases, "sweeping", console=Console(stderr=True), transient=True)
    results = {case: measure(case, arguments.minutes) for case in progress}
    print(f"{'':23}{'loss':>16}  delay  delivered  median     p99  disconnections")
    for case, result in results.items():
        pattern = "in bursts" if case.in_bursts else "independent"
        print(
            f"{case.setup!s:23}{case.loss:4.0%} {pattern:11}"
            f"{case.delay_ms:4} ms {result.delivered:10.1%} {result.median_ms:4.0f} ms"
            f" {result.p99_ms:4.0f} ms {result.disconnections_an_hour:7.0f} an hour"
        )
    if arguments.plot:
        plot(results, arguments.plot)

    took_ms = sorted(on_loopback(routes=200))
    print(
        f"\nSetting a route, with no mechanical time (published, on a LAN: {PUBLISHED_ROUTE_MS} ms)"
    )
    print(f"UDP on loopback: median {statistics.median(took_ms):.1f} ms, most {took_ms[-1]:.1f} ms")
    for delay_ms in (1, 50, 250):
        print(f"{delay_ms} ms one way, in virtual time: {in_virtual_time(delay_ms):.0f} ms")


if __name__ == "__main__":
    main()
