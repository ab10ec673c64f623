import contextlib
import json
import re
import signal
import socket
import subprocess
import sys

import pytest

from gateway.operations import clock
from gateway.shipped import shipped
from tests.support.daemon import GO, UNAVAILABLE, Daemon
from tests.support.judges import event_state
from tests.support.waiting import wait_until

# The real daemon, with a bug that SIGUSR1 sets off.
WITH_A_BUG = """
import signal
from gateway.cli.main import main
from gateway.station.broadcast import Broadcast

def bug(self, assessment, now):
    {}

signal.signal(signal.SIGUSR1, lambda *_: setattr(Broadcast, "due", bug))
main()
"""
STALLED = WITH_A_BUG.format("self.next_period_s = now.monotonic_s + 0.05; return []")
CRASHING = WITH_A_BUG.format("1 / 0")


class Systemd:
    def __init__(self, listener):
        self.lines = []
        self.env = {"NOTIFY_SOCKET": listener.getsockname(), "WATCHDOG_USEC": "200000"}
        self._listener = listener

    def read(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self.lines.append(self._listener.recv(4096, socket.MSG_DONTWAIT).decode())
        return self.lines

    def wait_for(self, start, count=1):
        wait_until(lambda: sum(line.startswith(start) for line in self.read()) >= count, start)


@pytest.fixture
def systemd(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path / "notify"))
        yield Systemd(listener)


def test_watchdog_pings_follow_ready_and_stop_when_the_cycle_stalls(site, module, systemd):
    with Daemon(site, systemd.env, python_args=("-c", STALLED)) as daemon:
        systemd.wait_for("WATCHDOG=1", count=5)
        assert systemd.lines.index("READY=1") < systemd.lines.index("WATCHDOG=1")
        daemon.process.send_signal(signal.SIGUSR1)
        module.say("CLOSED")
        systemd.wait_for("STATUS=train_crossing")
        pings = systemd.lines.count("WATCHDOG=1")
        # The evidence takes seven watchdog timeouts to expire, and the loop lives to say so.
        module.say("OPEN")
        module.say(None)
        systemd.wait_for("STATUS=off", count=2)
        assert systemd.lines.count("WATCHDOG=1") == pings


def test_a_crash_ends_with_unavailable_and_status_1(site, air):
    with Daemon(site, python_args=("-c", CRASHING)) as daemon:
        air.wait_for(GO)
        daemon.process.send_signal(signal.SIGUSR1)
        assert daemon.process.wait(30) == 1
        assert event_state(air.read()[-1]) == UNAVAILABLE
        assert "ZeroDivisionError" in daemon.log


def test_reload_and_stop_are_announced_and_logs_are_json(site, systemd):
    with Daemon(site, systemd.env | {"JOURNAL_STREAM": "8:1"}) as daemon:
        systemd.wait_for("READY=1")
        daemon.reload()
        systemd.wait_for("READY=1", count=2)
        assert daemon.stop() == 0
        life = [line for line in systemd.read() if not line.startswith(("STATUS", "WATCHDOG"))]
        assert life == ["READY=1", "RELOADING=1", "READY=1", "STOPPING=1"]
        assert all(json.loads(line)["level"] for line in daemon.log.splitlines())


@pytest.mark.needs("systemd-analyze")
def test_the_unit_is_valid_and_hardened(tmp_path):
    text = (shipped("systemd") / "lcgw.service").read_text()
    unit = tmp_path / "lcgw.service"
    unit.write_text(text.replace("/opt/lcgw/bin/lcgw", sys.executable))  # it must exist

    def analyze(*arguments):
        command = ["systemd-analyze", *arguments, unit]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    assert "lcgw.service" not in analyze("verify").stderr
    exposure = re.search(r"level for \S+ ([\d.]+)", analyze("security", "--offline=true").stdout)
    assert float(exposure[1]) < 2.5
    assert "StartLimitIntervalSec=0" in text.partition("[Service]")[0]
    assert re.search("^SystemCallFilter=adjtimex", text, re.MULTILINE)


@pytest.mark.parametrize(
    ("result", "state"), [(0, "synchronised"), (5, "unsynchronised"), (-1, "unknown")]
)
def test_the_kernels_three_answers_on_the_clock_stay_three(monkeypatch, result, state):
    monkeypatch.setattr(clock, "_adjtimex", lambda: result)
    assert clock.clock_state() == state
