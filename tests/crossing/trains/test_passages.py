"""Trains that come, halt and go, on every shape of track."""

import math

import pytest
from shapely import LineString

from gateway.crossing.states import Kind, State
from tests.support.trains import (
    BLIND,
    STRAIGHT,
    Run,
    assert_guarded,
    listening,
    parallel,
    ticks,
    turned,
    watch,
)

# From 20 m/s this takes 400 m.
HALT = (40, -0.5)


def test_a_passage_goes_through_every_phase():
    assert watch(Run()).phases == [
        State.PASSABLE,
        State.WAIT_FOR_CLOSING,
        State.TRAIN_CROSSING,
        State.WAIT_FOR_OPENING,
        State.PASSABLE,
    ]


@pytest.mark.parametrize("drawn", [STRAIGHT, STRAIGHT.reverse()], ids=["east", "west"])
@pytest.mark.parametrize("line", [STRAIGHT, STRAIGHT.reverse()], ids=["eastbound", "westbound"])
def test_both_directions_on_a_track_drawn_either_way(line, drawn):
    run = Run(line=line)
    assert_guarded(run, watch(run, tracks=[drawn]))


@pytest.mark.parametrize("speed_kmh", [20, 40, 45, 80, 120, 160])
def test_closes_within_250_m_or_20_s_whichever_is_first(speed_kmh):
    run = Run(start_m=-50 * speed_kmh / 3.6 - 100, speed_mps=speed_kmh / 3.6)
    assert_guarded(run, watch(run, seconds=100), spare_s=1)


def test_a_train_that_gathers_speed_still_gives_20_s():
    run = Run(start_m=-1000, speed_mps=5, plan=((45, 0.8),))
    assert_guarded(run, watch(run))


def test_a_curved_track_is_measured_along_the_rails():
    # A horseshoe: 900 m before the road, the train is only 200 m from it as the crow flies.
    bend = [
        (-300 - 100 * math.sin(turn), 100 + 100 * math.cos(turn))
        for turn in (math.pi * step / 30 for step in range(31))
    ]
    horseshoe = LineString([(600, 200), *bend, (2000, 0)])
    run = Run(start_m=-1200, speed_mps=10, line=horseshoe)
    assert_guarded(run, watch(run, tracks=[horseshoe], seconds=140))


def test_a_second_train_arrives_as_the_first_leaves():
    first = Run()
    second = Run(start_m=-1500, line=parallel(4.5).reverse(), station_id=2)
    timeline = watch(first, second, tracks=[STRAIGHT, parallel(4.5)])
    closed_s, opened_s = timeline.closure
    assert closed_s <= first.reaches_s(0) - 20
    assert opened_s >= second.reaches_s(130)
    assert timeline.phases.count(State.TRAIN_CROSSING) == 2


@pytest.mark.parametrize("way", [1, -1])
def test_a_train_passes_from_one_route_to_another_at_points(way):
    loop = LineString([(-300, 0), (-400, 12), (-700, 12), (-800, 0)])
    by_the_loop = LineString([(3000, 0), *loop.coords])  # drawn against the main line
    line = LineString([(-3000, 0), *by_the_loop.reverse().coords])
    run = Run(line=line if way > 0 else line.reverse(), noise_m=1)
    timeline = watch(run, tracks=[STRAIGHT, by_the_loop])
    assert timeline.closure == pytest.approx((30, 56.5), abs=1)


def test_a_train_comes_from_a_branch_that_joins_before_the_road():
    branch = LineString([(-1200, -700), (-300, -30), (-150, 0), (3000, 0)])
    run = Run(line=branch)
    assert_guarded(run, watch(run, tracks=[STRAIGHT.reverse(), branch]))


def test_a_track_drawn_too_short_runs_straight_on():
    run = Run(length_m=None)
    timeline = watch(run, tracks=[LineString([(-100, 0), (100, 0)])], seconds=100)
    assert_guarded(run, timeline, length_m=740)


@pytest.mark.parametrize("speed_mps", [0, 15])
@pytest.mark.parametrize("says", [{}, BLIND], ids=["full", "position only"])
def test_a_train_first_heard_on_the_crossing(speed_mps, says):
    timeline = watch(Run(start_m=40, speed_mps=speed_mps, says=says), seconds=100)
    assert timeline.at(0) in (State.TRAIN_CROSSING, State.WAIT_FOR_CLOSING)
    assert timeline.story == (["closed", "go"] if speed_mps else ["closed"])
    assert timeline.at(6) is not State.PASSABLE


def test_a_train_of_unknown_speed_and_direction_counts_until_its_positions_tell():
    timeline = watch(Run(start_m=600, says=BLIND), seconds=10)
    assert timeline.story == ["closed", "go"]
    assert timeline.changes[1][0] < 2


def test_a_train_moving_away_does_not_count():
    assert watch(Run(start_m=140), seconds=30).story == ["go"]


def test_a_train_that_halts_beyond_the_crossing_does_not_count():
    run = Run(start_m=-600, plan=((20, 0), HALT, (60, 0), (20, 0.5)), noise_m=1.5)
    assert watch(run, seconds=160).story == ["go", "closed", "go"]


@pytest.mark.parametrize("apart_m", [6, 9, 25])
def test_a_train_on_an_other_track_does_not_count(apart_m):
    other = parallel(apart_m)
    assert watch(Run(line=other), others=[other]).story == ["go"]


def test_a_train_counts_while_its_fix_is_too_poor_to_tell_two_lines_apart():
    run = Run(line=parallel(4), says={"position_error_m": 6})
    assert_guarded(run, watch(run, others=[parallel(4.5)]))


