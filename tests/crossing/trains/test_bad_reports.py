"""CAMs that are noisy, wrong, incomplete, late, renamed, missing, or far too many."""

import itertools
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from gateway.crossing.observations import Connected, Lost, TrainFix
from gateway.crossing.states import CLOSED, Kind, State
from gateway.crossing.trains.monitor import MAX_TRAINS, TrainMonitor
from gateway.crossing.trains.settings import TrainSettings
from tests.support.trains import (
    NOWHERE,
    STRAIGHT,
    Run,
    assert_guarded,
    between,
    listening,
    parallel,
    ticks,
    watch,
)


def assert_no_go_near(run, timeline, warning_s=19):
    start_s, end_s = run.reaches_s(0) - warning_s, run.reaches_s(110)
    assert all(state in CLOSED for time_s, state in timeline.states if start_s <= time_s <= end_s)


@given(
    speed_mps=st.floats(5.5, 44.5),
    noise_m=st.floats(0, 4),
    every_s=st.sampled_from([0.1, 0.5, 1]),
    seed=st.integers(0, 10**6),
)
def test_noise_and_loss_give_one_unbroken_closure(speed_mps, noise_m, every_s, seed):
    start_m = -300 - 30 * speed_mps
    run = Run(start_m, speed_mps, noise_m=noise_m, every_s=every_s, loss=0.2, seed=seed)
    timeline = watch(run, seconds=run.reaches_s(200) + 5)
    assert timeline.story == ["go", "closed", "go"]
    assert_no_go_near(run, timeline)


@pytest.mark.parametrize("at_s", [10, 35, 50, 58])
@pytest.mark.parametrize(("east_m", "north_m"), [(200, 0), (-170, 0), (80, 200)])
def test_a_brief_jump_changes_nothing(at_s, east_m, north_m):
    def jump(fix):
        return {"x_m": fix.x_m + east_m, "y_m": north_m}

    run = Run(edit=between(at_s, at_s + 0.7, jump))
    assert_guarded(run, watch(run))


@pytest.mark.parametrize("east_m", [200, -200])
def test_a_lasting_jump_along_the_track_keeps_both_places_closed(east_m):
    run = Run(edit=between(28, 55, lambda fix: {"x_m": fix.x_m + east_m}))
    assert_no_go_near(run, watch(run))


def test_a_jump_onto_an_other_track_does_not_lose_the_train():
    run = Run(edit=between(25, 70, lambda fix: {"y_m": 60}))
    assert_guarded(run, watch(run, others=[parallel(60)]))


def test_a_wrong_first_fix_is_soon_given_up():
    run = Run(start_m=-1500, edit=between(0, 0.1, lambda fix: {"x_m": -100}))
    timeline = watch(run, seconds=100)
    assert timeline.at(5) is State.PASSABLE
    assert_no_go_near(run, timeline)


def test_one_stray_fix_of_a_tram_closes_only_for_moments():
    run = Run(line=parallel(25), edit=between(35, 35.1, lambda fix: {"y_m": 0}))
    closed_s, opened_s = watch(run).closure
    assert opened_s - closed_s < 3


FIELDS = ("heading_deg", "speed_mps", "backwards", "position_error_m")


@pytest.mark.parametrize(
    "missing",
    [names for count in (1, 2, 4) for names in itertools.combinations(FIELDS, count)],
    ids="+".join,
)
def test_unavailable_fields_are_made_up_for_by_positions(missing):
    run = Run(start_m=-1200, says=dict.fromkeys(missing))
    assert_guarded(run, watch(run))


def test_a_train_that_loses_its_position_is_followed_by_its_speed():
    run = Run(edit=between(20, 90, lambda fix: NOWHERE))
    assert_guarded(run, watch(run), spare_s=3)


@pytest.mark.parametrize(
    "says", [{"heading_deg": 270}, {"speed_mps": 0}, {"speed_mps": 2}], ids=str
)
def test_positions_overrule_a_wrong_heading_or_speed(says):
    run = Run(start_m=-1500, says=says)
    assert_no_go_near(run, watch(run, seconds=100))


@pytest.mark.parametrize("speed_mps", [100, 160])
def test_a_glitch_in_speed_and_heading_changes_nothing(speed_mps):
    run = Run(edit=between(10, 10.1, lambda fix: {"speed_mps": speed_mps, "heading_deg": 270}))
    assert_guarded(run, watch(run))


