import itertools

import pytest

from gateway.crossing.crossing import Crossing, Source
from gateway.crossing.evidence import Evidence, fuse
from gateway.crossing.monitor import Monitor
from gateway.crossing.observations import Lost, Reported
from gateway.crossing.reported import ReportedMonitor
from gateway.crossing.states import State

CLOSURES = {State.WAIT_FOR_CLOSING, State.TRAIN_CROSSING, State.WAIT_FOR_OPENING}


def test_every_combination_of_three_sources_fuses_by_the_rule():
    choices = [Evidence(state, "why", expires_s) for state in State for expires_s in (10, 10.001)]
    for sources in itertools.product(choices, repeat=3):
        fused = fuse(sources, now_s=10).state
        states = {source.state for source in sources}
        if states == {State.PASSABLE} and all(source.expires_s > 10 for source in sources):
            assert fused is State.PASSABLE
        elif states & CLOSURES:
            assert fused in states & CLOSURES
        else:
            assert fused is (State.DEFECT if State.DEFECT in states else State.OFF)


@pytest.mark.parametrize(
    "sources",
    [[], [Evidence(State.PASSABLE, "no expiry")], [Evidence(State.PASSABLE, "", float("nan"))]],
)
def test_no_source_or_no_expiry_is_no_go(sources):
    assert fuse(sources, now_s=0).state is State.OFF


def test_go_expires_with_its_oldest_evidence():
    sources = [Evidence(State.PASSABLE, "a", 7), Evidence(State.PASSABLE, "b", 5)]
    assert fuse(sources, now_s=0).expires_s == 5


class Says(Monitor):
    state = State.PASSABLE

    def observe(self, observation, now_s):
        self.state = observation.state

    def evidence(self, now_s):
        return Evidence(self.state, "as told", now_s + 1)


def alarms_after(steps, second_watches_trains=False):
    """Each step is a time, and what the first and second source say from then."""
    sources = [Source("relay", Says()), Source("second", Says(), second_watches_trains)]
    crossing = Crossing(sources, discrepancy_s=15, now_s=0)
    for now_s, *states in steps:
        for index, state in enumerate(states):
            crossing.observe(index, Reported(state, 1), now_s)
        alarms = crossing.assess(now_s).alarms
    return set(alarms)


OPEN, CLOSING, CLOSED = State.PASSABLE, State.WAIT_FOR_CLOSING, State.TRAIN_CROSSING


def test_sources_that_disagree_for_too_long_raise_an_alarm():
    assert alarms_after([(0, OPEN, CLOSED), (15, OPEN, CLOSED)]) == set()
    assert alarms_after([(0, OPEN, CLOSED), (16, OPEN, CLOSED)]) == {"discrepancy"}
    assert alarms_after([(0, OPEN, CLOSED), (16, OPEN, CLOSED), (17, OPEN, OPEN)]) == set()


def test_closed_barriers_with_no_train_heard_are_no_disagreement():
    assert alarms_after([(0, CLOSED, OPEN), (99, CLOSED, OPEN)], True) == set()


def test_a_train_arriving_at_open_barriers_raises_an_alarm():
    assert alarms_after([(0, OPEN, CLOSING), (5, OPEN, CLOSED)], True) == {"train_at_open_barriers"}


def test_an_assumed_tail_that_outlasts_the_barriers_is_no_train_at_open_barriers():
    assert alarms_after([(0, CLOSED, CLOSED), (5, OPEN, CLOSED)], True) == set()


def test_a_reported_go_ends_with_its_link():
    monitor = ReportedMonitor(now_s=0)
    monitor.observe(Reported(State.PASSABLE, fresh_for_s=1.8), 1)
    assert monitor.evidence(2).at(2).state is State.PASSABLE
    assert monitor.evidence(2.8).at(2.8).state is State.OFF
    monitor.observe(Lost("timeout"), 2)
    assert monitor.evidence(2).state is State.OFF


def test_a_reported_closure_stands_until_the_interlocking_is_defective():
    monitor = ReportedMonitor(now_s=0)
    monitor.observe(Reported(State.TRAIN_CROSSING, fresh_for_s=1.8), 1)
    monitor.observe(Lost("timeout"), 2)
    assert monitor.evidence(6.9).state is State.TRAIN_CROSSING
    assert monitor.evidence(7).state is State.DEFECT
