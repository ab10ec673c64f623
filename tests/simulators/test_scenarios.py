import itertools
import re

import pytest

from gateway.crossing.observations import Data
from gateway.crossing.states import Kind, State
from gateway.errors import BadInput
from simulators.host import Host
from simulators.scenario import Options, Scenario
from simulators.sites import Source, choose_site, redrawn
from tests.support.simulation import outcome_of, simulate, states

_SPEEDS_KMH = range(20, 161, 20)


def sweep(site, **options):
    return [
        outcome_of(site, train_speed_kmh=speed, seed=speed, radio_loss=0.2, **options)
        for speed in _SPEEDS_KMH
    ]


def test_sweep_at_an_unprotected_crossing_has_no_go_with_a_train_and_no_conflict():
    for outcome in sweep(choose_site(kind=Kind.UNPROTECTED)):
        assert outcome.go_with_train_s == outcome.vehicles.conflicts == 0
        assert outcome.warning_time_s > 19
        assert outcome.vehicles.stopped > 0
        assert states(outcome)[-1] == "passable"


def test_the_same_sweep_with_no_vehicle_equipped_has_conflicts():
    outcomes = sweep(choose_site(kind=Kind.UNPROTECTED), equipped_share=0)
    assert sum(outcome.vehicles.conflicts > 0 for outcome in outcomes) >= len(outcomes) / 2
    assert not any(outcome.vehicles.stopped or outcome.go_with_train_s for outcome in outcomes)


@pytest.mark.parametrize(
    ("source", "speed_kmh"), [*((source, 160) for source in Source), (Source.TRAIN, 20)]
)
def test_every_source_protects_a_crossing_with_barriers(source, speed_kmh):
    site = choose_site(kind=Kind.PROTECTED, sources=[source])
    outcome = outcome_of(site, train_speed_kmh=speed_kmh, radio_loss=0.2, traffic_per_hour=200)
    assert outcome.go_with_train_s == outcome.vehicles.conflicts == 0
    assert outcome.warning_time_s > 19
    assert outcome.vehicles.stopped > 0
    assert (states(outcome)[-1], outcome.alarms) == ("passable", [])


def test_equipped_drivers_go_by_the_bytes_even_when_the_bytes_are_wrong():
    scenario = Scenario(choose_site(), Options(signed=False, traffic_per_hour=700))
    host = Host(scenario.world)
    host.disturb_source = lambda _source, _seen: [(0, Data(b"OPEN\n"))]
    host.watchers.append(scenario.record)
    scenario.world.clock.run_until(60)
    outcome = scenario.recorder.outcome()
    assert outcome.vehicles.conflicts > outcome.vehicles.stopped == 0
    assert outcome.go_with_train_s == pytest.approx(outcome.train_cleared_s - 50)
    assert outcome.warning_time_s is None


def test_drivers_without_a_unit_obey_the_lights():
    outcome = outcome_of(equipped_share=0, radio_loss=1)
    assert outcome.vehicles.stopped > outcome.vehicles.conflicts == 0


@pytest.mark.parametrize("kind", [Kind.PROTECTED, Kind.UNPROTECTED])
def test_the_road_stays_closed_between_two_trains(kind):
    outcome = outcome_of(choose_site(kind=kind), second_train_s=20, traffic_per_hour=0)
    assert states(outcome).count("passable") == 2
    assert outcome.trains[1].warning_time_s == pytest.approx(outcome.warning_time_s + 20)


@pytest.mark.parametrize("source", [Source.RELAY, Source.HALL])
def test_a_second_train_turns_rising_barriers_round(source):
    outcome = outcome_of(choose_site(sources=[source]), second_train_s=38, traffic_per_hour=0)
    assert states(outcome).count("passable") == 2
    assert "defect" not in states(outcome)


def test_a_train_longer_than_a_cam_can_say_is_waited_for():
    site = choose_site(kind=Kind.UNPROTECTED)
    outcome = outcome_of(site, train_length_m=700, traffic_per_hour=0)
    assert outcome.transitions[-1].time_s > outcome.train_cleared_s > 80
    assert outcome.go_with_train_s == 0


