"""Resident memory over a month of virtual time: the real station core, and the real journal.

Every period of a month would take hours. So the station is polled at each of its deadlines while a
train passes, and once a minute between trains.
"""

import asyncio
import dataclasses
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.cams import Fleet, Sender
from benchmarks.figures import Figure, at_most
from benchmarks.processes import fresh_process, resident_mb
from gateway.crossing.observations import Connected, Data
from gateway.crossing.states import State
from gateway.errors import WorkFailed
from gateway.its.security import keys
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from gateway.operations.journal.recorder import Recorder
from gateway.operations.tally import Tally
from gateway.shipped import shipped
from gateway.site.load import load_site
from gateway.station.core import Station

_DAY_S = 86_400
_QUIET_POLL_S = 60
_CARS_A_TRAIN = 3
_TRAIN_SPEED_MPS, _TRAIN_START_M = 30, 750
# The diagnostic port's word in each second of a passage. The train arrives after 25.
_PASSAGE = ("OPEN",) * 3 + ("CLOSING",) * 10 + ("CLOSED",) * 17 + ("OPENING",) * 4 + ("OPEN",) * 2
_FLAT_MB = 1
_SITE = f"""
station = {{ id = 4711, name = "Mühlweg", state_dir = "state" }}
source = [{{ type = "diagnostic", address = "127.0.0.1:5020" }}, {{ type = "train" }}]
radio = [{{ type = "udp", listen = "127.0.0.1:47101", send_to = "127.0.0.1:47102" }}]
[crossing]
kind = "protected"
intersection_id = 17
geometry = "{shipped("config") / "crossing.geojson"}"
"""


class Lived(NamedTuple):
    daily_mb: list[float]
    closures: int


def month(folder: Path, days: int = 30, trains_a_day: int = 24) -> Iterator[Figure]:
    site = folder / "month" / "site.toml"
    site.parent.mkdir()
    site.write_text(_SITE, encoding="utf-8")
    with fresh_process() as process:
        daily_mb, closures = process.submit(live, site, days, trains_a_day).result()
    if closures != days * trains_a_day:
        raise WorkFailed(f"{days * trains_a_day} trains passed, but the gateway saw {closures}")
    half = (days + 1) // 2
    note = ", ".join(f"day {day}: {daily_mb[day - 1]:.1f}" for day in sorted({1, half, days}))
    what = f"growth of memory in the second half of {days} days with {closures:,} trains"
    yield at_most(what, max(daily_mb[half - 1 :]) - daily_mb[half - 1], _FLAT_MB, "MB", 1, note)


def live(site: Path, days: int, trains_a_day: int) -> Lived:
    return asyncio.run(_Life(site, days).run(days, trains_a_day))


class _Life:
    def __init__(self, path: Path, days: int) -> None:
        # It ends today, as the journal takes its "last day" from the real clock.
        self._now_s, self._start_utc_s = 0.0, time.time() - days * _DAY_S
        self._pki = ThrowAwayPki(self._start_utc_s, seed=1)
        self._stations_met = 0
        site = load_site(path)
        credentials = dataclasses.replace(self._pki.credentials("gateway"), verify=keys.verify)
        self._station = Station(site, self._now, credentials, seed=1)
        self._station.radio_changed(0, None, self._now)
        self._station.observe(0, Connected(), self._now)
        self._recorder = Recorder(site, self._set_alarm)
        self._tally = Tally()

    @property
    def _now(self) -> Now:
        return Now(self._now_s, self._start_utc_s + self._now_s)

    async def run(self, days: int, trains_a_day: int) -> Lived:
        daily_mb = []
        for day in range(days):
            for train in range(trains_a_day):
                self._rest_until(_DAY_S * (day + (train + 1) / trains_a_day))
                self._pass_a_train()
                if not await self._recorder.flush():
                    raise WorkFailed(str(self._station.status(self._now).alarms))
            daily_mb.append(resident_mb(os.getpid()))
        await self._recorder.close()
        heard = self._station.status(self._now).sources[1].readings["cams_used"]
        if heard != days * trains_a_day * len(_PASSAGE):
            raise WorkFailed(f"only {heard} of the trains' CAMs were used")
        return Lived(daily_mb, self._tally.transitions[State.TRAIN_CROSSING])

    def _rest_until(self, end_s: float) -> None:
        while self._now_s < end_s:
            self._now_s = min(self._now_s + _QUIET_POLL_S, end_s)
            self._station.observe(0, Data(b"OPEN\n"), self._now)
            self._poll()

    def _pass_a_train(self) -> None:
        train = self._stranger(Fleet.RAIL_ON_TRACK, _TRAIN_START_M, _TRAIN_SPEED_MPS)
        for _ in range(_CARS_A_TRAIN):
            car = self._stranger(Fleet.CARS, 100, 10)
            self._station.receive_frame(0, car.frame(self._now), self._now)
        for word in _PASSAGE:
            self._station.observe(0, Data(f"{word}\n".encode()), self._now)
            self._station.receive_frame(0, train.frame(self._now), self._now)
            self._station.status(self._now)  # as an open page asks for it
            end_s = self._now_s + 1
            while self._station.next_deadline_s < end_s:
                self._now_s = max(self._now_s, self._station.next_deadline_s)
                self._poll()
            self._now_s = end_s

    def _stranger(self, fleet: Fleet, start_m: float, speed_mps: float) -> Sender:
        """No id or ticket comes twice, so that a table that never forgets would show."""
        self._stations_met += 1
        return Sender(self._pki, fleet, self._stations_met, self._now_s, start_m, speed_mps)

    def _set_alarm(self, name: str, detail: str | None) -> None:
        self._station.set_alarm(name, detail, self._now)

    def _poll(self) -> None:
        output = self._station.poll(self._now)
        self._recorder.record(output)
        self._tally.add(output)
