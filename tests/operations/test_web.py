import asyncio
import contextlib
import json
import re
import socket
import subprocess
import urllib.error

import pytest
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from gateway.operations import services
from gateway.operations.report import BrokerStatus, make_report
from gateway.operations.services import Operations
from gateway.operations.web import server
from gateway.operations.web.metrics import Metrics
from gateway.shipped import shipped
from gateway.station.status import CertificateStatus, LinkStatus
from tests.support.daemon import GO, STOP, Daemon, free_port
from tests.support.journals import Recording, lcgw
from tests.support.waiting import wait_until

ALERTS = shipped("config") / "prometheus" / "alerts.yml"


def test_status_metrics_and_health_follow_the_crossing(gateway):
    gateway.configure()
    gateway.start()
    assert gateway.get("/healthz") == "ok\n"
    assert gateway.status()["state"] == "passable"
    gateway.change_to("CLOSED", "train_crossing")
    families = text_string_to_metric_families(gateway.get("/metrics"))
    values = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert values["lcgw_state", "train_crossing"] == values["lcgw_on_air",] == 1
    assert values["lcgw_state", "passable"] == 0
    assert values["lcgw_transitions_total", "train_crossing"] == 1
    assert values["lcgw_state_seconds_total", "passable"] > 0
    assert values["lcgw_messages_sent_total", "SPATEM"] > 0
    assert json.loads(lcgw("status", gateway.url, "--json").stdout)["event_state"] == STOP
    gateway.daemon.stop()
    gateway.start(STOP)  # on the same port, at once
    wait_until(lambda: gateway.get("/api/events").count("train_crossing") == 3, "earlier events")


def test_health_fails_while_nothing_can_reach_the_air(gateway):
    gateway.air.toml = f'[[radio]]\ntype = "tcp"\nconnect = "127.0.0.1:{free_port()}"\n'
    gateway.configure()
    with Daemon(gateway.site) as daemon:
        daemon.wait_for_log("on the air")
        with pytest.raises(urllib.error.HTTPError, match="503") as failure:
            gateway.get("/healthz")
        assert failure.value.read() == b"no radio is up\n"
        assert "NOTHING: no radio is up" in lcgw("status", gateway.site).stdout


def test_status_needs_no_web_server(gateway):
    gateway.configure(web=False)
    done = lcgw("status", gateway.site)
    assert (done.returncode, "no gateway runs this site" in done.stderr) == (1, True)
    gateway.start()
    assert re.search(r"^state +passable for ", lcgw("status", gateway.site).stdout, re.MULTILINE)


def test_status_finds_a_gateway_by_its_page_but_takes_no_other_station_for_it(gateway):
    gateway.configure()
    gateway.start()
    copy = gateway.site.with_name("copy.toml")
    copy.write_bytes(gateway.site.read_bytes())
    for name in (copy, f"127.0.0.1:{gateway.port}"):
        assert json.loads(lcgw("status", name, "--json").stdout)["state"] == "passable"
    copy.write_bytes(gateway.site.read_bytes().replace(b"id = 4711", b"id = 99"))
    done = lcgw("status", copy)
    assert (done.returncode, done.stdout) == (1, "")
    assert "is station 4711, not 99" in done.stderr


def test_a_port_in_use_stops_a_start_but_not_a_running_gateway(gateway):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ours, gateway.port = gateway.port, taken.getsockname()[1]
        gateway.configure()
        done = lcgw("run", gateway.site)
        assert (done.returncode, "[web] cannot listen" in done.stderr) == (1, True)
        theirs, gateway.port = gateway.port, ours
        gateway.configure()
        gateway.start()
        gateway.status()
        gateway.port = theirs
        gateway.configure()
        gateway.daemon.reload()
        gateway.daemon.wait_for_log("reload_failed")
        gateway.port = ours
        assert "reload_failed" in gateway.status()["alarms"]
    gateway.port = theirs
    gateway.daemon.reload()
    gateway.daemon.wait_for_log("on the air", count=3)
    assert gateway.status()["station_id"] == 4711
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", ours)) != 0


def test_idle_clients_neither_lock_others_out_nor_stop_the_broadcast(gateway):
    gateway.configure()
    gateway.start()
    with contextlib.ExitStack() as stack:
        address = ("127.0.0.1", gateway.port)
        idle = [stack.enter_context(socket.create_connection(address)) for _ in range(60)]
        assert gateway.get("/healthz") == "ok\n"
        assert set(gateway.air.next_states(3)) == {GO}
        still_open = 0
        for client in idle:
            try:
                client.recv(1, socket.MSG_DONTWAIT)
            except BlockingIOError:
                still_open += 1
        assert still_open <= server.MAX_CLIENTS


