"""Journals made by the real station in virtual time, and the `lcgw` command that reads them."""

import subprocess
import sys
from datetime import UTC, datetime

from gateway.crossing.observations import Data
from gateway.now import Now
from gateway.operations.journal import layout
from gateway.operations.journal.backlog import Backlog
from gateway.operations.journal.store import Store
from gateway.station.core import Station
from gateway.station.monitors import build_crossing
from gateway.station.output import Observed, Output, Transition

MORNING_UTC_S = datetime(2026, 3, 14, 8, tzinfo=UTC).timestamp()
CLOSURE = [("CLOSING", 12), ("CLOSED", 40), ("OPENING", 8)]


def lcgw(*arguments):
    command = [sys.executable, "-m", "gateway", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr, done.stderr
    return done


class Recording:
    """One run of a gateway. `with Recording(site) as gateway` stops it cleanly at the end."""

    def __init__(self, site, utc_s=MORNING_UTC_S, max_bytes=200_000_000, core=Station):
        self.now = Now(1000.0, utc_s)
        self.max_bytes = max_bytes
        self.backlog = Backlog("0.1.0", layout.describe_sources(site), layout.rules_digest(site))
        self.store = Store(layout.journal_path(site))
        self.store.open()
        self.station = core(site, self.now)
        self.station.radio_changed(0, None, self.now)
        self._written_s = self.now.monotonic_s
        self._poll()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.backlog.add(self.station.stop(self.now))
        self.write()
        self.store.close()

    def observe(self, observation, source=0):
        self.station.observe(source, observation, self.now)
        self._poll()

    def wait(self, seconds):
        end_s = self.now.monotonic_s + seconds
        while self.station.next_deadline_s <= end_s:
            self._move_to(self.station.next_deadline_s)
            self._poll()
        self._move_to(end_s)

    def say(self, *steps):
        """Each step is a diagnostic word, and for how many seconds it is repeated."""
        for word, seconds in steps:
            for _ in range(seconds):
                self.observe(Data(f"{word}\n".encode()))
                self.wait(1)

    def step_clock(self, seconds):
        self.now = self.now._replace(utc_s=self.now.utc_s + seconds)

    def write(self):
        batches = self.backlog.batches()
        self.store.write(batches, 0, self.max_bytes)
        self.backlog.forget(batches)
        self._written_s = self.now.monotonic_s

    def _move_to(self, monotonic_s):
        self.now = Now(monotonic_s, self.now.utc_at(monotonic_s))

    def _poll(self):
        output = self.station.poll(self.now)
        self.backlog.add(output)
        if output.events or self.now.monotonic_s - self._written_s >= 60:
            self.write()


class Unheard:
    """The crossing's real rules with no broadcast, for recordings of hours."""

    def __init__(self, site, now):
        self._crossing = build_crossing(site, now.monotonic_s)
        self._state = self._crossing.assess(now.monotonic_s).state
        self._output = Output(
            now, events=[Transition(self._state, "the gateway has started", None)]
        )

    def radio_changed(self, *_):
        pass

    def observe(self, source, observation, now):
        self._crossing.observe(source, observation, now.monotonic_s)
        self._output.observed.append(Observed(now, source, observation))

    def poll(self, now):
        found = self._crossing.assess(now.monotonic_s)
        output, self._output = self._output, Output(now)
        output.now = now
        if found.state is not self._state:
            output.events.append(Transition(found.state, found.reason, self._state))
        self._state, self.next_deadline_s = found.state, now.monotonic_s + 0.1
        return output

    def stop(self, now):
        return Output(now, events=[Transition("off", "the gateway has stopped", self._state)])
