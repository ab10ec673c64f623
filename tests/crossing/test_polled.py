"""What holds for relay and Hall sources alike."""

import itertools

import pytest

from gateway.crossing.observations import Lost, Sample
from simulators.io_module.model import Equipment, Fault
from tests.support.contacts import (
    CLOSING,
    CLOSURE,
    CLOSURE_DARK_RISE,
    DOWN,
    MOVING,
    OPEN,
    RED,
    RISING_DARK,
    YELLOW,
    Rig,
    source,
)

CYCLE = ["passable", "wait_for_closing", "train_crossing", "wait_for_opening", "passable"]
both = pytest.mark.parametrize("kind", ["relay", "hall"])


@both
@pytest.mark.parametrize("closure", [CLOSURE, CLOSURE_DARK_RISE])
def test_each_closure_passes_through_each_state_once(kind, closure):
    for seed in range(5):
        rig = Rig(kind, seed=seed).opened().run(seed * 0.007).play(*closure, *closure)
        assert rig.states == CYCLE + CYCLE[1:]
        assert not rig.alarms


@both
def test_a_change_reaches_the_evidence_within_100_ms_and_its_debounce_time(kind):
    for offset_ms in range(37):  # wherever it falls between two polls
        rig = Rig(kind, ["warning" if kind == "relay" else "red"], seed=offset_ms).opened()
        rig.run(offset_ms / 1000)
        for equipment, state, debounce_s in [
            (RED, "wait_for_closing", rig.settings.debounce_s),
            (OPEN, "passable", rig.settings.reopen_after_s),
        ]:
            began_s = rig.now_s
            rig.play((equipment, 2))
            assert rig.states[-1] == state
            assert debounce_s <= rig.changed_s[-1] - began_s <= 0.1 + debounce_s


@both
@pytest.mark.parametrize("steps", range(1, 6))
def test_starting_in_any_phase_says_no_go_until_the_closure_is_over(kind, steps):
    rig = Rig(kind).play(*CLOSURE[steps - 1 : -1])
    assert not {"passable", "defect"} & set(rig.states)
    assert rig.play((OPEN, 3)).state == "passable"


@both
@pytest.mark.parametrize("rise", [MOVING, RISING_DARK])
@pytest.mark.parametrize(
    "again",
    [
        [(MOVING, 3)],
        [(RED._replace(barrier_up=False), 1), (MOVING, 3)],
        [(MOVING, 3), (RED, 9), (MOVING, 6)],
        [(RISING_DARK, 3), (YELLOW, 3), (RED, 9), (MOVING, 6)],
    ],
    ids=["reversed", "halted", "still red", "new sequence"],
)
def test_a_second_train_during_opening_keeps_the_crossing_closed(kind, rise, again):
    rig = Rig(kind).opened().play(*CLOSING).mark().play((rise, 3), *again, (DOWN, 70))
    assert not {"passable", "defect", "off"} & set(rig.states)
    assert rig.state == "train_crossing"
    assert rig.play((rise, 6), (OPEN, 3)).state == "passable"


@both
def test_silence_withdraws_go_and_then_is_a_defect(kind):
    rig = Rig(kind).opened().silence(6)
    assert rig.states == ["passable", "off", "defect"]
    assert rig.changed_s[1:] == pytest.approx([2 + 1, 2 + 5], abs=0.05)


@both
def test_a_failed_read_withdraws_go_at_once_and_go_must_be_earned_again(kind):
    rig = Rig(kind).opened()
    rig.monitor.observe(Lost("cable cut"), rig.now_s)
    assert rig.evidence[:2] == ("off", "cable cut")
    assert rig.run(rig.settings.reopen_after_s - 0.05).state == "off"
    assert rig.run(0.15).state == "passable"


@both
def test_a_closure_stands_through_silence_until_the_source_is_defective(kind):
    rig = Rig(kind).opened().play(*CLOSING).mark().run(4.9, lambda _: Lost("cable cut"))
    assert rig.states == ["train_crossing"]
    assert rig.silence(0.2).evidence[:2] == ("defect", "cable cut")


