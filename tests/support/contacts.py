"""Relay and Hall sources: their settings, and a monitor polling the model in virtual time."""

import asyncio
import tomllib

import msgspec

from gateway.crossing.hall import HallMonitor
from gateway.crossing.observations import Lost, Sample
from gateway.crossing.relay import RelayMonitor
from gateway.shipped import shipped
from gateway.site.contacts import ContactSource
from simulators.io_module.model import Equipment, IoModule

OPEN = Equipment()
YELLOW = Equipment(yellow=True)
RED = Equipment(red=True)
MOVING = Equipment(red=True, barrier_up=False, drive=True)
DOWN = Equipment(red=True, barrier_up=False, barrier_down=True)
RISING_DARK = Equipment(barrier_up=False, drive=True)

CLOSING = [(YELLOW, 3), (RED, 9), (MOVING, 6), (DOWN, 20)]
CLOSURE = [*CLOSING, (MOVING, 6), (OPEN, 5)]
CLOSURE_DARK_RISE = [*CLOSING, (RISING_DARK, 6), (OPEN, 5)]


def source(kind, only=None, **keys):
    """The example site's source, with other keys, or with only some of its signals."""
    example = tomllib.loads((shipped("config") / f"{kind}.toml").read_text(encoding="utf-8"))
    table = example["source"][0] | keys
    if only:
        table["signals"] = {name: table["signals"][name] for name in only}
    return msgspec.convert(table, ContactSource)


def toml_of(kind, connection):
    """The example site's source as text, reached another way."""
    text = (shipped("config") / f"{kind}.toml").read_text(encoding="utf-8")
    table = text[text.index("[[source]]") : text.index("[[radio]]")]
    return table.replace('modbus = "127.0.0.1:5502"', connection)


class Rig:
    """`states` holds each change of state, and `changed_s` the time of each."""

    def __init__(self, kind, only=None, seed=0, ripple=0.1, **keys):
        self.settings = source(kind, only, **keys)
        self.module = IoModule(self.settings, seed, ripple=ripple)
        self.monitor = (RelayMonitor if kind == "relay" else HallMonitor)(self.settings, 0.0)
        self.now_s = self._poll_s = 0.0
        self.states, self.changed_s = [], []

    @property
    def evidence(self):
        return self.monitor.evidence(self.now_s)

    @property
    def state(self):
        return self.evidence.state

    @property
    def alarms(self):
        return set(self.monitor.alarms(self.now_s))

    def opened(self):
        """Start the record from a crossing that is known to be open."""
        self.play((OPEN, 2))
        assert self.state == "passable"
        return self.mark()

    def mark(self):
        self.states, self.changed_s = [self.state], [self.now_s]
        return self

    def play(self, *steps):
        for equipment, duration_s in steps:
            self.module.show(equipment, self.now_s)
            self.run(duration_s)
        return self

    def damage(self, name, fault):
        self.module.damage(name, fault, self.now_s)
        return self

    def run(self, duration_s, read=None):
        """`read(now_s)` gives what each poll observes, if anything; by default the model does."""
        end_s = self.now_s + duration_s
        while self._poll_s < end_s:
            self.now_s = self._poll_s
            self._poll_s += self.settings.poll_s
            if observation := (read or self.module.sample)(self.now_s):
                self.monitor.observe(observation, self.now_s)
            if [self.state] != self.states[-1:]:
                self.states.append(self.state)
                self.changed_s.append(self.now_s)
        self.now_s = end_s
        return self

    def force(self, duration_s, **values):
        """Overrule some of the model's raw values; `warning_complement` names a complement."""

        def read(now_s):
            sample = self.module.sample(now_s)
            named = zip(self.module.inputs, sample.values, strict=True)
            forced = (values.get(name.replace(".", "_"), value) for name, value in named)
            return msgspec.structs.replace(sample, values=tuple(forced))

        return self.run(duration_s, read)

    def silence(self, duration_s):
        return self.run(duration_s, lambda _: None)


async def observed(driver, settings, enough):
    """What a driver observes until `enough(observations)`."""
    seen, done = [], asyncio.Event()

    def observe(observation):
        if not done.is_set():
            seen.append(observation)
        if enough(seen):
            done.set()

    task = asyncio.create_task(driver(settings, observe))
    task.add_done_callback(lambda _: done.set())
    await asyncio.wait_for(done.wait(), 30)
    task.cancel()
    await asyncio.wait([task], timeout=30)
    assert task.cancelled(), task
    return seen


def samples_in(observations):
    return [each.values for each in observations if isinstance(each, Sample)]


def losses_in(observations):
    return [each.why for each in observations if isinstance(each, Lost)]
