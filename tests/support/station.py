"""The station core in virtual time, with pycrate reading what it sends."""

from datetime import datetime

from gateway.crossing.observations import Data
from gateway.now import Now
from gateway.site.load import load_site
from gateway.station.core import Station
from tests.support.judges import event_state, read_frame


class Bench:
    def __init__(self, site_path, start="2026-06-01T12:00:00Z", credentials=None):
        self.now_s = 0.0
        self.utc_offset_s = datetime.fromisoformat(start).timestamp()
        self.sent = []  # (time, frame)
        self.events = []
        self.station = Station(load_site(site_path), self.now, credentials, seed=1)
        self.station.radio_changed(0, None, self.now)
        self.run(0)

    @property
    def now(self):
        return Now(self.now_s, self.now_s + self.utc_offset_s)

    def run(self, seconds):
        end_s = self.now_s + seconds
        while self.station.next_deadline_s <= end_s:
            self.now_s = max(self.now_s, self.station.next_deadline_s)
            self.take(self.station.poll(self.now))
        self.now_s = end_s

    def take(self, output):
        self.sent += [(self.now_s, frame) for frame in output.frames]
        self.events += output.events

    def observe(self, observation, source=0):
        self.station.observe(source, observation, self.now)
        self.run(0)

    def say(self, word, for_s=0, source=0):
        """As a diagnostic module does: now, and once a second."""
        self.observe(Data(f"{word}\n".encode()), source)
        for _ in range(for_s):
            self.run(1)
            self.observe(Data(f"{word}\n".encode()), source)

    def messages(self, name, since_s=0):
        """(time, pycrate's value) of each message of one kind."""
        judged = ((at_s, read_frame(frame)) for at_s, frame in self.sent if at_s >= since_s)
        return [(at_s, each.value) for at_s, each in judged if each.name == name]

    @property
    def on_air(self):
        return next(filter(None, (event_state(frame) for _, frame in reversed(self.sent))))

    @property
    def status(self):
        return self.station.status(self.now)