@pytest.mark.parametrize("speed_mps", [100, 160])
def test_wild_speeds_without_a_position_do_not_carry_the_train_past(speed_mps):
    run = Run(edit=between(48, 49, lambda fix: {"speed_mps": speed_mps, **NOWHERE}))
    assert_guarded(run, watch(run))


def test_late_cams_are_carried_forward_by_their_age():
    run = Run(start_m=-1500, speed_mps=40)
    run.edit = lambda time_s, _: [replace(run.fix(time_s - 1.2), age_s=1.2)] if time_s > 2 else []
    assert_guarded(run, watch(run))


def test_repeated_and_reordered_cams_do_not_move_the_train_back():
    def echo(time_s, fix):
        return [fix, fix, replace(run.fix(max(time_s - 5, 0)), age_s=min(time_s, 5))]

    run = Run(edit=echo)
    assert watch(run).states == watch(Run()).states


def test_a_repeated_cam_does_not_refresh_a_silent_train():
    def stuck(time_s, fix):
        return [fix if time_s < 35 else replace(run.fix(34.8), age_s=time_s - 34.8)]

    run = Run(edit=stuck)
    assert watch(run, seconds=150).states == watch(Run(heard=(0, 35)), seconds=150).states


@pytest.mark.parametrize("age_s", [-5, 5, 30])
def test_a_train_whose_clock_is_wrong_still_closes_the_crossing(age_s):
    run = Run(says={"age_s": age_s})
    assert_no_go_near(run, watch(run))


def test_one_cam_from_the_future_does_not_block_the_rest():
    run = Run(edit=between(10, 10.1, lambda fix: {"age_s": -30}))
    assert_guarded(run, watch(run))


@pytest.mark.parametrize("at_s", [10, 35, 52])
@pytest.mark.parametrize("gap_s", [0, 4])
def test_a_new_station_id_in_mid_approach_is_the_same_train(at_s, gap_s):
    old, new = Run(heard=(0, at_s)), Run(heard=(at_s + gap_s, 999), station_id=2)
    assert_guarded(old, watch(old, new, seconds=300), spare_s=3)


def test_two_trains_side_by_side_are_not_taken_for_one():
    halting = Run(plan=((32, 0), (40, -0.5)))
    passing = Run(line=parallel(4.5), heard=(5, 999), station_id=2)
    assert watch(halting, passing, tracks=[STRAIGHT, parallel(4.5)]).story == ["go", "closed"]


@pytest.mark.parametrize("silent_from_s", [1, 20, 35, 51])
def test_a_train_that_falls_silent_stays_closed_then_unavailable(silent_from_s):
    run = Run(heard=(0, silent_from_s))
    timeline = watch(run, seconds=300, unavailable_for_s=90)
    assert timeline.story == ["go", "closed", "unknown", "go"]
    assert_no_go_near(run, timeline, warning_s=20)
    _, _, (unknown_s, _), (go_s, _) = timeline.changes
    at_half_speed_s = silent_from_s + 2 * (run.reaches_s(130) - silent_from_s)
    assert unknown_s >= at_half_speed_s
    assert go_s - unknown_s == pytest.approx(90, abs=0.2)


def test_a_silent_train_may_have_gathered_speed():
    run = Run(speed_mps=10, plan=((5, 0), (60, 0.5)), heard=(0, 4))
    assert_no_go_near(run, watch(run))


def test_a_silent_train_that_is_heard_again_ends_the_doubt():
    run = Run(edit=lambda time_s, fix: [] if 35 < time_s < 70 else [fix])
    assert watch(run, seconds=300).closure[1] == pytest.approx(70, abs=0.3)


def test_a_released_train_that_falls_silent_is_unavailable_and_raises_an_alarm():
    monitor = listening()
    timeline = watch(Run(-150, 0, heard=(0, 70)), monitor=monitor, seconds=100)
    assert timeline.story == ["closed", "go", "unknown"]
    assert list(monitor.alarms(100)) == ["missing"]


