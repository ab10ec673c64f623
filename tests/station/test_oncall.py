import pytest

from gateway.crossing.requests import MAX_VEHICLES
from gateway.crossing.states import State
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from tests.support.daemon import GO, STOP
from tests.support.judges import tshark_complaints
from tests.support.oncall import SOURCE, Car, Railway
from tests.support.sites import DIAGNOSTIC

ASKED = "a vehicle asks for the crossing to be opened"
CLEAR = "the crossing is reported clear"


@pytest.fixture
def railway(tmp_path):
    return Railway(tmp_path)


def test_a_car_asks_crosses_and_signs_off(railway):
    assert railway.on_air == STOP
    car = Car(railway).ask(for_s=8)
    assert (car.told, railway.on_air) == (["processing", "granted"], GO)
    assert car.answers()[0][1] == {
        "requester": {"id": ("stationID", 900), "request": 7, "sequenceNumber": 1},
        "inboundOn": ("approach", 1),
        "status": "processing",
    }
    assert car.answers()[-1][1]["requester"]["sequenceNumber"] >= 8
    car.move(-25).cancel()
    railway.run(0.01)
    assert (railway.on_air, railway.steps) == (STOP, ["processing", "granted", "cleared"])
    assert CLEAR in railway.story()
    answered = len(railway.ssems)
    railway.run(12)
    assert (railway.plant.crossing_state, len(railway.ssems)) == (State.TRAIN_CROSSING, answered)


@pytest.mark.needs("tshark")
def test_tshark_reads_the_answers(railway):
    Car(railway).ask(for_s=2)
    assert railway.ssems
    assert tshark_complaints([frame for _, frame in railway.sent]) == []


def test_a_grant_alone_is_no_go(railway):
    car = Car(railway).ask(for_s=6)
    assert (car.told[-1], railway.plant.crossing_state) == ("granted", State.WAIT_FOR_OPENING)
    assert railway.on_air == STOP


def test_a_grant_does_not_outvote_another_source(tmp_path):
    railway = Railway(tmp_path, sources=DIAGNOSTIC + SOURCE)
    car = Car(railway).ask()
    railway.say("CLOSED", for_s=10)
    assert (car.told[-1], railway.plant.crossing_state) == ("granted", State.PASSABLE)
    assert railway.on_air == STOP


def test_a_car_is_refused_while_a_train_is_due_and_then_let_through(railway):
    railway.plant.announce_train(railway.now_s)
    car = Car(railway).ask(for_s=3)
    assert car.told == ["processing", "rejected"]
    car.ask(for_s=27)
    assert railway.plant.signal_clear
    assert railway.story().count(ASKED) == 6  # a second to decide, then five of rest
    railway.plant.train_passed(railway.now_s)
    car.ask(for_s=14)
    assert (car.told[-2:], railway.on_air) == (["processing", "granted"], GO)


def test_vehicles_share_one_request_until_the_last_has_signed_off(railway):
    first, second, third = (Car(railway, number) for number in (1, 2, 3))
    first.ask()
    second.ask(for_s=8)
    third.ask()
    first.move(-25).cancel()
    second.move(-25).cancel()
    railway.run(15)
    assert (third.told, railway.on_air) == (["granted"], GO)
    third.cancel()
    assert railway.steps == ["processing", "granted", "cleared"]
    assert railway.story().count(ASKED) == 1


@pytest.mark.parametrize(
    "content",
    [
        {"kind": "priorityRequestUpdate"},
        {"crossing": {"id": 17}},
        {"located": False},
    ],
    ids=["an update with no first request", "no region", "a position only in the packet"],
)
def test_what_real_senders_leave_out_is_forgiven(railway, content):
    assert Car(railway).ask(for_s=2, **content).told == ["processing", "granted"]


def test_a_standing_car_may_face_any_way(railway):
    car = Car(railway).move(-2, aside_m=4, turned_deg=180, speed_mps=0)
    assert car.ask(for_s=2).told == ["processing", "granted"]


@pytest.mark.parametrize(
    ("where", "content", "reason"),
    [
        ({"before_stop_m": 250}, {}, "too far away"),
        ({"before_stop_m": 40, "aside_m": 30}, {}, "outside the approach lanes"),
        ({"before_stop_m": 40, "aside_m": 300}, {"located": False}, "outside the approach lanes"),
        ({"before_stop_m": 40, "turned_deg": 180}, {}, "heading away"),
        ({"before_stop_m": 40}, {"crossing": {"region": 49, "id": 18}}, "another crossing"),
        ({"before_stop_m": 40}, {"crossing": {"region": 50, "id": 17}}, "another crossing"),
    ],
)
def test_a_request_from_or_for_elsewhere_never_reaches_the_signaller(
    railway, where, content, reason
):
    car = Car(railway).move(**where).ask(for_s=3, **content)
    assert (car.told, railway.steps) == (["rejected"], ["rejected"])
    assert reason in railway.events[-1].reason
    assert ASKED not in railway.story()
    assert railway.ssems[0][1]["status"][0]["id"] == {"region": 49, "id": 17}


