"""The real daemon and a real mosquitto."""

import asyncio
import json
import subprocess

import jsonschema
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from gateway.crossing.states import Aspect, Kind, State
from gateway.operations.broker import Connection, Disconnected
from gateway.operations.journal.layout import Entry
from gateway.operations.payloads import event_payload
from gateway.shipped import shipped
from gateway.site.load import load_site
from gateway.station.output import Alarm, Request
from tests.support.broker import Broker
from tests.support.daemon import GO, STOP
from tests.support.journals import Recording, Unheard, lcgw
from tests.support.waiting import wait_until

pytestmark = pytest.mark.needs("mosquitto", "mosquitto_sub")

PHASES = [
    ("CLOSING", "wait_for_closing"),
    ("CLOSED", "train_crossing"),
    ("OPENING", "wait_for_opening"),
    ("OPEN", "passable"),
]


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path, persistent=True) as running:
        yield running


def heard(client, leaf):
    return [json.loads(payload) for payload in client.payloads(f"lcgw/4711/{leaf}")]


def retained(broker, leaf):
    """What a new subscriber is given."""
    client = broker.client(f"lcgw/4711/{leaf}")
    first = wait_until(lambda: client.messages, f"the retained {leaf}")[0]
    assert first.retain
    return json.loads(first.payload)


def schema(leaf):
    return json.loads((shipped("config") / "schemas" / f"{leaf}.schema.json").read_text())


def check(leaf, payload):
    """Also refuses a key that the schema does not describe."""
    strict = schema(leaf) | {"unevaluatedProperties": False}
    jsonschema.Draft202012Validator.check_schema(strict)
    jsonschema.validate(payload, strict, format_checker=jsonschema.FormatChecker())


def test_every_event_arrives_in_order_after_an_outage_and_a_kill(gateway, broker, tmp_path):
    # A lasting session, as an operator's own reader would have.
    reader = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "lcgw/+/event"]
    reader += ["-q", "1", "-c", "-i", "operator"]
    subprocess.run([*reader, "-E"], check=True)
    watcher = broker.client()
    gateway.configure(f'[mqtt]\nurl = "{broker.url}"')
    gateway.start()
    wait_until(lambda: "passable" in [e.get("state") for e in heard(watcher, "event")], "an event")

    broker.stop()
    for word, state in PHASES * 7:  # more than go out at once
        gateway.change_to(word, state)
    gateway.change_to("CLOSED", "train_crossing")
    gateway.air.wait_for(STOP)
    gateway.daemon.kill()
    before_the_kill = gateway.journalled()
    broker.start()
    gateway.module.say("OPEN")
    gateway.start()
    gateway.change_to("OPEN", "passable")

    def all_published():
        mqtt = gateway.status()["mqtt"]
        return mqtt["up"] and not mqtt["unpublished_events"]

    wait_until(all_published, "the backlog to clear")
    assert retained(broker, "state")["state"] == "passable"
    assert gateway.daemon.stop() == 0
    journalled = gateway.journalled()
    printed = tmp_path / "events"
    with printed.open("w") as file, subprocess.Popen(reader, stdout=file) as process:
        try:
            last = f'"sequence":{len(journalled)},'
            wait_until(lambda: last in printed.read_text(), "the last event")
        finally:
            process.terminate()
    received = []
    for event in map(json.loads, printed.read_text().splitlines()):
        if event["sequence"] > len(received):  # all that a reader must do about repeats
            received.append(
                {k: v for k, v in event.items() if k not in ("version", "journal", "time")}
            )
    assert received == journalled
    assert journalled[: len(before_the_kill)] == before_the_kill
    assert len(before_the_kill) > 30


def test_a_day_without_the_broker_waits_on_disk_and_ends_in_the_present_state(gateway, broker):
    gateway.configure(f'[mqtt]\nurl = "{broker.url}"')
    with Recording(load_site(gateway.site), core=Unheard) as day:
        for _ in range(24):
            day.say(("OPEN", 3540), ("CLOSING", 12), ("CLOSED", 48))
    missed = len(gateway.journalled())
    assert missed > 3 * 24

    watcher = broker.client()
    gateway.start()
    wait_until(lambda: len(heard(watcher, "event")) > missed, "the day's events")
    assert [e["sequence"] for e in heard(watcher, "event")[:missed]] == [*range(1, missed + 1)]
    wait_until(lambda: heard(watcher, "state")[-1]["state"] == "passable", "the present state")
    assert retained(broker, "state")["state"] == "passable"
    assert {state["state"] for state in heard(watcher, "state")} <= {"off", "passable"}


def test_online_is_true_then_false_after_a_kill_and_after_a_clean_stop(gateway, broker):
    watcher = broker.client()
    gateway.configure(f'[mqtt]\nurl = "{broker.url}"')
    gateway.start()
    wait_until(lambda: heard(watcher, "online") == [True], "online")
    assert retained(broker, "online") is True
    gateway.daemon.kill()
    wait_until(lambda: heard(watcher, "online") == [True, False], "the last will")
    assert retained(broker, "online") is False

    gateway.start()
    wait_until(lambda: heard(watcher, "online") == [True, False, True], "online again")
    assert gateway.daemon.stop() == 0
    assert retained(broker, "online") is False
    assert retained(broker, "state")["state"] == "off"
    assert "Client lcgw-4711 disconnected." in broker.log.read_text()


