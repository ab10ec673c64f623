"""The real daemon as a process. A whole run takes over a minute, so these cut it short."""

import json
import re
import signal
import subprocess
import sys
import time
import urllib.request

import pytest

from gateway.crossing.states import CLOSED, Kind, State
from gateway.site.load import load_site
from simulators.live.run import run_live
from simulators.live.site_file import write_site as write_live_site
from simulators.rail.barriers import Phase
from simulators.rail.train import Train
from simulators.scenario import Options, Scenario
from simulators.sites import Source, choose_site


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