def test_a_train_that_turns_off_before_the_crossing_is_let_go():
    branch = LineString([(-300, 0), (-200, 15), (600, 300)])
    run = Run(line=LineString([(-3000, 0), *branch.coords]))
    closed_s, opened_s = watch(run, others=[branch]).closure
    assert closed_s < opened_s < run.reaches_s(-100)


@pytest.mark.parametrize(
    "street",
    [parallel(20), LineString([(60, -1000), (60, 1000)]), LineString([(0, -1000), (0, 1000)])],
    ids=["parallel", "over a bridge", "over this crossing"],
)
def test_a_tram_on_a_nearby_street_does_not_count(street):
    assert watch(Run(start_m=-400, speed_mps=10, line=street, noise_m=2)).story == ["go"]


def test_a_train_that_halts_well_clear_is_released_and_closes_again_as_it_moves():
    run = Run(start_m=-700, plan=((5, 0), HALT, (100, 0), (30, 0.5)), noise_m=1.5)
    timeline = watch(run, seconds=200, release_after_s=45)
    assert timeline.story == ["go", "closed", "go", "closed", "go"]
    assert timeline.changes[2][0] == pytest.approx(45 + 45, abs=1)
    assert timeline.changes[3][0] == pytest.approx(145.5, abs=0.5)


def test_a_halted_train_without_a_speed_is_released_and_closes_again_within_15_m():
    run = Run(start_m=-700, plan=((5, 0), HALT, (100, 0), (30, 0.5)), says=BLIND)
    timeline = watch(run, seconds=200).since(2)
    assert timeline.story == ["go", "closed", "go", "closed", "go"]
    assert 145 < timeline.changes[-2][0] < run.reaches_s(-185)


def test_a_released_train_that_creeps_closes_again():
    run = Run(start_m=-120, speed_mps=0, plan=((70, 0), (1, 0.2)), every_s=1)
    timeline = watch(run, seconds=500)
    assert timeline.at(65) is State.PASSABLE
    near_s = run.reaches_s(-50)
    assert State.PASSABLE not in {state for time_s, state in timeline.states if time_s > near_s}


@pytest.mark.parametrize(
    ("halts_at_m", "state"),
    [
        (-30, State.WAIT_FOR_CLOSING),
        (50, State.TRAIN_CROSSING),
        (115, State.WAIT_FOR_OPENING),
    ],
    ids=["just before", "on it", "tail not clear"],
)
def test_a_train_that_halts_on_or_at_the_crossing_is_never_released(halts_at_m, state):
    run = Run(start_m=halts_at_m - 600, plan=((10, 0), HALT), noise_m=1.5, every_s=1)
    timeline = watch(run, seconds=600)
    assert timeline.story == ["go", "closed"]
    assert timeline.at(599) is state


REVERSING = pytest.mark.parametrize(
    "unit", [{}, {"edit": turned}, {"says": BLIND}], ids=["backwards", "turned", "position only"]
)


@REVERSING
def test_a_train_that_reverses_before_the_crossing_opens_it(unit):
    run = Run(start_m=-1000, plan=((25, 0), HALT, (5, 0), (20, -0.5)), length_m=None, **unit)
    _, opened_s = watch(run, seconds=120).since(2).closure
    assert 70 < opened_s < 85


@REVERSING
def test_a_train_that_backs_over_the_crossing_closes_it_for_its_tail(unit):
    # It halts 600 m beyond, and comes back at 10 m/s with 100 m of wagons leading.
    run = Run(start_m=-1000, plan=((60, 0), HALT, (10, 0), (20, -0.5)), **unit)
    timeline = watch(run, seconds=220).since(2)
    assert timeline.story == ["go", "closed", "go", "closed", "go"]
    assert run.motion(timeline.changes[3][0])[0] == pytest.approx(350 + 5, abs=6)
    assert run.motion(timeline.changes[4][0])[0] <= -30


def test_a_train_first_heard_pushing_has_its_body_ahead():
    run = Run(start_m=900, speed_mps=-10, says={"speed_mps": 10})
    closed_s, _ = watch(run, seconds=120).closure
    assert run.motion(closed_s)[0] == pytest.approx(350, abs=6)


@pytest.mark.parametrize("assumed_m", [300, 740])
def test_a_train_with_no_length_or_one_too_long_to_say_is_taken_as_long(assumed_m):
    run = Run(length_m=None)
    assert_guarded(run, watch(run, seconds=100, assumed_length_m=assumed_m), length_m=assumed_m)


def test_at_a_protected_crossing_a_train_closes_by_arrival_time_only():
    run = Run(start_m=-400, speed_mps=5)
    closed_s, _ = watch(run, kind=Kind.PROTECTED, seconds=120).closure
    assert closed_s == pytest.approx(run.reaches_s(0) - 21.5, abs=0.5)


def test_at_a_protected_crossing_a_train_may_wait_at_a_signal():
    run = Run(start_m=-900, plan=((20, 0), HALT))
    timeline = watch(run, kind=Kind.PROTECTED)
    assert timeline.at(60) is timeline.at(89) is State.PASSABLE


def test_a_train_is_shown_with_its_place_and_arrival():
    monitor = listening()
    *_, now_s = ticks(monitor, [Run(line=STRAIGHT.reverse())], seconds=10)
    (train,) = monitor.trains(now_s)
    assert train == pytest.approx((802, 0, 270, 100, 20, 40.1), abs=0.01)