def test_a_cancellation_before_the_answer_leaves_the_barriers_down(railway):
    car = Car(railway).ask()
    railway.run(0.5)
    car.cancel()
    car.cancel()
    railway.run(5)
    assert railway.steps == ["processing", "cancelled"]
    assert railway.plant.crossing_state is State.TRAIN_CROSSING


def test_a_cancellation_of_nothing_or_for_another_is_ignored(railway):
    Car(railway, 1).cancel()
    assert railway.ssems == []
    car = Car(railway, 2).ask()
    Car(railway, 3).cancel(vehicle=("stationID", 2))
    car.cancel(crossing={"region": 49, "id": 18})
    railway.run(2)
    assert railway.steps == ["processing", "granted"]


def test_a_request_that_was_overtaken_by_its_cancellation_does_not_return(railway):
    car = Car(railway).ask()
    late = car.frame()
    car.cancel()
    car.send(late)
    railway.run(10)
    assert railway.steps == ["processing", "cancelled"]


def test_a_car_that_drives_on_without_cancelling_has_signed_off(railway):
    car = Car(railway).ask(for_s=8)
    car.move(-15).ask()
    assert railway.steps[-1] == "granted"
    car.move(-60).ask()
    assert railway.steps[-1] == "cleared"


def test_a_car_that_signs_off_on_the_track_is_not_reported_clear(railway):
    car = Car(railway).ask(for_s=8)
    car.move(-6).cancel()
    railway.run(31)
    assert railway.steps == ["processing", "granted", "expired"]
    assert CLEAR not in railway.story()


def test_one_silent_car_of_two_prevents_the_clear_report(railway):
    Car(railway, 1).ask()
    Car(railway, 2).ask(for_s=32).cancel()
    railway.run(1)
    assert railway.steps == ["processing", "granted", "expired"]
    assert CLEAR not in railway.story()


@pytest.mark.parametrize(
    ("limit", "told"),
    [
        ("answer_timeout_s = 0.5", ["processing", "rejected"]),
        ("max_open_s = 2", ["processing", "granted", "rejected"]),
    ],
)
def test_neither_the_wait_nor_the_grant_lasts_for_ever(tmp_path, limit, told):
    railway = Railway(tmp_path, f"[interlocking.requests]\n{limit}")
    assert Car(railway).ask(for_s=4).told == told
    assert railway.steps[-1] == "expired"


def test_a_train_takes_the_grant_away(railway):
    car = Car(railway).ask(for_s=8)
    railway.plant.announce_train(railway.now_s)
    railway.run(0.2)
    assert car.told[-1] == "rejected"


def test_with_the_link_down_the_rejection_is_immediate(railway):
    railway.cut = {0, 1}
    railway.run(2)
    car = Car(railway).ask()
    assert [(at_s, each["status"]) for at_s, each in car.answers()] == [(railway.now_s, "rejected")]


def test_a_link_that_fails_under_a_request_rejects_it_within_tmax(railway):
    car = Car(railway).ask()
    railway.cut = {0, 1}
    railway.run(1.8)
    assert car.told == ["processing", "rejected"]


def test_asking_and_cancelling_in_turn_does_not_pester_the_signaller(railway):
    car = Car(railway)
    for _ in range(50):
        car.ask()
        railway.run(0.1)
        car.cancel()
        railway.run(0.1)
    assert railway.story().count(ASKED) == 2


def test_a_crowd_far_away_neither_floods_the_air_nor_shuts_out_a_real_car(railway):
    for number in range(200):
        Car(railway, number).move(280).ask()
        railway.run(0.005)
    assert len(railway.ssems) <= 11
    assert railway.steps == ["rejected"]
    assert Car(railway, 900).ask(for_s=2).told == ["processing", "granted"]


def test_one_vehicle_more_than_there_is_room_for_is_told_so(railway):
    cars = [Car(railway, number).ask() for number in range(MAX_VEHICLES + 1)]
    railway.run(0.2)
    assert [car.told for car in cars] == [["processing"]] * MAX_VEHICLES + [["rejected"]]


def test_a_signed_request_counts_but_an_unsigned_or_recorded_one_does_not(tmp_path):
    pki = ThrowAwayPki(1_780_315_200, seed=1)
    railway = Railway(tmp_path, credentials=pki.credentials("gateway"))
    Car(railway, 1).ask()
    car = Car(railway, 2, Security(pki.credentials("vehicle")))
    recorded = car.frame()
    railway.run(6)
    car.send(recorded)
    assert railway.steps == []
    assert car.ask(for_s=2).told == ["processing", "granted"]