def test_broadcast_goes_on_past_a_frozen_or_restarted_broker(gateway, broker):
    watcher = broker.client()
    gateway.configure(f'[mqtt]\nurl = "{broker.url}"')
    gateway.start()
    wait_until(lambda: heard(watcher, "online"), "online")
    broker.freeze()
    gateway.change_to("CLOSED", "train_crossing")
    assert set(gateway.air.next_states(5)) == {STOP}
    broker.stop()
    gateway.change_to("OPENING", "wait_for_opening")
    broker.start()
    wait_until(lambda: gateway.daemon.log.count("connected to the broker") == 2, "a reconnection")
    assert retained(broker, "state")["state"] == "wait_for_opening"
    assert retained(broker, "online") is True
    broker.freeze()
    assert gateway.daemon.stop() == 0


def test_a_dead_network_thread_ends_the_connection(broker, monkeypatch):
    async def publish_without_a_thread():
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect_async("127.0.0.1", broker.port)
        connection = Connection(client)
        await connection.open()
        client.loop_stop()  # as after a crash, no callback tells of it
        monkeypatch.setattr("gateway.operations.broker._ANSWER_WITHIN_S", 0.05)
        assert connection.up
        with pytest.raises(Disconnected, match="does not answer"):
            await connection.publish([("lcgw/4711/online", b"true")], retain=True)
        assert not connection.up
        connection.close()

    asyncio.run(publish_without_a_thread())


def test_real_payloads_fit_the_schemas_and_a_fault_is_reported_at_once(gateway, broker):
    watcher = broker.client()
    gateway.configure(f'[mqtt]\nurl = "{broker.url}"')
    gateway.start()
    wait_until(lambda: heard(watcher, "health"), "a health report")
    for word, state in [*PHASES, ("FAULT", "defect")]:
        gateway.change_to(word, state)
    wait_until(lambda: heard(watcher, "health")[-1]["sources"][0]["state"] == "defect", "the fault")
    assert heard(watcher, "health")[-1]["last_day"]["closures"] == 1
    assert heard(watcher, "state")[-1]["state"] == "defect"
    for leaf in ("online", "state", "event", "health"):
        assert heard(watcher, leaf)
        for payload in heard(watcher, leaf):
            check(leaf, payload)
    (row,) = json.loads(lcgw("fleet", broker.url, "--json").stdout)["gateways"]
    assert (row["name"], row["state"], row["closures"]) == ("Mühlweg", "defect", 1)


def test_schemas_know_every_value_and_refuse_a_transition_without_a_state():
    assert set(schema("state")["properties"]["state"]["enum"]) == set(State)
    assert set(schema("state")["properties"]["event_state"]["enum"]) == set(Aspect)
    assert set(schema("health")["properties"]["kind"]["enum"]) == set(Kind)
    statuses = Request.__annotations__["status"].__args__
    for event in [Alarm("journal", True, "full"), *(Request(each, "why") for each in statuses)]:
        payload = event_payload("0a", Entry(1, 0, 0, event))
        check("event", payload)
    with pytest.raises(jsonschema.ValidationError, match="'state' is a required"):
        check("event", payload | {"type": "transition"})


def test_reload_moves_to_another_broker(gateway, broker, tmp_path):
    watcher = broker.client()
    gateway.configure(f'[mqtt]\nurl = "{broker.url}"')
    gateway.start()
    wait_until(lambda: heard(watcher, "online"), "online")
    with Broker(tmp_path) as other:
        other_watcher = other.client()
        gateway.configure(f'[mqtt]\nurl = "{other.url}"')
        gateway.daemon.reload()
        wait_until(lambda: heard(other_watcher, "online") == [True], "online at the other broker")
        wait_until(lambda: heard(watcher, "online") == [True, False], "offline at the first")


def certify(folder, name, issuer=None):
    command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split()  # noqa: SIM905
    command += ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
    if issuer:
        command += ["-CA", f"{issuer}.pem", "-CAkey", f"{issuer}.key"]
        command += ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.mark.needs("openssl", "mosquitto_passwd")
def test_tls_with_a_client_certificate_and_a_password_that_is_never_shown(gateway, tmp_path):
    for name, issuer in [("ca", None), ("other", None), ("broker", "ca"), ("client", "ca")]:
        certify(tmp_path, name, issuer)
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "lc17", "s3cret pw"], check=True
    )
    config = (
        f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key\n"
        f"require_certificate true\npassword_file {tmp_path}/users"
    )

    def problem_is(words):
        wait_until(lambda: words in (gateway.status()["mqtt"]["problem"] or "none"), words)

    def configure(authority):
        gateway.configure(
            f'[mqtt]\nurl = "{url}"\nusername = "lc17"\npassword_file = "password"\n'
            f'ca_file = "{authority}.pem"\ncert_file = "client.pem"\nkey_file = "client.key"'
        )

    with Broker(tmp_path, config) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        configure("other")
        gateway.start()
        wait_until(lambda: "password" in gateway.status()["alarms"].get("mqtt", ""), "the alarm")
        (tmp_path / "password").write_text("wr0ng\n")
        problem_is("certificate verify failed")
        configure("ca")
        gateway.daemon.reload()
        problem_is("refuses the connection: Not authorized")
        (tmp_path / "password").write_text("s3cret pw\r\n", encoding="utf-8-sig")
        problem_is("none")
        gateway.air.wait_for(GO)
        assert "mqtt" not in gateway.status()["alarms"]
        files = {"ca": "ca.pem", "cert": "client.pem", "key": "client.key", "password": "password"}
        options = [f"--{what}-file={tmp_path / name}" for what, name in files.items()]
        assert "Mühlweg" in lcgw("fleet", url, "--username=lc17", *options).stdout
    shown = gateway.daemon.log + gateway.get("/api/status") + gateway.get("/api/events")
    assert "s3cret" not in shown
    assert "wr0ng" not in shown
