from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.crossing.requests import Answer, Asking
from gateway.crossing.states import State
from gateway.shipped import shipped
from gateway.site.load import load_site
from gateway.station.interlocking import InterlockingLink
from simulators.interlocking.network import Network, steady
from simulators.interlocking.plant import Plant, Timing
from simulators.interlocking.signal_box import Route
from tests.support.rasta import cut

QUICK = Timing(point_s=0.2, warning_s=0.4, barrier_s=0.4, answer_s=0.01, check_s=0.05)
POINT, SIGNAL, BARRIERS = range(3)


@pytest.fixture(scope="module")
def table():
    return load_site(shipped("config") / "on-call.toml").settings.interlocking


class Yard:
    """Checks the interlocking's promises at every step."""

    def __init__(self, table, delay_ms=1, **options):
        def connect(*ends):
            return Network(*ends, lambda: steady(delay_ms))

        self.plant = Plant(table, 0, 1, connect=connect, **options)
        self.link = InterlockingLink(table, 0, Random(1))
        self.now_s = 0
        self.run(1.5)

    def run(self, seconds):
        plant, link, end_s = self.plant, self.link, self.now_s + seconds
        while (due_s := min(plant.next_deadline_s(), link.next_deadline_s())) <= end_s:
            self.now_s = max(self.now_s, due_s)
            for channel, frame in link.poll(self.now_s):
                plant.receive(channel, frame, self.now_s)
            for channel, frame in plant.poll(self.now_s):
                link.receive(channel, frame, self.now_s)
            if plant.signal_clear or plant.box.route is Route.SET:
                assert plant.crossing_state is State.TRAIN_CROSSING
                assert link.answer is not Answer.GRANTED
        self.now_s = end_s


def test_a_route_goes_point_then_crossing_then_signal(table):
    yard = Yard(table, on_call=False)
    yard.plant.take_log()
    yard.plant.announce_train(yard.now_s)
    yard.run(20)
    assert [(round(at_s - 1.5), text) for at_s, text in yard.plant.take_log()] == [
        (0, "a train is announced"),
        (0, "setting a route: the point moves"),
        (4, "the point is in position"),
        (4, "the crossing is closing"),
        (15, "the barriers are down"),
        (15, "the route is set behind the closed crossing"),
        (15, "the signal shows proceed"),
    ]


@settings(max_examples=40)
@given(
    on_call=st.booleans(),
    delay_ms=st.sampled_from([1, 100]),
    steps=st.lists(
        st.tuples(
            st.sampled_from([*Asking, "announce", "passed"]),
            st.sampled_from([0, 0.02, 0.15, 0.5, 1.1]),
        ),
        min_size=8,
        max_size=20,
    ),
)
def test_whatever_happens_the_signal_clears_only_behind_closed_barriers(
    table, on_call, delay_ms, steps
):
    yard = Yard(table, delay_ms, on_call=on_call, timing=QUICK)
    for action, pause_s in [*steps, ("announce", 7)]:
        if action == "announce":
            yard.plant.announce_train(yard.now_s)
        elif action == "passed":
            yard.plant.train_passed(yard.now_s)
        else:
            yard.link.ask(action, yard.now_s)
        yard.run(pause_s)
    assert yard.plant.signal_clear


def test_closed_is_not_believed_while_an_order_to_open_is_on_its_way(table):
    yard = Yard(table, delay_ms=100, timing=QUICK)
    yard.link.ask(Asking.OPEN, yard.now_s)
    yard.run(0.05)
    yard.link.ask(Asking.CLEAR, yard.now_s)
    yard.plant.announce_train(yard.now_s)
    yard.run(0.07)
    assert (yard.plant.crossing_state, yard.plant.box.route) == (State.WAIT_FOR_OPENING, Route.NONE)


@pytest.mark.parametrize("element", [POINT, SIGNAL, BARRIERS])
def test_losing_any_object_controller_puts_the_signal_to_stop(table, element):
    yard = Yard(table, timing=QUICK)
    yard.plant.announce_train(yard.now_s)
    yard.run(1)
    assert yard.plant.signal_clear
    yard.plant.networks[element].paths[1] = [cut, cut]
    yard.run(1.9)
    assert not yard.plant.signal_clear


def test_barriers_that_do_not_answer_are_not_promised(table):
    yard = Yard(table)
    yard.plant.networks[BARRIERS].paths[1] = [cut, cut]
    yard.run(2)
    yard.link.ask(Asking.OPEN, yard.now_s)
    yard.run(2)
    assert yard.link.answer is Answer.REFUSED


@pytest.mark.parametrize(("report", "closes_after_s"), [(Asking.CLEAR, 0), (Asking.NOTHING, 10)])
def test_without_a_clear_report_the_signaller_looks_first(table, report, closes_after_s):
    yard = Yard(table)
    yard.link.ask(Asking.OPEN, yard.now_s)
    yard.run(8)
    yard.link.ask(report, ended_s := yard.now_s)
    yard.run(12)
    (at_s,) = (at_s for at_s, text in yard.plant.take_log() if text == "the crossing is closing")
    assert at_s - ended_s == pytest.approx(closes_after_s, abs=0.01)
