import csv
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt import publish

from gateway.errors import BadInput
from gateway.mqtt import make_client
from gateway.operations import fleet
from gateway.operations.fleet import Fleet, most_blocking
from gateway.site.operations import BrokerSettings
from tests.support.broker import Broker
from tests.support.daemon import free_port
from tests.support.journals import lcgw
from tests.support.sites import write_site


def reports(station_id, online=True, state="passable", closed_s=0, observed_s=86_400, **health):
    time = "2026-03-14T08:00:00.000Z"
    values = {
        "online": online,
        "state": {
            "version": 1,
            "state": state,
            "reason": "why",
            "since": time,
            "event_state": "unavailable",
        },
        "health": {
            "version": 1,
            "time": time,
            "name": f"Road {station_id}",
            "kind": "protected",
            "release": "9.9",
            "alarms": {},
            "sources": [],
            "links": [],
            "radios": [{"name": "udp", "up": True, "problem": None, "sent": 1, "received": 0}],
            "clock": "synchronised",
            "certificate": {"signing": False, "expires": None},
            "last_day": {"closures": 3, "closed_s": closed_s, "observed_s": observed_s},
            "a key from a later release": 1,
        }
        | health,
    }
    return [(f"lcgw/{station_id}/{leaf}", json.dumps(v).encode()) for leaf, v in values.items()]


def fleet_of(*gateways):
    found = Fleet()
    for messages in gateways:
        for message in messages:
            found.take(*message)
    return found


def test_faults_come_first_and_an_offline_gateway_is_never_shown_as_passable():
    rows = fleet_of(
        reports(1),
        reports(2, alarms={"journal": "full"}),
        reports(3, online=False),
        reports(4, state="defect"),
        reports(5, links=[{"name": "interlocking", "up": False}]),
        reports(6)[:1],
    ).gateways()
    assert [(row.station_id, row.state, row.faults) for row in rows] == [
        (4, "defect", ["defect: why"]),
        (3, None, ["offline"]),
        (6, None, ["no state reported", "no health reported"]),
        (2, "passable", ["journal: full"]),
        (5, "passable", ["link interlocking is down"]),
        (1, "passable", []),
    ]


def test_the_ranking_is_by_share_and_needs_an_hour_of_plausible_figures():
    rows = fleet_of(
        reports(1, closed_s=8640),
        reports(2, closed_s=7200, observed_s=14_400),
        reports(3, closed_s=50, observed_s=60),
        reports(4, closed_s=10**400),
        reports(5, observed_s=0),
    ).gateways()
    assert [(row.station_id, row.closed_share) for row in most_blocking(rows)] == [
        (2, 0.5),
        (1, 0.1),
    ]


@given(st.sampled_from(reports(1)), st.integers(0, 400), st.binary(min_size=1, max_size=4))
def test_no_damage_to_a_payload_harms_the_list(message, at, noise):
    topic, payload = message
    found = fleet_of(reports(2), [(topic, payload[:at] + noise + payload[at + 1 :])])
    assert len(found.gateways()) + found.skipped.total() == 2


def test_the_number_of_gateways_is_bounded(monkeypatch):
    monkeypatch.setattr(fleet, "MAX_GATEWAYS", 2)
    found = fleet_of(*map(reports, range(3)))
    assert (len(found), found.skipped) == (2, {"over the limit": 3})


@pytest.mark.needs("mosquitto")
def test_a_real_broker_gives_the_whole_list_and_bad_payloads_are_counted(tmp_path):
    messages = [each for number in range(1, 601) for each in reports(number, closed_s=number)]
    messages += reports(700, state="defect", name="=1+1 [bold]\x1b[2J")
    messages += [("lcgw/800/state", b"\xff\xfe"), ("lcgw/801/health", b"[" * 60_000)]
    messages += [("lcgw/x/online", b"true"), ("lcgw/802/health", bytes(2_000_000))]
    with Broker(tmp_path) as broker:
        publish.multiple([(*each, 1, True) for each in messages], "127.0.0.1", broker.port)
        as_json, table, sheet = (
            lcgw("fleet", broker.url, form) for form in ("--json", "--top=1", "--csv")
        )
    found = json.loads(as_json.stdout)
    assert [row["station_id"] for row in found["gateways"]] == [700, *range(1, 601)]
    assert [row["station_id"] for row in found["most_blocking"]] == list(range(600, 590, -1))
    assert found["skipped"] == {"malformed": 3, "oversized": 1}
    assert "=1+1 [bold]?[2J" in table.stdout.splitlines()[1]
    assert "skipped as malformed: 3" in table.stderr
    assert next(csv.DictReader(sheet.stdout.splitlines()))["name"].startswith("'=")


@pytest.mark.needs("mosquitto")
def test_what_the_broker_drops_for_a_slow_reader_is_asked_for_again(tmp_path):
    # Together these overflow the socket, so mosquitto drops the end of a wildcard's answer.
    messages = [each for number in range(2500) for each in reports(number, padding="x" * 10_000)]
    with Broker(tmp_path) as broker:
        publish.multiple([(*each, 1, True) for each in messages], "127.0.0.1", broker.port)
        rows = json.loads(lcgw("fleet", broker.url, "--json").stdout)["gateways"]
    assert [row["faults"] for row in rows] == [[]] * 2500


def test_a_missing_broker_is_a_failure_and_not_an_empty_fleet():
    done = lcgw("fleet", f"mqtt://127.0.0.1:{free_port()}")
    assert (done.returncode, done.stdout) == (1, "")
    assert "Connection refused" in done.stderr


@pytest.mark.parametrize(
    ("url", "endpoint", "tls"),
    [
        ("mqtt://broker", "broker:1883", False),
        ("MQTTS://[::1]/", "[::1]:8883", True),
        ("mqtts://a.b:1", "a.b:1", True),
    ],
)
def test_urls(url, endpoint, tls):
    address = BrokerSettings(url=url).address
    assert (str(address.endpoint), address.tls) == (endpoint, tls)


@pytest.mark.parametrize("url", ["broker:1883", "http://a:80", "mqtt://a:0", "mqtt://me:hush@a"])
def test_a_bad_url_is_refused_without_repeating_it(url):
    with pytest.raises(ValueError, match="the URL must") as refusal:
        BrokerSettings(url=url)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("key", ["ca_file", "cert_file", "password_file"])
def test_an_unusable_file_is_named(tmp_path, key):
    (tmp_path / "file").write_text("two\nlines")
    for name in ("file", "missing"):
        with pytest.raises(BadInput, match=name):
            make_client(
                BrokerSettings(url="mqtts://127.0.0.1", username="u", **{key: tmp_path / name}), ""
            )


def test_check_warns_of_a_missing_password_file(tmp_path):
    table = '[mqtt]\nurl = "mqtt://127.0.0.1"\nusername = "u"\npassword_file = "secret"'
    done = lcgw("check", write_site(tmp_path, more=table))
    assert f"warning: the broker would hear nothing: {tmp_path / 'secret'}" in done.stderr
