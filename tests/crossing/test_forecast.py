import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString

from gateway.crossing.forecast import Forecast, Forecaster
from gateway.crossing.states import CLOSED, Kind, State
from gateway.crossing.trains.monitor import PROMISE_KEPT
from tests.support.trains import STRAIGHT, Run, Timeline, between, listening, parallel, ticks

UNKNOWN = Forecast(None, None, None, None)


def follow(*runs, seconds=90, **site):
    """The states and forecasts of an unprotected crossing."""
    monitor = listening(**site)
    forecaster = Forecaster(Kind.UNPROTECTED, monitor, sole_source=True)
    states, reasons, forecasts = [], set(), {}
    for now_s in ticks(monitor, runs, seconds):
        state, reason, _ = monitor.evidence(now_s)
        states.append((now_s, state))
        reasons.add(reason)
        forecasts[now_s] = forecaster.update(state, now_s)
    return Timeline(states, reasons), forecasts


def assert_sound(timeline, forecasts):
    next_go_s = float("inf")
    for now_s, state in reversed(timeline.states):
        next_go_s = now_s if state is State.PASSABLE else next_go_s
        forecast = forecasts[now_s]
        known_s = [time_s for time_s in forecast[:3] if time_s is not None]
        assert known_s == sorted(known_s)
        assert all(time_s > now_s for time_s in known_s)
        assert (forecast.min_end_s or 0) <= next_go_s
        assert (forecast.confidence is None) == (forecast.likely_end_s is None)


@pytest.mark.parametrize(
    ("speed_mps", "plan"),
    [(6, ()), (20, ()), (44, ()), (10, ((90, 0.3),)), (30, ((100, -0.25),))],
    ids=["slow", "medium", "fast", "gathering speed", "braking"],
)
def test_a_train_tells_when_the_crossing_will_close_and_open(speed_mps, plan):
    start_m = -1500 if plan else -300 - 45 * speed_mps
    run = Run(start_m, speed_mps, plan, noise_m=1.5, loss=0.2)
    timeline, forecasts = follow(run, seconds=130)
    assert_sound(timeline, forecasts)
    for end_s in timeline.closure:
        forecast = forecasts[round(end_s - 15, 1)]
        assert forecast.likely_end_s == pytest.approx(end_s, abs=1.5)
        assert plan or forecast.max_end_s > end_s


def test_confidence_grows_as_the_end_nears():
    _, forecasts = follow(Run(start_m=-1500))
    assert 0 < forecasts[5].confidence < forecasts[30].confidence < forecasts[50].confidence <= 1


def test_end_times_stay_put_without_news():
    _, forecasts = follow(Run(noise_m=1))
    for start, end in ((10, 280), (320, 550)):
        assert len({forecasts[tick / 10][1:3] for tick in range(start, end)}) == 1
    assert len({forecast.min_end_s for forecast in forecasts.values()}) < 12


def test_a_second_train_prolongs_the_closure():
    second = Run(start_m=-1400, line=parallel(4.5).reverse(), station_id=2)
    timeline, forecasts = follow(Run(), second, tracks=[STRAIGHT, parallel(4.5)])
    assert forecasts[32].likely_end_s == pytest.approx(timeline.closure[1], abs=1)


def test_a_later_train_does_not_prolong_it():
    timeline, forecasts = follow(Run(), Run(start_m=-2000, station_id=2))
    assert forecasts[40].likely_end_s == pytest.approx(timeline.changes[2][0], abs=1)


def test_go_is_never_promised_and_with_no_train_nothing_is_known():
    _, forecasts = follow(Run(heard=(5, 90)))
    assert forecasts[2] == forecasts[80] == UNKNOWN
    assert forecasts[10].min_end_s is None


def test_a_minimum_is_promised_for_a_train_that_cannot_stop_at_once():
    _, forecasts = follow(Run(length_m=None))
    assert forecasts[45].min_end_s > 48
    assert forecasts[70].min_end_s > 78


def test_no_minimum_is_promised_while_the_train_may_turn_off():
    branch = LineString([(-150, 0), (-100, 15), (600, 300)])
    run = Run(line=LineString([(-3000, 0), *branch.coords]))
    timeline, forecasts = follow(run, others=[branch])
    assert timeline.at(40) in CLOSED
    assert {forecast.min_end_s for forecast in forecasts.values()} == {None}


@given(
    speed_mps=st.floats(5, 44),
    change_s=st.floats(5, 30),
    gain_mps2=st.floats(-2.5, 1.3),
    seed=st.integers(0, 1000),
)
def test_a_promised_minimum_holds_whatever_the_driver_does(speed_mps, change_s, gain_mps2, seed):
    plan = ((change_s, 0), (20, gain_mps2))
    if gain_mps2 < -0.3:  # to a stand, and straight back
        plan = ((change_s, 0), (speed_mps / -gain_mps2, gain_mps2), (15, -1.3))
    run = Run(-25 * speed_mps, speed_mps, plan, length_m=40, noise_m=2, loss=0.2, seed=seed)
    timeline, forecasts = follow(run, seconds=70)
    assert_sound(timeline, forecasts)
    assert PROMISE_KEPT not in timeline.reasons


