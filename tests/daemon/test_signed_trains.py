"""A running daemon that believes only trains signed under the railway's own authority."""

import json
import time
import urllib.request

import pytest

from gateway.geo import Position
from gateway.its.cam import write_cam
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing
from gateway.its.security.credentials import Holder
from gateway.its.security.files import save_holders
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from tests.support.daemon import CAUTION, GO_WITH_CARE, Daemon, free_port
from tests.support.judges import event_state, read_frame
from tests.support.network import TRAM, authority, router, signed, ticket, with_other_s
from tests.support.sites import TRAIN, write_site
from tests.support.waiting import wait_until

NEAR = Position(47.99978, 10.998)  # on the track, 150 m west
SECURITY = """
[security]
certificate = "gateway.cert"
key = "{key}"
trust = ["root.cert", "aa.cert"]
train_issuers = ["rail.cert"]
"""


def approaching(utc_s):
    return write_cam(9, TRAM, utc_s, NEAR, accuracy_m=2, speed_mps=10, heading_deg=80, length_m=60)


def from_train(holder, age_s=0):
    utc_s = time.time() - age_s
    return signed(holder, utc_s, payload=approaching(utc_s))


@pytest.fixture
def pki(tmp_path):
    pki = ThrowAwayPki(time.time() - 7200)
    pki.write(tmp_path)
    return pki


@pytest.fixture
def rail(tmp_path, pki):
    rail = authority(pki.root, start_utc_s=time.time() - 7200)
    save_holders(tmp_path, {"rail": rail})
    return rail


def test_only_the_true_train_closes_the_crossing(tmp_path, air, pki, rail):
    port, begun_utc_s = free_port(), time.time() - 60
    more = SECURITY.format(key="gateway.key") + f'[web]\nlisten = "127.0.0.1:{port}"\n'
    site = write_site(tmp_path, "unprotected", TRAIN, air.toml, more)
    train = ticket(issuer=rail, start_utc_s=begun_utc_s)
    expired = ticket(issuer=rail, start_utc_s=begun_utc_s - 3600)
    no_cams = ticket({140: b"\x02\xff\xff\xe0"}, issuer=rail, start_utc_s=begun_utc_s)
    stranger = ThrowAwayPki(time.time())
    false_trains = {
        "bad_signature": lambda: from_train(Holder(train.certificate, expired.key)),
        "unknown_issuer": lambda: from_train(stranger.ticket("train")),
        "certificate_expired": lambda: from_train(expired),
        "stale": lambda: from_train(train, age_s=10),  # recorded earlier and replayed
        "not_permitted": lambda: from_train(no_cams),
        "not_a_train_issuer": lambda: from_train(pki.ticket("vehicle")),
        "unsigned": lambda: router(9).send(
            Outgoing(MessageType.CAM, approaching(time.time())), Now(0, time.time())
        ),
    }

    def send_until_counted(reason, make_frames):
        def counted():
            for frame in make_frames():
                air.send(frame)
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/status") as answer:
                return json.load(answer)["dropped"].get(reason)

        wait_until(counted, f"a frame dropped as {reason}")

    def true_frame_and_its_replays():
        frame = from_train(train)
        return frame, frame, with_other_s(frame)

    with Daemon(site):
        air.wait_for(GO_WITH_CARE)
        open_from = len(air.frames)
        for reason, make in false_trains.items():
            send_until_counted(reason, lambda make=make: [make()])
        air.next_states(3)
        assert set(filter(None, map(event_state, air.frames[open_from:]))) == {GO_WITH_CARE}

        send_until_counted("replayed", true_frame_and_its_replays)
        air.wait_for(CAUTION)
    assert all(read_frame(frame).signed for frame in air.frames)


def test_key_that_does_not_fit_stops_the_start_and_nothing_is_sent(tmp_path, air, rail):
    site = write_site(tmp_path, radios=air.toml, more=SECURITY.format(key="train.key"))
    with Daemon(site) as daemon:
        assert daemon.process.wait(60) == 2
        assert "train.key: this key does not fit" in daemon.log
    assert air.read() == []
