import itertools

import pytest
from shapely import Point

from gateway.crossing.observations import Lost
from gateway.crossing.states import Kind, State
from gateway.geo import Position
from gateway.site.load import load_site
from gateway.station.denm import hazard_of
from tests.support.sites import write_site
from tests.support.station import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(write_site(tmp_path))


def denms(bench, since_s=0):
    return [message["denm"] for _, message in bench.messages("DENM", since_s)]


def action(denm):
    return denm["management"]["actionID"]["sequenceNumber"]


@pytest.mark.parametrize(
    ("kind", "word", "sub_cause"),
    [("protected", "CLOSING", 2), ("protected", "FAULT", 1), ("unprotected", "CLOSING", 5)],
)
def test_each_hazard_is_announced_at_once_with_its_sub_cause(tmp_path, kind, word, sub_cause):
    bench = Bench(write_site(tmp_path, kind))
    bench.say("OPEN", for_s=1)
    assert denms(bench) == []
    bench.say(word)
    (denm,) = denms(bench)
    assert denm["situation"]["eventType"] == {"causeCode": 100, "subCauseCode": sub_cause}


def test_a_closure_is_one_event_repeated_updated_and_cancelled(bench):
    bench.say("CLOSING", for_s=5)
    bench.say("CLOSED", for_s=20)
    bench.say("OPEN", for_s=10)
    sent = denms(bench)
    versions = [version["management"] for version, _ in itertools.groupby(sent)]
    assert len(sent) == pytest.approx(30, abs=1)
    assert len({action(denm) for denm in sent}) == 1
    assert [version.get("termination") for version in versions] == [None] * 3 + ["isCancellation"]
    assert set(sent[-1]) == {"management"}
    for old, new in itertools.pairwise(versions):
        assert 0 < new["detectionTime"] - old["detectionTime"] < old["validityDuration"] * 1000
        assert new["referenceTime"] > old["referenceTime"]


def test_the_next_closure_is_a_new_event(bench):
    for word in ("CLOSED", "OPEN", "CLOSED"):
        bench.say(word, for_s=1)
    assert len({action(denm) for denm in denms(bench)}) == 2


def test_lost_evidence_cancels_no_warning(bench):
    bench.say("CLOSED")
    bench.station.observe(0, Lost("gone"), bench.now)
    bench.run(5)
    assert not any("termination" in denm["management"] for denm in denms(bench))


def test_a_warning_begins_anew_when_the_clock_steps_back(bench):
    bench.say("CLOSED", for_s=1)
    bench.utc_offset_s -= 3600
    bench.say("CLOSED", for_s=7)
    first, *_, last = denms(bench)
    assert action(last) != action(first)
    assert last["management"]["detectionTime"] < first["management"]["detectionTime"]


def test_closed_for_over_ten_minutes_is_abnormal_unless_on_call():
    assert hazard_of(State.TRAIN_CROSSING, Kind.PROTECTED, closed_for_s=601) == 1
    assert hazard_of(State.TRAIN_CROSSING, Kind.ON_CALL, closed_for_s=601) == 2


def test_traces_lead_from_the_crossing_back_along_each_approach(bench, tmp_path):
    geometry = load_site(tmp_path / "site.toml").geometry
    bench.say("CLOSED")
    (denm,) = denms(bench)
    event = denm["management"]["eventPosition"]
    ingress = [lane.line for lane in geometry.lanes if lane.ingress]
    assert len(denm["location"]["traces"]) == len(ingress) == 2
    for trace, lane in zip(denm["location"]["traces"], ingress, strict=True):
        latitude, longitude = event["latitude"], event["longitude"]
        for step in trace:
            latitude += step["pathPosition"]["deltaLatitude"]
            longitude += step["pathPosition"]["deltaLongitude"]
            point = Point(geometry.plane.to_xy(Position(latitude / 1e7, longitude / 1e7)))
            assert lane.distance(point) < 0.1
        assert lane.project(point) == pytest.approx(lane.length, abs=0.1)


def test_a_site_can_turn_warnings_off(tmp_path):
    bench = Bench(write_site(tmp_path, crossing="denm = false"))
    bench.say("CLOSED", for_s=1)
    assert denms(bench) == []
