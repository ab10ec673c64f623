import asyncio
import random
import resource
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from gateway.crossing.observations import Data, Sample
from gateway.crossing.states import State
from gateway.errors import BadInput
from gateway.its.cam import write_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.now import Now
from gateway.operations.journal import backlog, recorder
from gateway.operations.journal.backlog import Backlog
from gateway.operations.journal.layout import journal_path
from gateway.operations.journal.reader import open_journal
from gateway.operations.journal.recorder import Recorder
from gateway.operations.journal.store import Store, files_set_aside
from gateway.site.load import load_site
from gateway.station.output import Alarm, Observed, Output, Transition
from tests.support.daemon import GO, STOP
from tests.support.journals import CLOSURE, Recording, Unheard, lcgw
from tests.support.sites import TRAIN, write_site
from tests.support.waiting import wait_until


def output(at_s, events=(), observation=None):
    now = Now(at_s, 1.8e9 + at_s)
    observed = [Observed(now, 0, observation)] if observation else []
    return Output(now, events=list(events), observed=observed)


def start(at_s=0):
    return output(at_s, [Transition(State.OFF, "the gateway has started", None)])


def contents(path):
    with open_journal(path) as journal:
        runs = journal.runs()
        inputs = [each for run in runs for each in journal.inputs(run.chunks)]
    return [entry for run in runs for entry in run.entries], inputs


def record_once(site, *outputs):
    """Returns the alarms that stand after one write."""
    alarms = {}

    async def work():
        writer = Recorder(site, alarms.__setitem__)
        for each in outputs:
            writer.record(each)
        await writer.flush()
        await writer.close()

    asyncio.run(work())
    return {name: detail for name, detail in alarms.items() if detail}


def test_inputs_come_back_as_they_went_in_to_the_millisecond(site):
    seen = [Data(bytes(range(256))), Sample((0, 65535, -3), 0.012), Data(b"\n")]
    times_s = [0.0004, 17.0376, 4000.5]
    assert not record_once(
        site, start(), *(output(t, (), o) for t, o in zip(times_s, seen, strict=True))
    )
    _, inputs = contents(journal_path(site))
    assert inputs == [(0, 0, seen[0]), (17.038, 0, seen[1]), (4000.5, 0, seen[2])]


def test_a_road_vehicle_leaves_no_trace_but_a_train_does(tmp_path):
    site = load_site(write_site(tmp_path, "unprotected", TRAIN))
    with Recording(site) as gateway:
        for station_id, station_type in [(1234567, 5), (7654321, 11)]:
            position, now = site.geometry.plane.origin, gateway.now
            cam = write_cam(station_id, station_type, now.utc_s, position, speed_mps=5)
            frame = Router(station_id, station_type, Pose(position)).send(
                Outgoing(MessageType.CAM, cam), now
            )
            gateway.station.receive_frame(0, frame, now)
            gateway.wait(1)
    everything = repr(contents(journal_path(site)))
    assert "7654321" in everything
    assert "1234567" not in everything


def test_size_stays_bounded_and_events_outlive_inputs(site):
    noise, largest = random.Random(1), 0
    with Recording(site, max_bytes=1_000_000, core=Unheard) as gateway:
        for minute in range(150):
            gateway.backlog.add(Output(gateway.now, events=[Alarm("test", True, str(minute))]))
            gateway.backlog.add(
                Output(
                    gateway.now, observed=[Observed(gateway.now, 0, Data(noise.randbytes(20_000)))]
                )
            )
            gateway.write()
            largest = max(largest, sum(file.stat().st_size for file in site.state_dir.iterdir()))
    entries, inputs = contents(journal_path(site))
    assert 700_000 < largest <= 1_000_000
    assert [entry.sequence for entry in entries] == list(range(1, 153))
    assert 20 < len(inputs) < 50


