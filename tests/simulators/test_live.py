"""The real daemon as a process. A whole run takes over a minute, so these cut it short."""

import asyncio
import json
import re
import signal
import subprocess
import sys
import time
import urllib.request
from types import SimpleNamespace

import pytest

from gateway.crossing.states import CLOSED, Kind, State
from gateway.its.security import ThrowAwayPki
from gateway.radio.cellular import CellularLink
from gateway.site.load import load_site
from gateway.site.radios import CellularRadio
from simulators.live.run import run_live
from simulators.live.site_file import write_site as write_live_site
from simulators.rail.barriers import Phase
from simulators.rail.train import Train
from simulators.road.traffic import Traffic
from simulators.road.vehicle import CAR
from simulators.scenario import Options, Scenario
from simulators.sites import Source, choose_site
from simulators.world import World
from tests.support.broker import Broker
from tests.support.daemon import Daemon, DiagnosticModule
from tests.support.sites import write_site


def test_the_command_prints_the_page_and_ends_its_daemon_on_ctrl_c(tmp_path):
    command = [sys.executable, "-m", "gateway", "simulate", "--live"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as run:
        try:
            url = next(m[0] for line in run.stdout if (m := re.search(r"http://127\S+", line)))
            next(line for line in run.stdout if "sends GO" in line)
            fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            with fetch(f"{url}api/status") as answer:
                assert json.load(answer)["certificate"]["signing"]
        finally:
            run.send_signal(signal.SIGINT)
        assert "the run ended before the train came" in run.stdout.read()
    assert run.returncode == 0
    with pytest.raises(OSError, match="refused"):
        fetch(url)


@pytest.mark.parametrize("source", list(Source))
def test_the_daemon_follows_each_source_from_open_to_closed(tmp_path, source):
    scenario = Scenario(choose_site(sources=[source]), Options(traffic_per_hour=0), time.time())
    world, closed_at_s = scenario.world, []

    def is_over():
        seen = [each.state for each in scenario.recorder.transitions]
        assert world.clock.now_s < 19, seen  # when the scenario's own train would close it
        if State.PASSABLE in seen and not closed_at_s:
            closed_at_s.append(world.clock.now_s)
            if source in (Source.TRAIN, Source.INTERLOCKING):
                world.add_train(
                    Train.steady(world.layout.rails[0], 100, 30, world.clock.now_s + 16)
                )
            else:
                world.barriers.show(Phase.YELLOW)
        return bool(closed_at_s) and seen[-1] in CLOSED

    scenario.is_over = is_over
    run_live(scenario, tmp_path, lambda _url: None)
    assert scenario.recorder.transitions[-1].time_s >= closed_at_s[0] - 0.01


@pytest.mark.parametrize("source", list(Source))
def test_the_daemons_site_file_says_what_the_users_did(tmp_path, source):
    settings = choose_site(kind=Kind.PROTECTED, sources=[source]).settings
    written = load_site(write_live_site(settings, None, tmp_path)).settings
    assert (written.sources, written.crossing) == (settings.sources, settings.crossing)
    assert (written.interlocking, written.station.name) == (settings.interlocking, "Mühlweg")
    assert written.station.state_dir == tmp_path / "state"


@pytest.mark.needs("mosquitto")
def test_with_its_g5_down_a_vehicle_stops_and_goes_through_a_real_broker(tmp_path):
    started_utc_s = time.time()
    ThrowAwayPki(started_utc_s, seed=5).write(tmp_path / "pki")
    security = """[security]\ncertificate = "pki/gateway.cert"\nkey = "pki/gateway.key"
        trust = ["pki/root.cert", "pki/aa.cert"]"""
    with Broker(tmp_path) as broker, DiagnosticModule("CLOSED") as module:
        radios = f"""[[radio]]\ntype = "ethernet"\ninterface = "lcgw-absent"
            [[radio]]\ntype = "cellular"\nurl = "{broker.url}"\n"""
        site = write_site(tmp_path, sources=module.toml, radios=radios, more=security)
        with Daemon(site) as daemon:
            daemon.wait_for_log("radio1_down")
            asyncio.run(_drive(load_site(site), started_utc_s, broker, module))


async def _drive(site, started_utc_s, broker, module):
    world, shown = World(site, seed=5, start_utc_s=started_utc_s), []
    world.narrators.append(lambda _who, what, _topic: shown.append(what))
    traffic = Traffic(world, forward=False)
    car = traffic.add(world.layout.roads[0], CAR, -20, equipped=True)
    car.speed_mps = car.cruise_mps = 0  # parked until it is online
    unit = traffic.on_board[car]

    def catch_up():
        world.clock.run_until(time.time() - world.clock.start_utc_s)

    def received(frame):
        catch_up()
        unit.hear(frame)

    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.01)
                catch_up()

    link = CellularLink(CellularRadio(url=broker.url), site.geometry.plane.origin, 500)
    link.open(SimpleNamespace(received=received, up=lambda: None, down=lambda _why: None))
    running = asyncio.create_task(link.run())
    try:
        await until(lambda: unit.obu.aspect(1, world.clock.now_s) == "stop-And-Remain")
        car.cruise_mps = 6
        await until(lambda: car.along_m > -5 and (car.is_standing or car.along_m > 0))
        assert car.along_m < 0
        assert any("warns the driver: stop-And-Remain" in words for words in shown)
        module.say("OPEN")
        await until(lambda: car.along_m > 0)
    finally:
        running.cancel()
        link.close()
