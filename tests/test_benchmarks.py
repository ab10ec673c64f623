"""The benchmarks' machinery, in the smallest doses. No figure is held against its target here."""

import re

import pytest

from benchmarks import __main__ as command
from benchmarks.cams import Fleet
from benchmarks.figures import Figure, at_most, percentile
from benchmarks.footprint import memory
from benchmarks.latency import latency
from benchmarks.lossy_link import lossy_link
from benchmarks.month import month
from benchmarks.scaling import scaling
from benchmarks.verification import verification
from gateway.errors import WorkFailed


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, so that the daemon's bytecode is compiled once."""
    return tmp_path_factory.mktemp("benchmarks")


def first_number(figure):
    return float(re.match(r"[\d.,]+", figure.measured)[0].replace(",", ""))


def test_a_percentile_is_a_value_that_was_seen():
    values = [*range(200, 0, -1)]
    assert [percentile(values, percent) for percent in (50, 99, 100)] == [100, 198, 200]


def test_a_miss_is_not_rounded_away():
    assert at_most("memory", 80.04, 80, "MB", 1) == Figure("memory", "80.0 MB", "≤ 80 MB", False)


def test_a_miss_or_failure_shows_in_the_table_and_the_exit_status(monkeypatch, capsys):
    def broken(_folder):
        yield at_most("before", 1, 2, "s", 0)
        raise WorkFailed("the daemon has died")

    monkeypatch.setitem(command.BENCHMARKS, "start", broken)
    monkeypatch.setitem(command.BENCHMARKS, "idle", lambda _: [at_most("slow", 3, 2, "s", 0)])
    assert command.main(["start"]) == command.main(["idle"]) == 1
    printed = capsys.readouterr()
    assert "| `start` | before | 1 s | ≤ 2 s | yes |" in printed.out
    assert "| `start` | it failed; see standard error | not measured |  | **no** |" in printed.out
    assert "| `idle` | slow | 3 s | ≤ 2 s | **no** |" in printed.out
    assert "the daemon has died" in printed.err


def test_flexstack_is_left_out_unless_its_python_is_named(capsys):
    assert command.main(["flexstack"]) == 0
    assert "`--flexstack PYTHON` | not measured" in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [["lateness"], ["--flexstack", "no/such/python"]])
def test_a_wrong_argument_is_named_before_anything_runs(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(arguments)
    assert arguments[-1] in capsys.readouterr().err


def test_latency_is_taken_from_the_real_daemon_with_and_without_load(folder):
    quiet, loaded = latency(folder, changes=4, stations=2)
    assert first_number(quiet) > 0 < first_number(loaded)
    assert "20 signed rail CAMs" in loaded.what


def test_the_daemon_takes_every_cam_of_the_load(folder):
    fleets = [Fleet.RAIL_ON_TRACK]
    (figure,) = scaling(folder, few=10, many=20, seconds=0.3, fleets=fleets)
    assert "100.0 % of CAMs taken" in figure.measured


@pytest.mark.needs("mosquitto")
def test_a_daemon_with_everything_on_comes_to_say_go(folder):
    at_rest, *peaks = map(first_number, memory(folder, stations=10, seconds=1))
    assert 0 < at_rest <= max(peaks) + 1


def test_the_benchmarks_in_virtual_time_run(folder):
    (grown,) = month(folder, days=1, trains_a_day=2)
    assert "with 2 trains" in grown.what
    assert all(first_number(each) > 0 for each in verification(folder, stations=5, seconds=1))
    wired, wireless = lossy_link(folder, hours=0.02)
    assert "% delivered" in wired.measured
    assert wireless.met
