"""RaSTA's target: one point of the sweep in `benchmarks.rasta`, for longer."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure
from benchmarks.rasta import Case, Setup, measure
from gateway.rasta.parameters import Parameters, Profile

_DELAY_MS, _LOSS = 250, 0.05


def lossy_link(_folder: Path, hours: float = 10) -> Iterator[Figure]:
    t_max_ms = Parameters(local_id=1, remote_id=2).t_max_ms
    for profile in Profile:
        result = measure(Case(Setup(profile, t_max_ms), False, _LOSS, _DELAY_MS), 60 * hours)
        figure = Figure(
            f"RaSTA at {_DELAY_MS} ms one way with {100 * _LOSS:g} % loss, {profile} profile",
            f"{result.disconnections_an_hour * hours:.0f} disconnections in {hours:g} h "
            f"({100 * result.delivered:.2f} % delivered, p99 {result.p99_ms:.0f} ms)",
        )
        if profile is Profile.WIRELESS:  # the wired one is not meant for such a path
            holds = result.disconnections_an_hour == 0 and result.delivered == 1
            figure = figure._replace(target="holds", met=holds)
        yield figure
