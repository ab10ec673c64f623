"""Movements and gaps that could pass for a train having gone, while it is still there."""

import pytest
from msgspec.structs import replace
from shapely import LineString

from gateway.crossing.observations import TrainFix
from gateway.crossing.states import State
from gateway.crossing.trains.monitor import MAX_TRAINS
from tests.support.trains import (
    BLIND,
    NOWHERE,
    Run,
    assert_guarded,
    between,
    listening,
    turned,
    watch,
)


def fronts_at_go_m(run, timeline, since_s=0):
    states = timeline.since(since_s).states
    return [run.motion(time_s)[0] for time_s, state in states if state is State.PASSABLE]


def test_a_train_that_turns_off_beyond_the_road_counts_until_its_tail_is_clear():
    siding = LineString([(60, 0), (160, 15), (2000, 600)])
    run = Run(line=LineString([(-3000, 0), *siding.coords]), length_m=None)
    timeline = watch(run, others=[siding], seconds=120)
    assert_guarded(run, timeline, length_m=740, spare_s=4)


@pytest.mark.parametrize("unheard_s", [0, 50])
def test_a_change_of_cabs_does_not_release_a_train_that_stands_on_the_crossing(unheard_s):
    other_cab = between(60, 999, lambda fix: {"x_m": fix.x_m - 400, "heading_deg": 270})
    run = Run(-500, plan=((10, 0), (40, -0.5)), length_m=None)
    run.edit = lambda time_s, fix: [] if 0 <= time_s - 60 < unheard_s else other_cab(time_s, fix)
    assert watch(run, seconds=300).story == ["go", "closed"]


@pytest.mark.parametrize(
    ("unit", "within_m"),
    [({}, 3), ({"edit": turned}, 3), ({"says": BLIND}, 25)],
    ids=["backwards", "turned", "position only"],
)
def test_a_train_that_reverses_between_two_cams_closes_again_at_once(unit, within_m):
    # It turns back at 50.5 s, with its tail 60 m past the road.
    says = {"position_error_m": None, **unit.get("says", {})}
    run = Run(-295, 10, ((40.5, 0), (20, -1)), every_s=1, says=says, edit=unit.get("edit"))
    timeline = watch(run, seconds=65).since(10)
    assert timeline.story == ["closed", "go", "closed"]
    assert run.motion(timeline.changes[2][0])[0] > 160 - within_m


def test_a_train_that_reverses_with_no_position_is_not_reckoned_onward():
    run = Run(-295, 10, ((40.5, 0), (20, -1)), every_s=1, edit=between(48, 99, lambda _: NOWHERE))
    assert min(fronts_at_go_m(run, watch(run, seconds=70), since_s=10)) > 130


def test_a_train_that_sped_up_unheard_is_not_reckoned_past_the_road():
    run = Run(-500, 5, ((10, 0), (25, 1.3)), length_m=30)
    run.edit = lambda time_s, fix: (
        [] if 10 < time_s < 32 else [replace(fix, **NOWHERE) if 32 <= time_s < 35 else fix]
    )
    assert not [at_m for at_m in fronts_at_go_m(run, watch(run, seconds=50)) if -200 < at_m < 60]


def test_a_jump_towards_the_road_counts_for_a_train_with_no_speed():
    behind = between(0, 30, lambda fix: {"x_m": fix.x_m - 700})
    run = Run(-550, 10, says=BLIND, edit=behind)
    assert max(fronts_at_go_m(run, watch(run, seconds=60))) < -230


def test_a_train_that_halts_on_its_approach_and_falls_silent_is_not_met_with_go():
    run = Run(-1100, plan=((5, 0), (40, -0.5)), heard=(0, 60))
    timeline = watch(run, seconds=200)
    assert timeline.story == ["go", "unknown", "go"]
    assert timeline.changes[2][0] == pytest.approx(60 + 6 + 120, abs=0.5)


def test_a_parked_train_may_switch_off():
    assert watch(Run(-600, 0, heard=(0, 20)), seconds=40).story == ["go"]


@pytest.mark.parametrize(("speed_mps", "waits_s"), [(0, 6), (20, 120), (None, 120)])
def test_a_train_with_no_position_withdraws_go_until_well_after_its_last_cam(speed_mps, waits_s):
    run = Run(says={**NOWHERE, "speed_mps": speed_mps}, heard=(5, 20))
    timeline = watch(run, seconds=150)
    assert timeline.story == ["go", "unknown", "go"]
    assert timeline.changes[2][0] == pytest.approx(20 + waits_s, abs=0.5)


def test_a_first_position_ends_the_doubt_about_that_train_only():
    found = Run(-2000, edit=between(0, 5, lambda _: NOWHERE))
    assert watch(found, seconds=10).changes == [(0, "unknown"), (5, "go")]
    lost = Run(station_id=2, says=NOWHERE, heard=(0, 1))
    assert watch(found, lost, seconds=10).story == ["unknown"]


def test_a_cleared_train_that_says_neither_place_nor_speed_withdraws_go():
    run = Run(edit=between(60, 99, lambda _: {**NOWHERE, **BLIND}))
    assert watch(run).story == ["go", "closed", "go", "unknown"]


def test_a_flood_with_no_positions_is_bounded_and_withdraws_go():
    monitor = listening()
    for station_id in range(10 * MAX_TRAINS):
        monitor.observe(TrainFix(station_id, 0, speed_mps=5), 0)
    assert monitor.readings()["trains"] == MAX_TRAINS
    assert monitor.evidence(100).state is State.OFF
    assert "flood" in monitor.alarms(100)


def test_a_long_train_with_no_speed_is_seen_to_clear_on_a_slow_line():
    run = Run(-400, 10, length_m=None, says={**BLIND, "position_error_m": None})
    short = LineString([(-100, 0), (100, 0)])
    timeline = watch(run, tracks=[short], line_speed_kmh=40, seconds=130).since(3)
    assert_guarded(run, timeline, length_m=740)


def test_a_wild_first_speed_does_not_reckon_the_train_past_the_road():
    def edit(time_s, fix):
        fix = replace(fix, **NOWHERE) if time_s > 0.9 else fix
        return [replace(fix, speed_mps=100) if time_s < 0.3 else fix]

    run = Run(-300, edit=edit)
    assert min(fronts_at_go_m(run, watch(run, seconds=40))) > 110
