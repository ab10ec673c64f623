"""The findings of many runs, as the tables of docs/campaign.md."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from benchmarks.campaign.faults import FAULTS
from benchmarks.campaign.judge.air import Said
from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.judge.verdict import Findings, Offence
from benchmarks.campaign.plan import Plan, pairs
from benchmarks.campaign.sites import SETUPS

_SEEDS_SHOWN = 3


class Run(NamedTuple):
    plan: Plan
    findings: Findings


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def report(runs: Sequence[Run]) -> str:
    return "\n\n".join([_extent(runs), _offences(runs), _risks(runs), _sites(runs)])


def failures(run: Run) -> Iterator[str]:
    for offence, detail in run.findings.offences.items():
        yield (
            f"FAILED {run.plan}\n  {offence}, {detail}\n"
            f"  repeat it: python -m benchmarks.campaign --seed {run.plan.seed}"
        )


def cases(runs: Sequence[Run]) -> Iterator[str]:
    """A line for each train that met "go"."""
    for plan, findings in runs:
        for risks in findings.cases:
            yield f"{'; '.join(risks)}\t{plan}\n"


def _extent(runs: Sequence[Run]) -> str:
    struck = {frozenset(fault.name for fault in plan.faults) for plan, _ in runs if plan.faults}
    paired = {
        frozenset(fault.name for fault in plan.faults) for plan, _ in runs if len(plan.faults) == 2
    }
    met = sum(frozenset((first.name, second.name)) in paired for first, second in pairs())
    hours = sum(sum(f.free_s.values()) + sum(f.closed_s.values()) for _, f in runs) / 3600
    return (
        f"{sum(f.passages for _, f in runs):,} train passages in {len(runs):,} runs "
        f"({sum(plan.signed for plan, _ in runs):,} signed): {hours:,.1f} hours, "
        f"{sum(f.spatems for _, f in runs):,} SPATEMs.\n"
        f"{len(frozenset().union(*struck))} of {len(FAULTS)} faults struck, "
        f"and {met} of the {len(pairs())} pairs that can meet at one source."
    )


def _offences(runs: Sequence[Run]) -> str:
    counts = Counter(offence for _, findings in runs for offence in findings.offences)
    return table(["failure", "runs"], [(offence, counts[offence]) for offence in Offence])


def _risks(runs: Sequence[Run]) -> str:
    """With several sources, each must have had its reason, so a case can need several risks."""
    seeds: dict[tuple[Risk, ...], list[int]] = defaultdict(list, {(risk,): [] for risk in Risk})
    for plan, findings in runs:
        for risks in findings.cases:
            seeds[risks].append(plan.seed)
    rows = [
        (
            risks[0] if len(risks) == 1 else " with ".join(risk.split()[0] for risk in risks),
            len(found),
            ", ".join(map(str, sorted(set(found))[:_SEEDS_SHOWN])),
        )
        for risks, found in seeds.items()
    ]
    return table(['"go" with a train on the crossing, because', "trains", "first seeds"], rows)


def _sites(runs: Sequence[Run]) -> str:
    groups = {str(setup): [run for run in runs if run.plan.setup == setup] for setup in SETUPS}
    groups["all"] = list(runs)
    groups["all runs without a fault"] = [run for run in runs if not run.plan.faults]
    head = ["site", "passages", 'met "go"', "free road: closed", "unavailable", "lost a passage"]
    return table(head, [(name, *_figures(group)) for name, group in groups.items() if group])


def _figures(runs: Sequence[Run]) -> tuple[object, ...]:
    free_s = {said: sum(findings.free_s[said] for _, findings in runs) for said in Said}
    total_s = sum(free_s.values())
    passages = sum(findings.passages for _, findings in runs)
    return (
        f"{passages:,}",
        sum(len(findings.cases) for _, findings in runs),
        *(
            f"{100 * free_s[said] / total_s:.1f} %" if total_s else ""
            for said in (Said.STOP, Said.UNAVAILABLE)
        ),
        f"{(total_s - free_s[Said.GO]) / passages:.1f} s" if passages else "",
    )
