import csv
import json
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.crossing.states import CLOSED, State
from gateway.operations.journal.layout import journal_path
from gateway.operations.journal.spans import LastDay, Span, last_day
from gateway.operations.statistics import summarise
from tests.support.journals import MORNING_UTC_S, Recording, Unheard, lcgw

OPEN, CLOSING, SHUT = State.PASSABLE, State.WAIT_FOR_CLOSING, State.TRAIN_CROSSING


def spans(start, *steps, run=1):
    at_s, made = datetime.fromisoformat(start).timestamp(), []
    for state, seconds in steps:
        made.append(Span(run, state, at_s, at_s + seconds))
        at_s += seconds
    return made


def test_a_closure_over_midnight_counts_once_and_its_time_is_shared():
    found = summarise(
        spans("2026-03-14T23:00Z", (OPEN, 3540), (CLOSING, 20), (SHUT, 160), (OPEN, 3480)), UTC
    )
    first, second = found.days.values()
    assert (first.closures, first.closed_s, first.closure_max_s, first.warning_min_s) == (
        1,
        60,
        180,
        20,
    )
    assert (second.closures, second.closed_s) == (0, 120)
    assert found.hours[0].closed_share == pytest.approx(120 / 3600, abs=1e-5)
    assert found.hours[1].closed_share is None
    assert found.closures_a_day == 12


def test_days_and_hours_are_local_also_when_summer_time_begins():
    found = summarise(spans("2026-03-28T23:00Z", (OPEN, 23 * 3600)), ZoneInfo("Europe/Berlin"))
    assert list(found.days) == [date(2026, 3, 29)]
    assert found.hours[2].observed_s == 0
    found = summarise(spans("2026-03-14T00:00Z", (SHUT, 3600)), ZoneInfo("Asia/Kathmandu"))
    assert (found.hours[5].closed_s, found.hours[6].closed_s) == (900, 2700)


def test_defects_and_downtime_lower_availability_but_are_not_open_road():
    first = spans("2026-03-14T00:00Z", (OPEN, 3000), (SHUT, 600), (State.DEFECT, 3600))
    found = summarise(first + spans("2026-03-16T00:00Z", (OPEN, 3600), run=2), UTC)
    assert [day.availability for day in found.days.values()] == [round(1 / 24, 5), 0, 1]
    assert found.total.closed_share == round(600 / 7200, 5)
    assert (found.total.closures, found.total.closure_max_s) == (1, None)  # its end was not seen


def test_a_clock_that_was_never_set_is_not_half_a_century_of_downtime():
    runs = spans("1970-01-01T00:00Z", (OPEN, 60)) + spans("2026-03-14T00:00Z", (OPEN, 60), run=2)
    assert summarise(runs, UTC).total.availability == 1


@given(st.lists(st.tuples(st.sampled_from(State), st.integers(1, 40_000)), max_size=12))
def test_days_and_hours_each_add_up_to_the_whole(steps):
    found = summarise(spans("2026-10-24T17:13Z", *steps), ZoneInfo("Europe/Berlin"))
    closed_s = sum(seconds for state, seconds in steps if state in CLOSED)
    for table in (found.days, found.hours):
        assert sum(each.closed_s for each in table.values()) == closed_s
        assert sum(each.closures for each in table.values()) == len(found.closures)


def test_the_command_gives_the_recorded_figures_in_every_form(site):
    with Recording(site, utc_s=0, core=Unheard) as gateway:
        gateway.say(("OPEN", 30), ("CLOSING", 12))
        gateway.step_clock(MORNING_UTC_S)  # a board without a battery finds its time server
        gateway.say(("CLOSED", 40), ("OPENING", 8), ("OPEN", 30), ("CLOSING", 20), ("CLOSED", 80))
        gateway.say(("OPEN", 20), ("FAULT", 10))
        gateway.write()
        database, last = gateway.store.database, gateway.store.last_sequence
        assert last_day(database, last, gateway.now.utc_s) == LastDay(2, 160, 240)
        assert last_day(database, last, MORNING_UTC_S + 86_400 + 200) == LastDay(0, 20, 40)
        while_running = lcgw("stats", site.path, "--json", "--timezone=UTC")
    total = json.loads(while_running.stdout)["total"]
    assert (total["closures"], total["closure_median_s"], total["warning_min_s"]) == (2, 80, 12)
    assert (total["closed_share"], total["availability"]) == (0.66667, 0.96)
    (day,) = csv.DictReader(
        lcgw("stats", journal_path(site), "--csv", "--timezone=UTC").stdout.splitlines()
    )
    assert (day["day"], day["closure_max_s"]) == ("2026-03-14", "100.0")
    table = lcgw(
        "stats", site.state_dir, "--timezone=Europe/Berlin", "--since=2026-03-14T09:01:45"
    ).stdout
    assert table.splitlines()[1].split()[:6] == ["2026-03-14", "1", "1", "min", "40", "s"]
    assert "09:00" in table
    assert sorted(file.name for file in site.state_dir.iterdir()) == [
        "journal.lock",
        "journal.sqlite",
    ]


def test_bad_input_is_named(site):
    for option, words in [("--timezone=Mars", "'Mars' is unknown"), ("--csv", "no journal here")]:
        done = lcgw("stats", site.path, option)
        assert done.returncode == 2
        assert words in done.stderr
