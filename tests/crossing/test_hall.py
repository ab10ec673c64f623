import math

import pytest

from gateway.crossing.observations import Sample
from simulators.io_module.model import Fault
from tests.support.contacts import CLOSING, CLOSURE, DOWN, MOVING, OPEN, RED, YELLOW, Rig

LAMPS = ["yellow", "red"]
LIGHTS = [(YELLOW, 3), (RED, 20), (OPEN, 3)]
ONCE = ["passable", "wait_for_closing", "passable"]


def test_the_gap_from_yellow_to_red_is_not_open():
    rig = Rig("hall", LAMPS).opened().play((YELLOW, 3), (OPEN, 1), (RED, 5), (OPEN, 2))
    assert rig.states == ONCE
    assert not rig.alarms


def test_the_dark_half_of_a_flash_is_not_open():
    rig = Rig("hall", ["red"]).opened().play((RED._replace(flashing=True), 60), (OPEN, 2))
    assert rig.states == ONCE


def test_starting_in_the_dark_half_of_a_slow_flash_is_not_open():
    rig = Rig("hall", ["red"]).play(*[(OPEN, 1), (RED, 1)] * 5)
    assert rig.states == ["off", "wait_for_closing"]


@pytest.mark.parametrize("rise", [MOVING._replace(flashing=True), MOVING._replace(red=False)])
def test_flashing_red_with_barriers_passes_through_each_state_once(rise):
    for offset in range(10):
        rig = Rig("hall", ["red", "barrier_drive"]).opened()
        rig.play(*((each._replace(flashing=True), s + offset / 10) for each, s in CLOSING[1:]))
        rig.play((rise, 6), (OPEN, 3))
        assert rig.states == [*ONCE[:2], "train_crossing", "wait_for_opening", "passable"]


def test_unsmoothed_ac_never_looks_dark():
    for seed in range(10):
        rig = Rig("hall", seed=seed, ripple=1).run(seed / 1000).opened().play(*CLOSURE)
        assert rig.states == [*ONCE[:2], "train_crossing", "wait_for_opening", "passable"]
        assert not rig.alarms


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_signed_sensor_that_swings_both_ways_is_measured_from_its_zero(mains_hz):
    red = {"register": 0, "zero": 0, "off_below": 300, "on_above": 600, "valid": [-3000, 3000]}
    rig = Rig("hall", signals={"red": red}).force(2, red=-40 & 0xFFFF).mark()
    assert rig.monitor.readings()["red"] == -40
    rig.run(30, lambda t: Sample((round(1500 * math.sin(math.tau * mains_hz * t)) & 0xFFFF,)))
    assert rig.force(2, red=-1500 & 0xFFFF).states == ONCE[:2]


def test_between_the_thresholds_a_lamp_keeps_its_state():
    rig = Rig("hall", ["red"]).opened()
    assert rig.force(3, red=9000).state == "passable"
    assert rig.force(1, red=9001).force(3, red=6000).state == "wait_for_closing"
    assert rig.force(2, red=5999).states == ONCE


def test_a_current_that_rests_between_the_thresholds_is_not_trusted():
    assert Rig("hall").force(6, red=7500).states == ["off", "defect"]
    assert Rig("hall").opened().force(6, red=7500).states == ["passable", "defect"]
    weakened = Rig("hall", ["red"]).play((RED, 1)).force(6, red=7500)
    assert (weakened.state, weakened.alarms) == ("wait_for_closing", {"red_current"})


@pytest.mark.parametrize("name", ["yellow", "red", "barrier_drive", "supply"])
@pytest.mark.parametrize("value", [0, 3599, 21_001, 65_535])
@pytest.mark.parametrize("steps", [0, 4])
def test_a_reading_outside_valid_is_a_broken_sensor_and_never_a_dark_lamp(name, value, steps):
    rig = Rig("hall").opened().play(*CLOSING[:steps]).mark().force(0.1, **{name: value})
    assert rig.state != "passable"
    rig.force(5, **{name: value})
    assert "passable" not in rig.states[1:]
    assert rig.state == "defect"
    assert f"the {name} sensor" in rig.evidence.reason
    assert rig.play((OPEN, 2)).state == "passable"


