import json
import sqlite3
from contextlib import closing

import pytest
from shapely import Point

from gateway.crossing.observations import Connected, Data, Lost
from gateway.geo import heading_deg
from gateway.its.cam import write_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.now import Now
from gateway.operations.journal import backlog
from gateway.operations.journal.layout import journal_path
from gateway.operations.journal.reader import open_journal
from gateway.operations.replay.capture import replay_capture
from gateway.operations.replay.journal import replay_journal
from gateway.operations.replay.timeline import Period
from gateway.radio.capture import CaptureWriter
from gateway.shipped import shipped
from gateway.site.load import load_site
from simulators.io_module.model import Equipment, IoModule
from tests.support.journals import CLOSURE, MORNING_UTC_S, Recording, Unheard, lcgw
from tests.support.sites import DIAGNOSTIC, TRAIN, write_site

A_CLOSURE = ["wait_for_closing", "train_crossing", "wait_for_opening", "passable"]


def replay(site, period=Period()):  # noqa: B008
    with open_journal(journal_path(site)) as journal:
        return list(replay_journal(site, journal, period, show_inputs=False))


def agreed(lines):
    assert not [line for line in lines if line.differs]
    return [line.recorded for line in lines if line.differs is False]


def alter(site, sql):
    with closing(sqlite3.connect(journal_path(site))) as database, database:
        assert database.execute(sql).rowcount


def test_closures_timeouts_faults_and_a_clock_step_replay_the_same(site):
    with Recording(site) as gateway:
        gateway.say(("OPEN", 2), ("CLOSING", 1), ("CLOSED", 1), ("OPENING", 1), ("OPEN", 1))
        gateway.step_clock(-3600)
        gateway.wait(5)
        gateway.observe(Data(b"OP"))
        gateway.say(("EN", 1), ("\x1b[2J", 1), ("OPEN", 1))
        gateway.observe(Lost("the connection ended"))
        gateway.wait(1)
    with Recording(site, MORNING_UTC_S + 60) as gateway:
        gateway.say(("CLOSED", 1))
    rest = ["off", "passable", "defect", "passable", "off", "train_crossing"]
    assert agreed(replay(site)) == ["passable", *A_CLOSURE, *rest]
    done = lcgw("replay", site.path, "--inputs")
    assert done.returncode == 0
    assert "source 1: 'CLOSING\\n'" in done.stdout
    assert "clock_stepped" in done.stdout
    assert "\x1b" not in done.stdout


