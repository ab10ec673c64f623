import itertools

import pytest

from gateway.crossing.observations import Sample
from simulators.io_module.model import Equipment, Fault
from tests.support.contacts import (
    CLOSING,
    CLOSURE,
    CLOSURE_DARK_RISE,
    DOWN,
    OPEN,
    RED,
    RISING_DARK,
    Rig,
)

ONE_CONTACT = {"warning": {"input": 0}}


def test_exactly_one_of_all_input_patterns_is_go():
    go = []
    for values in itertools.product((0, 1), repeat=7):
        if "passable" in Rig("relay").run(3, lambda _, v=values: Sample(v)).states:
            go.append(values)
    assert go == [(0, 1, 0, 1, 1, 0, 1)]


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("name", ["warning", "barrier_down", "barrier_up"])
def test_equal_contacts_end_go_at_once_and_are_a_defect_after_the_discrepancy_time(name, level):
    rig = Rig("relay").opened().force(1, **{name: level, f"{name}_complement": level})
    assert rig.changed_s[1] - 2 < 0.1
    assert 0.5 <= rig.changed_s[2] - 2 < 0.62
    assert rig.evidence[:2] == ("defect", f"both contacts of {name} read the same")
    assert rig.run(0.5).state == "passable"


def test_a_slow_relay_goes_from_go_straight_to_stop():
    rig = Rig("relay").opened().force(0.3, warning=0, warning_complement=0).play((RED, 1))
    assert rig.states == ["passable", "wait_for_closing"]


def test_a_module_whose_contacts_have_no_supply_never_says_closed_or_open():
    signals = ["warning", "barrier_up"]
    assert Rig("relay", signals).run(1, lambda _: Sample((0,) * 4)).states == ["off", "defect"]


@pytest.mark.parametrize("duration_s", [0.001, 0.01, 0.1, 0.25])
def test_interruptions_of_a_lone_contact_never_show_as_go(duration_s):
    rig = Rig("relay", signals=ONE_CONTACT).play((RED, 1)).mark()
    for _ in range(40):
        rig.force(duration_s, warning=0).run(0.101)
    assert rig.states == ["wait_for_closing"]


def test_a_chattering_contact_of_a_pair_never_shows_as_go():
    rig = Rig("relay", ["warning"]).play((RED, 1)).damage("warning", Fault.CHATTER).run(300)
    assert "passable" not in rig.states


def test_invert_turns_a_signal_round():
    rig = Rig("relay", signals={"warning": {"input": 0, "invert": True}})
    assert rig.force(1, warning=1).state == "passable"
    assert rig.force(1, warning=0).state == "wait_for_closing"


@pytest.mark.parametrize(
    ("equipment", "reason"),
    [
        (Equipment(fault=True), "the crossing reports a fault"),
        (DOWN._replace(fault=True), "the crossing reports a fault"),
        (DOWN._replace(barrier_up=True), "the barriers read both up and down"),
        (DOWN._replace(red=False), "the barriers are down without lights"),
    ],
)
def test_faults_and_impossible_combinations_are_defects(equipment, reason):
    rig = Rig("relay").opened().play((equipment, 3))
    assert rig.evidence[:2] == ("defect", reason)
    assert rig.states.count("passable") == 1


def test_samples_that_are_wrong_in_different_ways_still_end_go():
    rig = Rig("relay").opened()
    for _ in range(10):
        rig.force(rig.settings.poll_s, fault=0)
        rig.force(rig.settings.poll_s, warning=1, warning_complement=0).run(rig.settings.poll_s)
    assert "passable" not in rig.states[1:]
    assert rig.state != "passable"


def test_lights_that_stay_on_over_raised_barriers_are_for_the_next_train():
    rig = Rig("relay").opened().play(*CLOSURE[:-1])
    assert rig.play((RED, 2)).state == "wait_for_opening"
    assert rig.run(2).state == "wait_for_closing"


def test_lights_may_go_out_just_before_the_booms_lift():
    rig = Rig("relay").opened().play(*CLOSING).mark()
    rig.play((DOWN._replace(red=False), 1), (RISING_DARK, 6), (OPEN, 1))
    assert rig.states == ["train_crossing", "wait_for_opening", "passable"]


def test_a_closure_without_warning_leaves_an_alarm_until_warning_is_seen_again():
    rig = Rig("relay").opened().damage("warning", Fault.FAILED_LOAD).play(*CLOSURE)
    assert rig.alarms == {"warning_signal"}
    rig.module.repair("warning")
    assert not rig.play((RED, 1)).alarms


def test_a_boom_that_falls_without_lights_closes_the_crossing():
    assert Rig("relay").opened().play((RISING_DARK, 1)).state == "wait_for_closing"


@pytest.mark.parametrize(
    ("signals", "states"),
    [
        (["warning"], ["wait_for_closing"]),
        (["warning", "barrier_up"], ["wait_for_closing"]),
        (["warning", "barrier_down"], ["wait_for_closing", "train_crossing", "wait_for_opening"]),
    ],
)
def test_fewer_signals_tell_fewer_phases_apart_and_allow_a_long_closure(signals, states):
    rig = Rig("relay", signals).opened().play(*CLOSING, (DOWN, 300), *CLOSURE[-2:])
    assert rig.states == ["passable", *states, "passable"]


def test_reopen_after_s_covers_rising_barriers_that_no_contact_reports():
    rig = Rig("relay", ["warning"], reopen_after_s=7).play(*CLOSURE_DARK_RISE[:-1])
    assert rig.state == "wait_for_closing"
    assert rig.play((OPEN, 1.2)).state == "passable"
