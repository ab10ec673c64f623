"""Runs the real station core through faults in virtual time, and judges what it broadcasts.

It prints the tables of docs/campaign.md, and exits with 1 if a run fails or if a guard can be
weakened unnoticed.
"""

import argparse
import os
import sys
import time
from contextlib import nullcontext
from multiprocessing.pool import Pool
from pathlib import Path

from benchmarks.campaign.guards import GUARDS
from benchmarks.campaign.judge.verdict import Findings
from benchmarks.campaign.plan import plan_for
from benchmarks.campaign.report import Run, cases, failures, report, table
from benchmarks.campaign.run import run
from benchmarks.campaign.weakening import MOST_RUNS, Catch, catch, weakened

_PROGRESS_EVERY = 100  # runs


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.campaign", description=__doc__)
    add = parser.add_argument
    add("--passages", type=int, default=10_000, metavar="N", help="at least (default: 10000)")
    add("--first-seed", type=int, default=0, metavar="N", help="for another campaign")
    add("--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="default: one a core")
    add("--only", choices=["faults", "guards"], help="run one half")
    add("--cases", type=Path, metavar="FILE", help='list each train that met "go" there')
    add("--seed", type=int, metavar="N", help="repeat one run, and tell its story")
    add("--weaken", choices=GUARDS, metavar="GUARD", help="with --seed: without this guard")
    return parser


def _findings_of(seed: int) -> Findings:
    return run(plan_for(seed))


def _catch_of(name: str) -> Catch | None:
    return catch(GUARDS[name])


def _campaign(pool: Pool, first_seed: int, passages: int) -> list[Run]:
    """Results are taken in the order of their seeds, so the number of jobs changes nothing."""
    runs: list[Run] = []
    done = 0
    for seed, findings in enumerate(
        pool.imap(_findings_of, range(first_seed, first_seed + passages)), first_seed
    ):
        runs.append(Run(plan_for(seed), findings))
        done += findings.passages
        for failure in failures(runs[-1]):
            print(failure, flush=True)
        if len(runs) % _PROGRESS_EVERY == 0:
            print(f"{done:,} of {passages:,} passages", file=sys.stderr)
        if done >= passages:
            break
    return runs


def _weaken_each(pool: Pool) -> bool:
    catches = dict(zip(GUARDS, pool.map(_catch_of, GUARDS, chunksize=1), strict=True))
    rows = [
        (f"`{name}`", found.offence, found.seed, found.runs)
        if found
        else (f"`{name}`", "NOT CAUGHT", "", MOST_RUNS)
        for name, found in catches.items()
    ]
    print(table(["guard weakened", "caught as", "seed", "runs tried"], rows), end="\n\n")
    return all(catches.values())


def _tell(seed: int, guard: str | None) -> bool:
    plan = plan_for(seed)
    print(plan)
    with weakened(GUARDS[guard]) if guard else nullcontext():
        findings = run(plan, lambda at_s, who, what: print(f"{at_s:8.2f} s  {who}: {what}"))
    return not findings.offences


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if min(options.passages, options.jobs) < 1 or min(options.first_seed, options.seed or 0) < 0:
        parser.error("--passages and --jobs count from 1, and seeds from 0")
    if options.seed is not None:
        return int(not _tell(options.seed, options.weaken))
    if options.weaken:
        parser.error("--weaken needs --seed")
    try:
        if options.cases:
            options.cases.write_text("")  # fail now rather than after the run
    except OSError as error:
        parser.error(f"cannot write {options.cases}: {error.strerror}")

    started_s, before, passed = time.monotonic(), os.times(), True
    if options.only != "guards":
        with Pool(options.jobs) as pool:
            runs = _campaign(pool, options.first_seed, options.passages)
        print(report(runs), end="\n\n", flush=True)
        if options.cases:
            options.cases.write_text("".join(cases(runs)))
        passed = not any(findings.offences for _, findings in runs)
    if options.only != "faults":
        print(f"weakening {len(GUARDS)} guards", file=sys.stderr)
        with Pool(options.jobs) as pool:
            passed &= _weaken_each(pool)
    print(
        f"{'Passed' if passed else 'FAILED'} in {time.monotonic() - started_s:.0f} s, with "
        f"{options.jobs} jobs and {sum(os.times()[:4]) - sum(before[:4]):.0f} s of CPU."
    )
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