@pytest.mark.parametrize("example", ["relay", "hall"])
def test_noisy_samples_replay_the_same(example, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    site = load_site(shipped("config") / f"{example}.toml")
    module = IoModule(site.settings.sources[0])
    moving = Equipment(red=True, barrier_up=False, drive=True)
    phases = [Equipment(), Equipment(yellow=True), Equipment(red=True), moving]
    phases += [moving._replace(drive=False, barrier_down=True), moving, Equipment()]
    with Recording(site, core=Unheard) as gateway:
        for equipment in phases:
            module.show(equipment, gateway.now.monotonic_s)
            for _ in range(110):
                gateway.observe(module.sample(gateway.now.monotonic_s))
                gateway.wait(0.0371)
    assert agreed(replay(site)) == ["passable", *A_CLOSURE]


def test_a_recorded_go_that_the_inputs_do_not_bear_out_is_shown(site):
    with Recording(site, core=Unheard) as gateway:
        gateway.say(("OPEN", 2), *CLOSURE, ("OPEN", 2))
    alter(site, "UPDATE events SET body = json_set(body, '$.state', 'passable') WHERE sequence = 4")
    done = lcgw("replay", site.path)
    assert done.returncode == 1
    assert "2026-03-14T08:00:14.000Z  ONLY RECORDED passable" in done.stdout
    assert "2026-03-14T08:00:14.000Z  ONLY REPLAYED train_crossing" in done.stdout
    assert "same: 4, different: 2" in done.stderr


def test_other_settings_are_named_and_their_effect_shown(site, tmp_path):
    with Recording(site, core=Unheard) as gateway:
        gateway.say(("OPEN", 1))
        gateway.wait(10)
    lines = replay(load_site(write_site(tmp_path, sources=DIAGNOSTIC + "max_age_s = 6")))
    assert "other source settings" in lines[0].text
    differences = [(line.utc_s - MORNING_UTC_S, line.replayed) for line in lines if line.differs]
    assert differences == [(3, None), (6, "off")]


def test_other_sources_are_not_called_an_agreement(site, tmp_path):
    with Recording(site, core=Unheard) as gateway:
        gateway.say(("OPEN", 1))
    done = lcgw("replay", write_site(tmp_path, sources=TRAIN))
    assert done.returncode == 1
    assert "other sources (diagnostic)" in done.stdout
    assert "nothing to compare" in done.stderr


def test_after_old_inputs_are_dropped_the_comparison_begins_at_an_open_crossing(site):
    with Recording(site, core=Unheard) as gateway:
        gateway.say(("OPEN", 2), *CLOSURE, ("OPEN", 100), *CLOSURE, ("OPEN", 2))
    alter(site, "DELETE FROM inputs WHERE until_s < 20")
    assert agreed(replay(site)) == ["passable", *A_CLOSURE]
    alter(site, "DELETE FROM inputs")
    assert agreed(replay(site)) == []


def test_inputs_lost_to_a_full_disk_are_a_gap_and_no_difference(site, monkeypatch):
    with Recording(site, core=Unheard) as gateway:
        gateway.say(("OPEN", 2))
        with monkeypatch.context() as patch:
            patch.setattr(backlog, "MAX_INPUT_BYTES", 0)
            gateway.say(*CLOSURE)
        gateway.say(("OPEN", 100), *CLOSURE, ("OPEN", 2))
    assert agreed(replay(site)) == ["passable", "passable", *A_CLOSURE]


def test_a_period_late_in_a_run_is_compared_whole(tmp_path):
    site = load_site(write_site(tmp_path, sources=DIAGNOSTIC + TRAIN))
    with Recording(site, core=Unheard) as gateway:
        gateway.observe(Connected(), source=1)
        gateway.say(("OPEN", 700), *CLOSURE, ("OPEN", 20), *CLOSURE)
    assert agreed(replay(site, Period(MORNING_UTC_S + 699, MORNING_UTC_S + 770))) == A_CLOSURE


def train_run(site):
    """A 60 m train's frames, at 25 m/s from 700 m before the road."""
    track, plane = site.geometry.tracks[0], site.geometry.plane
    road_m = track.project(Point(0, 0))
    router = Router(77, 11, Pose(plane.origin))
    for step in range(80):
        front, ahead = (track.interpolate(road_m - 700 + 12.5 * step + d) for d in (0, 1))
        router.pose = Pose(plane.to_position(front.x, front.y))
        now = Now(step / 2, MORNING_UTC_S + step / 2)
        heading = heading_deg(ahead.x - front.x, ahead.y - front.y)
        cam = write_cam(
            77,
            11,
            now.utc_s,
            router.pose.position,
            accuracy_m=1,
            speed_mps=25,
            heading_deg=heading,
            length_m=60,
        )
        yield router.send(Outgoing(MessageType.CAM, cam), now), now.utc_s


def test_a_train_replays_the_same_from_the_journal_and_from_a_capture(tmp_path):
    site = load_site(write_site(tmp_path, "unprotected", TRAIN))
    capture = tmp_path / "run.pcap"
    with Recording(site) as gateway, CaptureWriter(capture) as writer:
        for frame, utc_s in train_run(site):
            writer.write(frame, utc_s)
            gateway.station.receive_frame(0, frame, gateway.now)
            gateway.wait(0.5)
        writer.write(b"\xff" * 12 + b"\x89\x47rubbish", utc_s)
    from_journal = [line for line in replay(site) if line.differs is not None]
    assert agreed(from_journal)[-4:] == A_CLOSURE
    with capture.open("ab") as file:
        file.write(b"cut off")
    lines = [
        json.loads(line)
        for line in lcgw("replay", site.path, capture, "--json").stdout.splitlines()
    ]
    changes = [line for line in lines if line["type"] == "transition"]
    assert [line["replayed"] for line in changes] == ["off", *agreed(from_journal)]
    assert changes[-3]["time"].startswith(
        ("2026-03-14T08:00:27", "2026-03-14T08:00:28")
    )  # 700 m at 25 m/s
    assert "frames not used" in lines[-2]["text"]
    assert "cut off after frame 81" in lines[-1]["text"]


def test_a_capture_whose_clock_jumps_by_years_is_played_in_parts(site, tmp_path):
    frame, utc_s = next(train_run(site))
    with CaptureWriter(tmp_path / "run.pcap") as writer:
        for at_s in (0, utc_s, utc_s - 1):
            writer.write(frame, at_s)
    lines = list(replay_capture(site, tmp_path / "run.pcap", Period(), False, True))
    assert "no train source" in lines[0].text
    assert [line.text for line in lines].count("the gateway has started") == 2


def test_bad_input_is_named(site, tmp_path):
    for arguments, words in [
        ([], "there is no journal here"),
        ([site.path], "not a pcap or pcapng"),
        (["--since", "Tuesday"], "'Tuesday' is no time"),
    ]:
        done = lcgw("replay", site.path, *arguments)
        assert done.returncode == 2
        assert words in done.stderr