def test_a_train_that_has_cleared_may_fall_silent():
    monitor = listening()
    assert watch(Run(heard=(0, 58)), monitor=monitor).story == ["go", "closed", "go"]
    assert monitor.trains(90) == []


def test_it_listens_before_saying_passable_after_a_start_and_when_the_radios_return():
    monitor = TrainMonitor(TrainSettings(), Kind.UNPROTECTED, [STRAIGHT], [], 0)
    assert monitor.evidence(50).state is State.OFF
    for connected_s in (100, 200):
        monitor.observe(Connected(), connected_s)
        assert monitor.evidence(connected_s + 2.9).state is State.OFF
        assert monitor.evidence(connected_s + 3).at(connected_s + 3).state is State.PASSABLE
        monitor.observe(Lost("wlan0 is down"), connected_s + 50)


def test_with_no_working_radio_the_source_is_defective_and_forgets_no_train():
    monitor = listening()
    watch(Run(), monitor=monitor, seconds=35)
    monitor.observe(Lost("wlan0 is down"), 35)
    assert monitor.evidence(35)[:2] == (State.DEFECT, "no radio to hear trains on: wlan0 is down")
    monitor.observe(Connected(), 40)
    assert monitor.evidence(45).state in CLOSED


def test_how_often_it_is_asked_changes_no_answer():
    def runs():
        return [Run(noise_m=2, loss=0.5), Run(-1500, heard=(20, 60), station_id=2)]

    often, seldom = watch(*runs(), seconds=300), listening()
    for tick, now_s in enumerate(ticks(seldom, runs(), seconds=300)):
        if tick % 97 == 0:
            assert seldom.evidence(now_s).state is often.at(now_s)


def flood(station_ids, north_m):
    """Twenty new stations with each CAM, standing far out on the track or beside it."""
    return lambda time_s, fix: [
        fix,
        *(TrainFix(next(station_ids), 0, 2000, north_m, 2, 90, 5, False, 0, 20) for _ in range(20)),
    ]


def test_a_station_flood_cannot_push_a_tracked_train_out():
    monitor, run = listening(), Run(edit=flood(itertools.count(100), north_m=0))
    timeline = watch(run, monitor=monitor, seconds=60)
    assert_no_go_near(run, timeline, warning_s=20)
    assert timeline.at(52) is State.TRAIN_CROSSING
    assert monitor.readings()["trains"] <= MAX_TRAINS
    assert "flood" in monitor.alarms(60)


def test_a_train_refused_in_a_flood_is_not_met_with_go():
    crowd = Run(start_m=500, edit=flood(itertools.count(100), north_m=0), heard=(0, 2))
    timeline = watch(crowd, Run(station_id=2, heard=(2, 3)), seconds=70)
    assert State.PASSABLE not in {state for time_s, state in timeline.states if time_s > 2}


def test_a_flood_beside_the_track_changes_nothing():
    run = Run(edit=flood(itertools.count(100), north_m=80))
    assert_guarded(run, watch(run, seconds=60))


def test_a_station_flood_does_not_grow_memory():
    monitor, sizes = listening(), []
    tracemalloc.start()
    for now_s in ticks(monitor, [Run(edit=flood(itertools.count(100), north_m=0))], seconds=31):
        if now_s in (5, 30):
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 100_000  # the 2,500 stations between would take megabytes


def maybe(low, high):
    return st.none() | st.floats(low, high)


ANY_FIX = st.builds(
    TrainFix,
    st.integers(1, 2),
    st.floats(-33, 33) | st.just(0),
    maybe(-400, 400),
    maybe(-15, 15),
    maybe(0, 41),
    maybe(0, 360),
    maybe(0, 164),
    st.none() | st.booleans(),
    maybe(-16, 16),
    maybe(0.1, 102.1),
)


@given(st.lists(st.tuples(st.floats(0, 8), ANY_FIX), max_size=40))
def test_any_cams_are_survived_and_forgotten_within_an_hour(steps):
    monitor, now_s = listening(others=[parallel(12)]), 0
    for wait_s, fix in steps:
        now_s += wait_s
        monitor.observe(fix, now_s)
        assert len(monitor.outlooks(now_s)) <= len(monitor.trains(now_s)) <= 2
    assert monitor.evidence(now_s + 3600).state is State.PASSABLE
    assert monitor.trains(now_s + 3600) == []