def test_on_call_a_car_is_refused_while_a_train_is_due_and_then_let_through():
    scenario = simulate(choose_site(kind=Kind.ON_CALL), signed=True)
    outcome, story = scenario.recorder.outcome(), scenario.recorder.timeline
    steps = ["car 1 asks", "car 1 its request is refused", "train has cleared"]
    steps += ["car 1 its request is granted", "car 1 drives on", "reported clear"]
    times_s = [next(e.time_s for e in story if step in f"{e.who} {e.what}") for step in steps]
    assert times_s == sorted(times_s)
    assert states(outcome)[-3:] == ["passable", "wait_for_closing", "train_crossing"]
    assert (outcome.vehicles.crossed, outcome.vehicles.conflicts) == (2, 0)


def test_a_train_that_is_announced_late_waits_at_its_signal_for_its_route(monkeypatch):
    monkeypatch.setattr("simulators.rail.signalbox.ANNOUNCE_S", 15.5)  # the point takes 4 s
    outcome = outcome_of(choose_site(kind=Kind.ON_CALL), traffic_per_hour=0)
    assert outcome.train_arrival_s >= 47 + 3.5
    assert outcome.go_with_train_s == outcome.vehicles.conflicts == 0


def _drawn(tmp_path, road, track=((-1500, 0), (1500, 0))):
    site = choose_site()
    return redrawn(site, tmp_path / "site.geojson", site.geometry.plane, track, road)


@pytest.mark.parametrize(
    "road",
    [
        [(0, -18), (0, 40)],
        [(-200, -60), (200, 60)],
        [(150, -20), (0, -20), (0, 25), (-150, 15)],
    ],
    ids=["short", "skew", "sharp corners"],
)
def test_vehicles_stop_on_every_approach_of_an_awkward_road(tmp_path, road):
    outcome = outcome_of(_drawn(tmp_path, road), radio_loss=0.2)
    assert [(a.stopped > 0, a.crossed > 0, a.conflicts) for a in outcome.approaches] == [
        (True, True, 0)
    ] * 2


def test_two_trains_cannot_share_a_single_track(tmp_path):
    with pytest.raises(BadInput, match="give 10 s or more"):
        Scenario(_drawn(tmp_path, [(0, -300), (0, 300)]), Options(second_train_s=3))


def test_vehicles_in_a_queue_never_overlap():
    scenario = Scenario(choose_site(), Options(traffic_per_hour=1500, equipped_share=0))
    gaps_m = []
    for second in range(90):
        scenario.world.clock.run_until(second)
        for lane in scenario.traffic.lanes.values():
            gaps_m += (
                a.along_m - a.build.length_m - b.along_m for a, b in itertools.pairwise(lane)
            )
    assert 1.5 < min(gaps_m) < 2.5


def test_every_imported_crossing_stops_vehicles_on_every_approach(outside_data, tmp_path):
    from typer.testing import CliRunner

    from gateway.cli.site import app

    manifest = (outside_data / "osm/MANIFEST.tsv").read_text()
    crossings = re.findall(r"^(\S+\.osm)\t.*?Crossing nodes \(lat,lon\): (\d+)", manifest, re.M)
    assert crossings
    for file, node in crossings:
        arguments = [
            "import",
            outside_data / "osm" / file,
            "--node",
            node,
            "--out",
            tmp_path / node,
        ]
        CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        outcome = outcome_of(choose_site(tmp_path / node / "site.toml"))
        assert all(each.stopped and not each.conflicts for each in outcome.approaches), file
        assert outcome.transitions[-1].state is State.PASSABLE


def test_a_stream_of_requests_cannot_keep_a_due_train_waiting():
    outcome = outcome_of(choose_site(kind=Kind.ON_CALL), second_train_s=55, traffic_per_hour=300)
    assert outcome.trains[1].arrival_s < 110
    assert outcome.vehicles.conflicts == 0