@pytest.mark.parametrize(
    ("sent", "start", "end"),
    [
        (b"GET /?x=1 HTTP/1.0\r\n\r\n", b"HTTP/1.1 200", b"hello"),
        (b"HEAD / HTTP/1.0\r\n\r\n", b"HTTP/1.1 200", b"\r\n\r\n"),
        (b"POST / HTTP/1.0\r\n\r\n", b"HTTP/1.1 405", b""),
        (b"GET /../site.toml HTTP/1.0\r\n\r\n", b"HTTP/1.1 404", b""),
        (b"GET /bug HTTP/1.0\r\n\r\n", b"HTTP/1.1 500", b""),
        (b"HEAD / HTTP/1.1\r\n\r\n", b"HTTP/1.1 400", b""),
        (b"\x16\x03\x01 a TLS hello", b"HTTP/1.1 400", b""),
        (b"GET /" + b"a" * server.MAX_REQUEST_BYTES, b"HTTP/1.1 431", b""),
        (b"GET / HTTP/1.0\r\nSlow: ", b"", b""),
    ],
    ids=lambda value: value[:20].decode("ascii", "ignore"),
)
def test_each_request_gets_its_answer_or_runs_out_of_time(sent, start, end, monkeypatch):
    if not start:
        monkeypatch.setattr(server, "CLIENT_TIME_S", 0.05)

    async def ask(listener):
        routes = {"/": lambda: server.Answer(b"hello"), "/bug": lambda: 1 / 0}
        serving = asyncio.create_task(server.serve(listener, routes))
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        writer.write(sent)
        answer = await reader.read()
        writer.close()
        assert not serving.done()
        return answer

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        answer = asyncio.run(ask(listener))
    assert answer[:12] == start
    assert answer.endswith(end)


def test_a_service_that_fails_raises_an_alarm_and_starts_again(site, monkeypatch):
    alarms, again = [], asyncio.Event()

    async def fails_once(*_):
        if not alarms:
            raise KeyError("a bug")
        again.set()
        await asyncio.Future()

    async def work():
        running = asyncio.create_task(Operations(site, None, lambda *a: alarms.append(a)).run())
        await again.wait()
        running.cancel()
        await asyncio.wait([running])

    monkeypatch.setattr(services, "answer_locally", fails_once)
    monkeypatch.setattr(services, "RESTART_AFTER_S", 0)
    asyncio.run(work())
    assert alarms == [("status_failed", "KeyError: 'a bug'"), ("status_failed", None)]


@pytest.mark.needs("promtool")
def test_promtool_takes_the_metrics_and_every_alert_uses_one_of_them(site):
    with Recording(site) as gateway:
        status = replace(
            gateway.station.status(gateway.now),
            name='a "name"\\\n',
            alarms={"journal": "full"},
            links=[LinkStatus("interlocking", True, {})],
            certificate=CertificateStatus(True, "2026-03-21T08:00:00.000Z"),
        )
    report = make_report(status, BrokerStatus(True, None, 0), 0)
    text = Metrics(report, "0.1.0", {"off": 1}, {"off": 2.5}).text()
    subprocess.run(["promtool", "check", "metrics"], input=text, check=True)
    served = set(re.findall(r"^lcgw_\w+", text.decode(), re.MULTILINE))
    assert set(re.findall(r"lcgw_\w+", ALERTS.read_text())) <= served


FIRES_FOR = {  # one value a minute: a series that must fire it, and one that must not
    "GatewayUnreachable": ("up{job='lcgw',%s}", "0x30", "1x27 0x2"),
    "GatewaySilent": ("lcgw_on_air{%s}", "0x30", "1x30"),
    "CrossingStateUnknown": ("lcgw_state{state='defect',%s}", "1x30", "0x29 1"),
    "SourcesDisagree": ("lcgw_alarm{alarm='discrepancy',%s}", "_x29 1 1", "1 stale"),
    "CrossingStateFlapping": ("lcgw_transitions_total{state='off',%s}", "0+1x30", "2x30"),
    "CrossingClosedTooLong": (
        "lcgw_state_seconds_total{state='train_crossing',%s}",
        "0+60x30",
        "0+50x30",
    ),
    "GatewayAlarm": ("lcgw_alarm{alarm='journal',%s}", "1x30", "1 stale"),
    "FramesDistrusted": (
        "lcgw_frames_dropped_total{reason='bad_signature',%s}",
        "0x25 40x4",
        "40x30",
    ),
    "InterlockingLinkDown": ("lcgw_link_up{%s}", "0x30", "1x30"),
    "CertificateExpiring": (
        "lcgw_certificate_expiry_timestamp_seconds{%s}",
        "80000x30",
        "99000x30",
    ),
    "BrokerUnreachable": ("lcgw_mqtt_up{%s}", "0x30", "1x10 0x19"),
}


@pytest.mark.needs("promtool")
def test_each_alert_fires_for_its_fault_only(tmp_path):
    assert re.findall(r"alert: (\w+)", ALERTS.read_text()) == list(FIRES_FOR)
    tests = [
        {
            "interval": "1m",
            "input_series": [
                {"series": series % "instance='bad'", "values": bad},
                {"series": series % "instance='good'", "values": good},
            ],
            "promql_expr_test": [
                {
                    "expr": "sum by (alertname, instance) (ALERTS{alertstate='firing'})",
                    "eval_time": "30m",
                    "exp_samples": [
                        {"labels": f"{{alertname='{name}',instance='bad'}}", "value": 1}
                    ],
                }
            ],
        }
        for name, (series, bad, good) in FIRES_FOR.items()
    ]
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(ALERTS)], "tests": tests}))
    subprocess.run(["promtool", "check", "rules", ALERTS], check=True)
    subprocess.run(["promtool", "test", "rules", tmp_path / "test.yml"], check=True)