def test_a_promised_minimum_holds_even_if_the_positions_behind_it_were_wrong():
    # For five seconds it seems to be on the crossing. In truth it passed long ago.
    run = Run(1200, 30, length_m=None, edit=between(0, 5, lambda fix: {"x_m": fix.x_m - 1200}))
    timeline, forecasts = follow(run, seconds=40)
    assert forecasts[4.5].min_end_s > 12
    assert_sound(timeline, forecasts)
    assert timeline.story == ["closed", "go"]
    assert PROMISE_KEPT in timeline.reasons


@pytest.mark.parametrize(
    "run", [Run(plan=((25, 0), (40, -0.5))), Run(heard=(0, 35))], ids=["halts", "falls silent"]
)
def test_the_end_is_unknown_for_a_train_that(run):
    timeline, forecasts = follow(run)
    assert timeline.at(70) in CLOSED
    assert forecasts[45].likely_end_s is None
    assert forecasts[70] == UNKNOWN


class Barriers:
    """A forecaster that is told a crossing's states ten times a second."""

    def __init__(self, kind=Kind.PROTECTED):
        self._forecaster = Forecaster(kind, None, sole_source=True)
        self.now_s = 0
        self.hold(State.PASSABLE, 1)

    def hold(self, state, seconds):
        start_s, self.now_s = self.now_s, self.now_s + seconds
        times_s = [start_s + tick / 10 for tick in range(seconds * 10)]
        forecasts = [self._forecaster.update(state, time_s) for time_s in times_s]
        for time_s, forecast in zip(times_s, forecasts, strict=True):
            assert forecast.min_end_s is None  # the past promises nothing
            assert forecast.likely_end_s is None or forecast.likely_end_s > time_s
        return forecasts

    def closure(self, down_s):
        forecasts = self.hold(State.WAIT_FOR_CLOSING, 18)
        forecasts += self.hold(State.TRAIN_CROSSING, down_s)
        forecasts += self.hold(State.WAIT_FOR_OPENING, 6)
        assert set(self.hold(State.PASSABLE, 5)) == {UNKNOWN}
        return forecasts

    def after(self, *downs_s):
        for down_s in downs_s:
            self.closure(down_s)
        return self


def test_the_first_closure_has_no_forecast():
    assert set(Barriers().closure(30)) == {UNKNOWN}


def test_past_closures_give_an_end_that_is_anchored_to_the_start():
    barriers = Barriers().after(29, 30, 31, 30, 45)
    start_s = barriers.now_s
    (forecast,) = set(barriers.closure(30)[:470])
    assert forecast[1:] == pytest.approx((start_s + 54, start_s + 69 + 2, 4 / 6))


def test_an_overdue_end_is_renewed_from_longer_closures_and_then_unknown():
    barriers = Barriers().after(30, 30, 30, 60)
    start_s = barriers.now_s
    ends_s = [forecast.likely_end_s for forecast in barriers.closure(100)]
    told = [end_s and round(end_s - start_s) for end_s, _ in itertools.groupby(ends_s)]
    assert told[:4] == [54, 84, None, 124]  # the last as the barriers begin to rise


def test_a_closure_whose_start_or_end_was_not_seen_teaches_nothing():
    barriers = Barriers()
    barriers.hold(State.WAIT_FOR_CLOSING, 10)
    assert set(barriers.hold(State.DEFECT, 10)) == {UNKNOWN}
    barriers.hold(State.TRAIN_CROSSING, 10)
    barriers.hold(State.PASSABLE, 10)
    assert set(barriers.closure(30)) == {UNKNOWN}


def test_a_changed_timetable_replaces_the_old():
    barriers = Barriers().after(*[5] * 60, *[20] * 30)
    start_s = barriers.now_s
    assert barriers.closure(20)[0].likely_end_s == pytest.approx(start_s + 44)


def test_an_on_call_crossing_foretells_its_closing_but_not_the_next_request():
    barriers = Barriers(Kind.ON_CALL)
    for _ in range(3):
        closed = barriers.hold(State.TRAIN_CROSSING, 50)
        opened = barriers.hold(State.PASSABLE, 30)
    assert set(closed) == {UNKNOWN}
    assert opened[0].likely_end_s == pytest.approx(barriers.now_s)


@pytest.mark.parametrize(
    "closes_s",
    [lambda run: run.reaches_s(-900), lambda run: run.reaches_s(0) - 32],
    ids=["at a contact", "by time"],
)
def test_it_learns_how_barriers_lead_and_lag_the_trains(closes_s):
    monitor = listening(Kind.PROTECTED)
    forecaster = Forecaster(Kind.PROTECTED, monitor, sole_source=False)
    for number, speed_mps in enumerate((20, 30, 25, 35, 22)):
        run, start_s = Run(-60 * speed_mps - 100, speed_mps, station_id=number), 100 * number
        closed_s, opened_s = closes_s(run), run.reaches_s(100) + 9
        forecasts = []
        for tick in range(900):
            now_s = start_s + tick / 10
            for fix in run.arriving(tick):
                monitor.observe(fix, now_s)
            state = State.TRAIN_CROSSING if closed_s <= tick / 10 < opened_s else State.PASSABLE
            forecasts.append(forecaster.update(state, now_s))
        if number == 0:
            assert set(forecasts) <= {Forecast(each.min_end_s) for each in forecasts}
    for end_s in (closed_s, opened_s):
        for ahead_s in (20, 3):
            forecast = forecasts[round((end_s - ahead_s) * 10)]
            assert forecast.likely_end_s == pytest.approx(start_s + end_s, abs=1)