def test_a_lower_limit_shrinks_the_file_and_numbers_go_on(site):
    with Recording(site, core=Unheard) as gateway:
        for _ in range(4):
            gateway.backlog.add(Output(gateway.now, events=[Alarm("test", True, "x" * 900)] * 1000))
            gateway.write()
    assert journal_path(site).stat().st_size > 3_000_000
    with Recording(site, max_bytes=1_000_000, core=Unheard):
        pass
    entries, _ = contents(journal_path(site))
    assert journal_path(site).stat().st_size < 1_000_000
    assert [entry.sequence for entry in entries] == list(range(entries[0].sequence, 4005))


def run_recorder(site, scenario):
    async def work():
        writer = Recorder(site, lambda *_: None)
        running = asyncio.create_task(writer.run())
        await scenario(writer)
        writer.finish()
        await running
        await writer.close()

    asyncio.run(work())


def test_samples_cause_no_write_and_a_storm_of_events_few(site, monkeypatch):
    writes = []
    real = Store.write
    monkeypatch.setattr(Store, "write", lambda *args: (writes.append(1), real(*args)))
    monkeypatch.setattr(recorder, "_WRITES_IN_A_BURST", 5)
    monkeypatch.setattr(recorder, "_SUSTAINED_WRITE_GAP_S", 1000)

    async def scenario(writer):
        writer.record(start())
        await writer.grew.wait()
        for step in range(2500):
            writer.record(output(step / 50, (), Sample((step, 4000), 0.003)))
            await asyncio.sleep(0)
        assert len(writes) == 1
        for _ in range(100):
            writer.record(output(50, [Alarm("test", True, "")]))
            await asyncio.sleep(0.003)

    run_recorder(site, scenario)
    entries, inputs = contents(journal_path(site))
    assert len(writes) <= 7
    assert (len(entries), len(inputs)) == (101, 2500)


def test_a_disk_that_hangs_raises_an_alarm_and_blocks_nobody(site, monkeypatch):
    released, alarms = threading.Event(), {}
    real = Store.write
    monkeypatch.setattr(Store, "write", lambda *args: (released.wait(), real(*args)))
    monkeypatch.setattr(recorder, "STUCK_AFTER_S", 0.01)

    async def work():
        raised = asyncio.Event()
        writer = Recorder(site, lambda *alarm: (alarms.update([alarm]), raised.set()))
        writer.record(start())
        writing = asyncio.create_task(writer.flush())
        await raised.wait()
        stuck = alarms["journal"]
        writer.record(output(1, [Alarm("test", True, "")]))
        released.set()
        assert await writing
        assert await writer.flush()
        await writer.close()
        assert "does not answer" in stuck

    asyncio.run(work())
    assert alarms["journal"] is None
    assert len(contents(journal_path(site))[0]) == 2


def test_what_waits_for_the_disk_is_bounded():
    waiting = Backlog("0.1.0", "", "")
    waiting.add(start())
    for step in range(8000):
        waiting.add(output(step, [Alarm("test", True, "")], Data(bytes(200))))
        if step % 100 == 0:
            waiting.batches()
    assert waiting.events == backlog.MAX_EVENTS
    assert waiting.input_bytes < backlog.MAX_INPUT_BYTES + 1000
    assert waiting.dropped > 3000
    length = len(waiting.batches())
    assert all(len(waiting.batches()) == length for _ in range(10))


def overwrite(offset, data):
    def damage(path):
        with path.open("r+b") as file:
            file.seek(offset)
            file.write(data)

    return damage


def execute(sql):
    def damage(path):
        with closing(sqlite3.connect(path)) as database:
            database.executescript(sql)

    return damage