def test_inrush_beyond_the_range_is_a_lit_lamp():
    rig = Rig("hall", LAMPS).opened().force(0.15, yellow=30_000).play(*LIGHTS)
    assert rig.states == ONCE


def test_a_failed_red_lamp_is_a_defect_until_red_is_seen_again():
    rig = Rig("hall", LAMPS).opened().damage("red", Fault.FAILED_LOAD).play(*LIGHTS)
    assert rig.states == ["passable", "wait_for_closing", "defect"]
    assert rig.silence(60).run(60).evidence[:2] == ("defect", "red did not follow yellow")
    rig.module.repair("red")
    assert rig.play(*LIGHTS).state == "passable"


def test_a_spike_on_yellow_is_not_taken_for_a_failed_red_lamp():
    assert Rig("hall").opened().play((YELLOW, 0.15), (OPEN, 5)).states == ONCE


def test_a_spike_on_the_drive_is_not_taken_for_lowered_barriers():
    assert Rig("hall").opened().force(0.3, barrier_drive=15_000).run(5).states == ONCE


def test_a_failed_yellow_lamp_raises_an_alarm_until_yellow_is_seen_again():
    rig = Rig("hall", LAMPS).opened().damage("yellow", Fault.FAILED_LOAD).play(*LIGHTS)
    assert (rig.states, rig.alarms) == (ONCE, {"yellow_lamp"})
    rig.module.repair("yellow")
    assert not rig.play(*LIGHTS).alarms


def test_yellow_missed_while_a_sensor_was_broken_raises_no_alarm():
    rig = Rig("hall").opened().force(2.9, yellow=0).play((RED, 2))
    assert (rig.state, rig.alarms) == ("wait_for_closing", set())


def test_red_that_fails_over_lowered_barriers_is_a_defect_until_they_have_risen():
    rig = Rig("hall").opened().play(*CLOSING).mark().damage("red", Fault.FAILED_LOAD).run(120)
    assert rig.silence(10).run(10).states == ["train_crossing", "defect"]
    assert rig.play((MOVING, 6), (OPEN, 2)).state == "passable"


def test_red_that_fails_before_the_barriers_start_down_is_not_open():
    rig = Rig("hall").opened().play((YELLOW, 3), (RED, 1)).mark().damage("red", Fault.FAILED_LOAD)
    assert "passable" not in rig.play((RED, 8), *CLOSURE[2:-1]).states


def test_a_drive_sensor_that_misses_a_closure_is_a_defect_until_it_sees_a_run():
    rig = Rig("hall").opened().damage("barrier_drive", Fault.STUCK).play(*CLOSURE)
    assert rig.silence(10).run(5).evidence.reason == "red went out before the barrier drive had run"
    assert rig.states == ["passable", "wait_for_closing", "defect"]
    rig.module.repair("barrier_drive")
    assert rig.play(*CLOSURE).state == "passable"


def test_a_sensor_that_breaks_during_the_closure_does_not_hide_that_red_has_failed_since():
    rig = Rig("hall").opened().play(*CLOSING).force(1, supply=0).mark()
    assert "passable" not in rig.play((DOWN._replace(red=False), 30)).states


def test_yellow_and_red_together_are_a_defect_but_may_overlap():
    rig = Rig("hall").opened().play((YELLOW, 3), (RED._replace(yellow=True), 0.5))
    assert rig.state == "wait_for_closing"
    assert rig.run(2).evidence[:2] == ("defect", "yellow and red are lit together")


def test_endless_yellow_stays_closed_and_raises_an_alarm():
    rig = Rig("hall").opened().play((YELLOW, 11))
    assert (rig.state, rig.alarms) == ("wait_for_closing", {"yellow_phase"})
