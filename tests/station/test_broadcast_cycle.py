from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.crossing import crossing, states
from gateway.crossing.evidence import Evidence
from gateway.crossing.observations import Data, Lost
from gateway.crossing.states import Aspect, State
from gateway.errors import WorkFailed
from gateway.site.load import load_site
from gateway.station import spatem
from gateway.station.output import Alarm, Transition
from gateway.station.selftest import self_test
from tests.support.daemon import CAUTION, GO, GO_WITH_CARE, STOP, UNAVAILABLE
from tests.support.judges import event_state, tshark_complaints
from tests.support.sites import DIAGNOSTIC, write_site
from tests.support.station import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(write_site(tmp_path))


@pytest.mark.parametrize(
    ("kind", "go", "closed"), [("protected", GO, STOP), ("unprotected", GO_WITH_CARE, CAUTION)]
)
def test_each_state_has_its_event_state_and_one_status_bit(tmp_path, kind, go, closed):
    bench = Bench(write_site(tmp_path, kind))
    assert bench.on_air == UNAVAILABLE
    for word, shown, status in [
        ("OPEN", go, 0x0200),
        ("CLOSING", closed, 0x0200),
        ("CLOSED", closed, 0x0200),
        ("OPENING", closed, 0x0200),
        ("FAULT", UNAVAILABLE, 0x0080),
    ]:
        bench.run(0.13)
        bench.say(word)
        at_s, message = bench.messages("SPATEM")[-1]
        assert (at_s, bench.on_air) == (bench.now_s, shown)
        assert message["spat"]["intersections"][0]["status"] == (status, 16)


def test_spatem_goes_out_at_10_hz_and_mapem_at_1_hz_with_one_revision(bench):
    bench.run(2.95)
    spatems, mapems = bench.messages("SPATEM"), bench.messages("MAPEM")
    assert [at_s for at_s, _ in spatems] == pytest.approx([n / 10 for n in range(30)])
    assert [at_s for at_s, _ in mapems] == pytest.approx([0, 1, 2])
    (signal,), (layout,) = (
        spatems[0][1]["spat"]["intersections"],
        mapems[0][1]["map"]["intersections"],
    )
    assert signal["id"] == layout["id"] == {"region": 49, "id": 17}
    assert signal["revision"] == layout["revision"]


def test_two_hours_pass_without_a_gap_while_the_clock_steps_each_way(bench):
    for step_s in (0, 3600, -3600):
        bench.utc_offset_s += step_s
        bench.say("OPEN", for_s=2400)
        assert bench.on_air == GO
    times_s = [0, *(at_s for at_s, _ in bench.sent), 7200]
    assert max(later - earlier for earlier, later in pairwise(times_s)) < 0.101
    states = [event.state for event in bench.events if isinstance(event, Transition)]
    assert states == [State.OFF, State.PASSABLE]


def test_go_is_withdrawn_the_moment_that_its_evidence_expires(bench):
    bench.run(0.033)
    bench.say("OPEN")
    bench.run(3)
    assert (bench.sent[-1][0], bench.on_air) == (3.033, UNAVAILABLE)


def test_a_flapping_source_floods_no_channel_and_never_leaves_go_standing(bench):
    for _ in range(45):
        bench.run(0.001)
        bench.say("OPEN")
        bench.run(0.001)
        bench.say("CLOSING")
        assert bench.on_air == STOP
    assert len(bench.messages("SPATEM")) <= 6


def test_after_a_stall_the_cycle_goes_on_without_a_burst(bench):
    bench.now_s = 60
    bench.run(0.25)
    assert len(bench.messages("SPATEM", since_s=60)) == 3


def test_a_run_begins_and_ends_with_off(bench):
    bench.say("OPEN")
    bench.take(bench.station.stop(bench.now))
    steps = [(e.previous, e.state) for e in bench.events if isinstance(e, Transition)]
    assert steps == [(None, "off"), ("off", "passable"), ("passable", "off")]
    assert bench.on_air == UNAVAILABLE


@pytest.fixture(scope="module")
def two_sources(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"), sources=DIAGNOSTIC * 2)


INPUTS = st.sampled_from(["OPEN"] * 6 + ["CLOSING", "CLOSED", "OPENING", "FAULT", "?", "lost"])
WAITS_S = st.sampled_from([0, 0, 0.001, 0.04, 0.3, 1.4, 2.999, 3.001])
STEPS_S = st.sampled_from([0, 0, 0, 3600, -3600, -2e9])


@given(st.lists(st.tuples(st.integers(0, 1), INPUTS, WAITS_S, STEPS_S), min_size=4, max_size=16))
def test_no_inputs_or_times_yield_go_without_fresh_evidence(two_sources, steps):
    bench = Bench(two_sources)
    open_until_s = [0, 0]
    for source, word, wait_s, clock_step_s in steps:
        already_sent = len(bench.sent)
        open_until_s[source] = bench.now_s + 3 if word == "OPEN" else 0
        bench.utc_offset_s += clock_step_s
        bench.observe(Lost("gone") if word == "lost" else Data(f"{word}\n".encode()), source)
        bench.run(wait_s)
        for at_s, frame in bench.sent[already_sent:]:
            assert at_s < min(open_until_s) or event_state(frame) != GO
        if bench.now_s >= min(open_until_s):
            assert bench.on_air != GO
        elif wait_s > 0.1:
            assert bench.on_air == GO


def self_check_alarms(bench):
    return [e.active for e in bench.events if isinstance(e, Alarm) and e.name == "self_check"]


def test_a_fault_in_the_fusion_is_caught_by_the_second_check(bench, monkeypatch):
    monkeypatch.setattr(crossing, "fuse", lambda *_: Evidence(State.PASSABLE, "a bug", 99))
    bench.say("CLOSED", for_s=1)
    assert {event_state(frame) for _, frame in bench.sent} == {UNAVAILABLE, None}
    monkeypatch.undo()
    bench.say("CLOSED", for_s=121)
    assert (bench.on_air, self_check_alarms(bench)) == (STOP, [True, False])


def test_a_refused_encoding_is_an_alarm_and_no_silence(bench, monkeypatch):
    monkeypatch.setattr(spatem, "time_mark", lambda *_, **__: 70_000)
    bench.say("OPEN", for_s=1)
    assert len(bench.messages("SPATEM")) >= 11
    assert (bench.on_air, self_check_alarms(bench)) == (UNAVAILABLE, [True])


def test_the_self_test_notices_a_wrong_table_of_aspects(tmp_path, monkeypatch):
    settings = load_site(write_site(tmp_path)).settings
    self_test(settings)
    monkeypatch.setitem(states._ASPECTS, State.DEFECT, (Aspect.GO, Aspect.GO))
    with pytest.raises(WorkFailed, match=r"self-test failed.*event state 6"):
        self_test(settings)


def test_a_radio_that_is_down_is_an_alarm(bench):
    bench.station.radio_changed(0, "no such device", bench.now)
    bench.run(0)
    assert "no such device" in bench.status.alarms["radio1_down"]


@pytest.mark.needs("tshark")
@pytest.mark.parametrize("kind", ["protected", "unprotected"])
def test_tshark_finds_no_fault_in_any_frame(tmp_path, kind):
    bench = Bench(write_site(tmp_path, kind))
    for word in ("OPEN", "CLOSING", "CLOSED", "OPENING", "OPEN", "FAULT"):
        bench.say(word, for_s=1)
    assert all(bench.messages(name) for name in ("SPATEM", "MAPEM", "DENM"))
    assert tshark_complaints([frame for _, frame in bench.sent]) == []