DAMAGE = {
    "text": lambda path: path.write_text("no database " * 500),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:9000]),
    "header": overwrite(0, bytes(40)),
    "page of events": overwrite(5 * 4096, b"\xff" * 4096),
    "newer format": execute("PRAGMA user_version = 2"),
    "another program's": execute("PRAGMA application_id = 7"),
    "table missing": execute("DROP TABLE events"),
    "event garbled": execute("UPDATE events SET body = '{\"ty' WHERE sequence = 2"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_file_is_set_aside_unchanged_and_numbers_keep_rising(site, kind):
    with Recording(site, core=Unheard) as gateway:
        gateway.say(("OPEN", 2), *CLOSURE)
    path = journal_path(site)
    DAMAGE[kind](path)
    damaged = path.read_bytes()
    with pytest.raises(BadInput, match="cannot read this journal"):
        contents(path)

    alarms = record_once(site, start())
    (aside,) = files_set_aside(path)
    assert aside.read_bytes() == damaged
    assert list(alarms) == ["journal_damaged"]
    assert aside.name in alarms["journal_damaged"]
    (entry,), _ = contents(path)
    assert entry.sequence > 6
    aside.unlink()
    assert not record_once(site, start())


def test_a_second_gateway_leaves_the_journal_alone(site):
    with Recording(site, core=Unheard):
        assert "another gateway" in record_once(site, start())["journal"]
    assert len(contents(journal_path(site))[0]) == 2


def test_the_first_format_version_still_opens(site):
    site.state_dir.mkdir()
    execute((Path(__file__).parent / "journal-v1.sql").read_text())(journal_path(site))
    entries, inputs = contents(journal_path(site))
    assert {type(entry.event).__name__ for entry in entries} == {"Transition", "Alarm", "Request"}
    kinds = {type(each.observation).__name__ for each in inputs}
    assert kinds == {"Connected", "Lost", "Data", "Sample", "TrainFix", "Reported"}
    assert Sample((4000, 15000), 0.004) in [each.observation for each in inputs]
    assert "same: 5, different: 0" in lcgw("replay", site.path).stderr
    assert lcgw("stats", site.path, "--csv", "--by=closure").stdout.endswith(",60.0,12.0\n")
    assert not record_once(site, start())
    assert contents(journal_path(site))[0][-1].sequence == len(entries) + 1


def test_kill_9_in_a_storm_of_changes_leaves_a_whole_journal_that_replays(gateway):
    gateway.configure(web=False)
    for _ in range(2):
        gateway.module.say("OPEN")
        gateway.start()
        gateway.change_to("OPEN", "passable")
        gateway.change_to("CLOSED", "train_crossing")
        gateway.module.say(None)
        for word in (b"OPENING\n", b"CLOSING\n") * 10:
            gateway.module.write(word)
            time.sleep(0.003)
        gateway.daemon.kill()
    with closing(sqlite3.connect(gateway.journal)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    events = gateway.journalled()
    assert [event["sequence"] for event in events] == list(range(1, len(events) + 1))
    assert not files_set_aside(gateway.journal)
    assert lcgw("replay", gateway.site).returncode == 0


def test_writes_that_fail_raise_an_alarm_and_are_made_up_for(gateway):
    def limit_files_to(size):
        limits = (size, resource.RLIM_INFINITY)
        resource.prlimit(gateway.daemon.process.pid, resource.RLIMIT_FSIZE, limits)

    gateway.configure()
    gateway.start(prefix=("sh", "-c", 'exec "$@" 2>/dev/null', "sh"))  # its log is a file too
    gateway.change_to("OPEN", "passable")
    limit_files_to(1)
    gateway.module.say("CLOSED")
    gateway.air.wait_for(STOP)
    wait_until(lambda: "journal" in gateway.status()["alarms"], "the alarm")
    gateway.module.say("OPEN")
    gateway.air.wait_for(GO)
    limit_files_to(resource.RLIM_INFINITY)
    wait_until(lambda: "journal" not in gateway.status()["alarms"], "the alarm to end")
    states = [event["state"] for event in gateway.journalled() if "state" in event]
    assert states == ["off", "passable", "train_crossing", "passable"]
    assert not files_set_aside(gateway.journal)