@both
def test_it_recovers_after_ten_minutes_in_which_the_closure_ended(kind):
    rig = Rig(kind).opened().play(*CLOSING).silence(600).mark().play((OPEN, 2))
    assert rig.states == ["defect", "passable"]


@both
def test_a_module_absent_at_start_is_off_then_a_defect_then_recovers(kind):
    assert Rig(kind).silence(10).run(2).states == ["off", "defect", "passable"]


@both
@pytest.mark.parametrize(
    "spoil",
    [
        lambda values: Sample(values, age_s=1.0),
        lambda values: Sample(values, age_s=float("nan")),
        lambda values: Sample(values[:-1]),
        lambda values: Sample((*values, 0)),
    ],
    ids=["late", "no age", "short", "long"],
)
def test_a_spoilt_sample_is_never_a_reading(kind, spoil):
    rig = Rig(kind)
    rig.run(6, lambda now_s: spoil(rig.module.sample(now_s).values))
    assert rig.states == ["off", "defect"]


@both
def test_a_slow_answer_is_as_old_as_its_request(kind):
    rig = Rig(kind).opened().silence(0.3)
    rig.monitor.observe(Sample(rig.module.sample(0).values, age_s=0.25), rig.now_s)
    assert rig.evidence.expires_s == pytest.approx(rig.now_s - 0.25 + 1)


@both
def test_one_odd_sample_is_forgiven_only_if_the_next_is_prompt(kind):
    odd = {"warning": 1, "warning_complement": 0, "red": 15_000}
    rig = Rig(kind).opened()
    assert rig.force(rig.settings.poll_s, **odd).run(3).states == ["passable"]
    assert rig.force(rig.settings.poll_s, **odd).silence(0.1).state == "off"


@both
def test_an_input_that_is_closed_in_every_third_sample_ends_go(kind):
    rig = Rig(kind).opened()
    for _ in range(50):
        rig.force(rig.settings.poll_s, warning=1, warning_complement=0, red=15_000)
        rig.run(2 * rig.settings.poll_s)
    assert rig.states == ["passable", "wait_for_closing"]


@both
def test_a_dead_installation_is_a_defect(kind):
    assert Rig(kind).opened().play((Equipment(powered=False), 1)).state == "defect"


@both
def test_barriers_that_stop_halfway_or_never_start_are_defects(kind):
    stalled = Rig(kind).opened().play((YELLOW, 3), (RED, 9), (MOVING, 24))
    assert "defect" not in stalled.states
    assert stalled.run(2).state == "defect"
    idle = Rig(kind).opened().play((YELLOW, 3), (RED, 56))
    assert "defect" not in idle.states
    assert "do not close" in idle.run(2).evidence.reason


@both
def test_no_single_fault_of_any_input_says_go_while_the_barriers_are_down(kind):
    for name, fault, step in itertools.product(source(kind).signals.inputs(), Fault, range(4)):
        rig = Rig(kind).opened().play(*CLOSING[:step]).damage(name, fault)
        rig.play(*CLOSING[step:3]).mark().play((DOWN, 8))
        assert "passable" not in rig.states, (name, fault, step)


@pytest.mark.parametrize(
    ("kind", "blind_spots"),
    [
        ("relay", {("warning", Fault.FAILED_LOAD)}),
        ("hall", {("yellow", Fault.FAILED_LOAD), ("yellow", Fault.STUCK)}),
    ],
)
def test_only_a_dead_first_light_delays_stop_and_it_raises_an_alarm(kind, blind_spots):
    found = set()
    for name, fault in itertools.product(source(kind).signals.inputs(), Fault):
        rig = Rig(kind).opened().damage(name, fault)
        for equipment, duration_s in CLOSURE_DARK_RISE[:-1]:
            if "passable" in rig.play((equipment, 0.2)).mark().run(duration_s).states:
                found.add((name, fault))
        assert rig.alarms or (name, fault) not in found
    assert found == blind_spots
