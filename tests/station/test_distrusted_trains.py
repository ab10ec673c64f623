"""A train whose CAMs fail a check cannot close the crossing, so somebody must be told."""

import pytest

from gateway.geo import Position
from gateway.its.cam import write_cam
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing
from gateway.its.security.credentials import Holder
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from tests.support.network import TRAM, router, signed, with_other_s
from tests.support.sites import TRAIN, write_site
from tests.support.station import Bench

START_UTC_S = 1_780_315_200  # the bench's
NOW_UTC_S = START_UTC_S + 5
NEAR = Position(47.99978, 10.998)
CAR = 5

PKI, FOREIGN = ThrowAwayPki(START_UTC_S, 1), ThrowAwayPki(START_UTC_S, 2)
TICKET = PKI.ticket("train")


def cam(ticket, utc_s=NOW_UTC_S, station_type=TRAM):
    payload = write_cam(
        9, station_type, utc_s, NEAR, accuracy_m=2, speed_mps=10, heading_deg=80, length_m=60
    )
    if ticket is None:
        return router(9).send(Outgoing(MessageType.CAM, payload), Now(0, utc_s))
    return signed(ticket, utc_s, payload=payload)


def status_after(tmp_path, *frames):
    bench = Bench(
        write_site(tmp_path, "unprotected", TRAIN), credentials=PKI.credentials("gateway")
    )
    bench.run(5)
    for frame in frames:
        bench.station.receive_frame(0, frame, bench.now)
    bench.run(0.2)
    return bench.status


@pytest.mark.parametrize(
    ("reason", "ticket", "clock_error_s"),
    [
        ("unsigned", None, 0),
        ("unknown_issuer", FOREIGN.ticket("train"), 0),
        ("bad_signature", Holder(TICKET.certificate, FOREIGN.ticket("train").key), 0),
        ("stale", TICKET, -3),
        ("from_the_future", TICKET, 3),
    ],
)
def test_a_refused_train_raises_an_alarm_and_changes_no_state(
    tmp_path, reason, ticket, clock_error_s
):
    status = status_after(tmp_path, cam(ticket, NOW_UTC_S + clock_error_s))
    assert reason in status.alarms["train_distrusted"]
    assert status.state == "passable"


def test_a_true_train_its_replay_a_refused_car_and_a_cut_frame_raise_none(tmp_path):
    true, car = cam(TICKET), cam(None, station_type=CAR)
    status = status_after(tmp_path, true, with_other_s(true), car, cam(None)[:-30])
    assert status.state == "wait_for_closing"
    assert status.dropped["replayed"] == 1
    assert "train_distrusted" not in status.alarms
