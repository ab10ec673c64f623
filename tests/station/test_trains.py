"""From a CAM on the air to the crossing's state."""

import math
from unittest.mock import patch

import pytest

from gateway.crossing.observations import TrainFix
from gateway.crossing.states import State
from gateway.crossing.trains.monitor import TrainMonitor
from gateway.geo import LocalPlane, Position
from gateway.its.cam import write_cam
from gateway.its.codec import CodecError
from gateway.its.messages import MessageType
from gateway.its.router import Received
from gateway.its.times import generation_delta_time, resolve_time_mark
from gateway.now import Now
from gateway.shipped import shipped
from gateway.site.load import load_site
from gateway.station.core import MAX_JUDGED_FIXES_A_POLL
from gateway.station.trains import train_fix
from tests.support.daemon import CAUTION, GO_WITH_CARE, STOP, UNAVAILABLE
from tests.support.judges import pycrate_decode, pycrate_encode
from tests.support.sites import DIAGNOSTIC, TRAIN, write_site
from tests.support.station import Bench
from tests.support.trains import TRAM, Transmitter

PLANE = LocalPlane(Position(50, 8))
NOW = Now(0, 1_780_000_000)
CAR, BUS = 5, 6


def fix_of(payload, now=NOW):
    return train_fix(Received(MessageType.CAM, payload, 7, PLANE.origin, None, None, 1), PLANE, now)


def cam(position=PLANE.origin, utc_s=NOW.utc_s, **fields):
    return write_cam(7, TRAM, utc_s, position, **fields)


def test_a_cam_becomes_a_fix_in_metres():
    payload = cam(
        Position(50.001, 7.99), NOW.utc_s - 0.25, speed_mps=22.2, heading_deg=91, length_m=54
    )
    fix = fix_of(payload)
    assert (fix.x_m, fix.y_m) == pytest.approx((-716.96, 111.23), abs=0.02)
    assert (fix.age_s, fix.speed_mps, fix.heading_deg, fix.length_m) == (0.25, 22.2, 91, 54)


@pytest.mark.parametrize("length", [1022, 1023], ids=["over 102.1 m", "unavailable"])
def test_the_codes_for_unavailable_are_not_taken_as_values(length):
    value = pycrate_decode("CAM", cam(speed_mps=1, heading_deg=1, length_m=1))
    parameters = value["cam"]["camParameters"]
    parameters["basicContainer"]["referencePosition"]["latitude"] = 900_000_001
    motion = parameters["highFrequencyContainer"][1]
    motion["speed"]["speedValue"] = 16_383
    motion["heading"]["headingValue"] = 3601
    motion["vehicleLength"]["vehicleLengthValue"] = length
    fix = fix_of(pycrate_encode("CAM", value))
    assert {fix.x_m, fix.y_m, fix.speed_mps, fix.heading_deg, fix.length_m} == {None}


@pytest.mark.parametrize(
    "payload", [cam(Position(0, 0)), cam(accuracy_m=math.inf)], ids=["at 0, 0", "no bound"]
)
def test_a_position_that_says_nothing_is_missing(payload):
    fix = fix_of(payload)
    assert (fix.x_m, fix.y_m, fix.position_error_m) == (None, None, None)


def test_the_wrap_of_the_time_field_is_not_taken_for_age():
    wrap_s = NOW.utc_s - generation_delta_time(NOW.utc_s) / 1000
    assert fix_of(cam(utc_s=wrap_s - 0.1), Now(0, wrap_s + 0.1)).age_s == pytest.approx(0.2)


def test_a_cut_cam_is_refused():
    with pytest.raises(CodecError):
        fix_of(cam()[:15])


def drive(bench, sender, start_m, seconds, each_second=lambda: None):
    """At 20 m/s."""
    for second in range(seconds):
        bench.station.receive_frame(
            0, sender.frame(start_m + 20 * second, 20, bench.now), bench.now
        )
        each_second()
        bench.run(1)


@pytest.fixture
def example():
    path = shipped("config") / "unprotected.toml"
    bench = Bench(path)
    assert bench.on_air == UNAVAILABLE
    bench.run(4)
    return bench, load_site(path)


@pytest.mark.parametrize(
    ("station_type", "shown"), [(TRAM, CAUTION), (CAR, GO_WITH_CARE), (BUS, GO_WITH_CARE)]
)
def test_a_car_or_bus_on_a_road_right_beside_the_track_is_no_train(example, station_type, shown):
    bench, site = example
    drive(bench, Transmitter(site, station_type), -200, seconds=5)
    assert bench.on_air == shown


def test_a_flood_of_fixes_does_not_delay_the_end_of_go(example):
    bench, site = example
    for station_id in range(100):
        bench.observe(TrainFix(station_id, 0, 5000, 5000))
    assert bench.on_air == GO_WITH_CARE
    bench.station.receive_frame(0, Transmitter(site).frame(-200, 20, bench.now), bench.now)
    bench.run(0)
    assert bench.on_air == CAUTION


def test_a_flood_of_fixes_is_not_judged_one_by_one_while_the_crossing_is_closed(example):
    bench, site = example
    drive(bench, Transmitter(site), -200, seconds=2)
    judge = TrainMonitor.evidence
    with patch.object(TrainMonitor, "evidence", autospec=True, side_effect=judge) as ask:
        for station_id in range(100, 200):
            bench.observe(TrainFix(station_id, 0, 5000, 5000))
    assert ask.call_count == MAX_JUDGED_FIXES_A_POLL


def test_the_status_shows_a_train_as_it_comes(example):
    bench, site = example
    drive(bench, Transmitter(site), -800, seconds=5)
    (train,) = bench.status.trains
    assert (train.speed_mps, train.length_m) == (20, 40)
    assert train.arrives_in_s == pytest.approx(35, abs=0.1)


def test_the_forecast_reaches_the_air(example):
    bench, site = example
    arrives_utc_s = bench.now.utc_s + 40
    drive(bench, Transmitter(site), -800, seconds=5)
    _, spatem = bench.messages("SPATEM", since_s=8)[-1]
    timing = spatem["spat"]["intersections"][0]["states"][0]["state-time-speed"][0]["timing"]
    closes_utc_s = resolve_time_mark(timing["likelyTime"], bench.now.utc_s)
    assert closes_utc_s == pytest.approx(arrives_utc_s - 20.5, abs=0.5)
    assert timing["minEndTime"] < timing["likelyTime"] < timing["maxEndTime"] < 36_000


@pytest.mark.parametrize(("word", "alarm"), [("OPEN", True), ("CLOSED", False)])
def test_a_train_arriving_at_open_barriers_raises_an_alarm(tmp_path, word, alarm):
    path = write_site(tmp_path, sources=DIAGNOSTIC + TRAIN)
    bench = Bench(path)
    drive(bench, Transmitter(load_site(path)), -500, 27, each_second=lambda: bench.say(word))
    assert (bench.on_air, bench.status.state) == (STOP, State.TRAIN_CROSSING)
    assert ("train_at_open_barriers" in bench.status.alarms) == alarm
