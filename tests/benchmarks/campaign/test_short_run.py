"""A short campaign, and proof that it can fail."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.campaign.__main__ import main
from benchmarks.campaign.faults import FAULTS
from benchmarks.campaign.guards import GUARDS
from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.judge.verdict import Offence
from benchmarks.campaign.plan import Plan, pairs, plan_for
from benchmarks.campaign.report import Run, cases, failures, report
from benchmarks.campaign.run import run
from benchmarks.campaign.sites import SETUPS
from benchmarks.campaign.weakening import Edit, Guard, catch, weakened
from gateway.crossing.evidence import fuse
from gateway.crossing.states import Kind
from simulators.sites import Source

ROOT = Path(__file__).parents[3]
UNPROTECTED = next(setup for setup in SETUPS if setup.kind is Kind.UNPROTECTED)


def test_a_short_campaign_passes():
    command = [sys.executable, "-m", "benchmarks.campaign", "--only", "faults", "--passages", "60"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout.split()[0]) >= 60


def test_the_first_seeds_cover_every_site_fault_and_pair():
    plans = [plan_for(seed) for seed in range(2500)]  # fewer than 10,000 passages take
    assert {plan.setup for plan in plans} == set(SETUPS)
    assert {plan.faults for plan in plans} >= {*pairs(), *((fault,) for fault in FAULTS)}
    assert {setup.kind for setup in SETUPS} == set(Kind)
    assert {source for setup in SETUPS for source in setup.sources} == set(Source)


def test_a_seed_repeats_its_run_in_another_process(capsys):
    seed = str(next(seed for seed in range(99) if plan_for(seed).setup == UNPROTECTED))
    command = [sys.executable, "-m", "benchmarks.campaign", "--seed", seed]
    elsewhere = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert main(["--seed", seed]) == 0
    assert capsys.readouterr().out == elsewhere.stdout
    assert "train: reaches the road" in elsewhere.stdout


def test_each_train_without_an_obu_is_reported_under_that_risk():
    no_obu = next(fault for fault in FAULTS if fault.name == "no OBU")
    plan = Plan(7, UNPROTECTED, (no_obu,), signed=False, requires_sync=False)
    findings = run(plan)
    assert findings.offences == {}
    assert findings.cases == [(Risk.NO_OBU,)] * findings.passages
    assert f"| {Risk.NO_OBU} | {findings.passages} | 7 |" in report([Run(plan, findings)])
    assert len(list(cases([Run(plan, findings)]))) == findings.passages


@pytest.mark.parametrize(
    ("guard", "offence"),
    [
        ("expiry", Offence.STALE),
        ("dark-too-soon", Offence.UNEXPLAINED),
        ("ten-hertz", Offence.SILENT),
        ("both-channels", Offence.NEEDLESS),
        ("recovery", Offence.STUCK),
    ],
)
def test_each_kind_of_failure_is_found_once_a_guard_is_gone(guard, offence):
    assert catch(GUARDS[guard]).offence is offence


def test_a_failure_prints_the_command_that_repeats_it(capsys):
    plan = plan_for(catch(GUARDS["whole-word"]).seed)
    with weakened(GUARDS["whole-word"]):
        (failure,) = failures(Run(plan, run(plan)))
    arguments = failure.split("python -m benchmarks.campaign")[1].split()
    assert main([*arguments, "--weaken", "whole-word"]) == 1
    assert f"FAILURE: {Offence.STALE}" in capsys.readouterr().out
    assert main(arguments) == 0


@pytest.mark.parametrize("guard", GUARDS)
def test_every_edit_still_fits_the_gateway_and_is_undone(guard):
    functions = [edit.function for edit in GUARDS[guard].edits]
    before = {function: function.__code__ for function in functions}
    with weakened(GUARDS[guard]):
        assert all(function.__code__ != code for function, code in before.items())
    assert all(function.__code__ is code for function, code in before.items())


def test_an_edit_that_no_longer_fits_is_an_error():
    guard = Guard((Source.RELAY,), "", (Edit(fuse, "no such text", ""),))
    with pytest.raises(LookupError, match="exactly once in fuse"), weakened(guard):
        pass


@pytest.mark.parametrize(
    "arguments", [["--passages", "0"], ["--seed", "-1"], ["--weaken", "expiry"], ["--cases", "."]]
)
def test_bad_arguments_end_with_status_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
