"""The railway's side of a crossing, as one part with no I/O and no clock."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

from gateway.crossing.states import State
from gateway.rasta.connection import Connection
from gateway.rasta.parameters import Parameters
from gateway.rasta.redundancy import Transmission
from gateway.site.interlocking import InterlockingSettings
from gateway.station.channel_map import STATE_CHANNELS, FromGateway
from gateway.station.interlocking import to_ms
from simulators.interlocking.controllers import PROCEED, Barriers, Controller, Point, Signal
from simulators.interlocking.network import End, Network, steady
from simulators.interlocking.signal_box import Line, SignalBox, Signaller

_FIELD_DELAY_MS = 1
_MAX_LOG_ENTRIES = 1000
_CROSSING_WORDS = {
    State.PASSABLE: "the barriers are up",
    State.WAIT_FOR_CLOSING: "the crossing is closing",
    State.TRAIN_CROSSING: "the barriers are down",
    State.WAIT_FOR_OPENING: "the barriers are rising",
}


@dataclass(frozen=True)
class Timing:
    point_s: float = 4
    warning_s: float = 5  # of road lights, before the barriers move
    barrier_s: float = 6
    answer_s: float = 1  # for the signaller to decide
    check_s: float = 10  # for the signaller to look at a crossing that was not reported clear


class Entry(NamedTuple):
    time_s: float
    text: str


def _field_network(line: End, controller: End) -> Network:
    return Network(line, controller, lambda: steady(_FIELD_DELAY_MS))


class Plant:
    """`settings` are the gateway's: this is their other end."""

    def __init__(
        self,
        settings: InterlockingSettings,
        now_s: float,
        seed: int | None,
        *,
        on_call: bool = True,
        timing: Timing = Timing(),
        connect: Callable[[End, End], Network] = _field_network,
    ) -> None:
        now_ms, rng = to_ms(now_s), Random(seed)
        self._now_ms = now_ms
        self._entries: deque[Entry] = deque(maxlen=_MAX_LOG_ENTRIES)
        self._facts: dict[str, str] = {}
        self.networks: list[Network] = []  # to the point, the signal and the barriers

        def far_end(number: int) -> Parameters:
            return Parameters(local_id=number, remote_id=1, copies=settings.parameters().copies)

        def line_to(controller: Controller, inputs: int = 0) -> Line:
            connection = Connection(_mirrored(controller.connection.parameters), now_ms, rng)
            line = Line(connection, controller.addressing.mirrored(), inputs)
            self.networks.append(connect(line, controller))
            return line

        barrier_ms = to_ms(timing.barrier_s)
        closing_ms = to_ms(timing.warning_s) + barrier_ms
        self._barriers = Barriers(closing_ms, barrier_ms, far_end(4), now_ms, rng)
        if not on_call:
            self._barriers.state, self._barriers.to_be_open = State.PASSABLE, True
        self._signal = Signal(far_end(3), now_ms, rng)
        self._gateway = Line(
            Connection(_mirrored(settings.parameters()), now_ms, rng),
            settings.addressing().mirrored(),
            len(FromGateway),
            settings.pdi_version,
            bytes.fromhex(settings.pdi_checksum),
        )
        signaller = Signaller(to_ms(timing.answer_s), to_ms(timing.check_s), self._log)
        self.box = SignalBox(
            point=line_to(Point(to_ms(timing.point_s), far_end(2), now_ms, rng)),
            signal=line_to(self._signal),
            barriers=line_to(self._barriers, len(STATE_CHANNELS)),
            gateway=self._gateway,
            signaller=signaller if on_call else None,
            log=self._log,
        )

    @property
    def crossing_state(self) -> State:
        """The barriers as they are, whatever has been reported."""
        return self._barriers.state

    @property
    def signal_clear(self) -> bool:
        return self._signal.aspect == PROCEED

    def announce_train(self, now_s: float) -> None:
        self._now_ms = to_ms(now_s)
        self.box.trains_due += 1
        self._log("a train is announced")
        self.box.step(self._now_ms)

    def train_passed(self, now_s: float) -> None:
        self._now_ms = to_ms(now_s)
        self.box.trains_due = max(0, self.box.trains_due - 1)
        self._log("the train has passed")
        self.box.step(self._now_ms)

    def receive(self, channel: int, data: bytes, now_s: float) -> None:
        self._now_ms = to_ms(now_s)
        self._gateway.receive(channel, data, self._now_ms)
        self._step()

    def poll(self, now_s: float) -> list[Transmission]:
        self._now_ms = to_ms(now_s)
        self._gateway.run_timers(self._now_ms)
        for network in self.networks:
            network.step(self._now_ms)
        self._step()
        return self._gateway.poll(self._now_ms)

    def next_deadline_s(self) -> float:
        own_ms = min(self.box.next_deadline_ms(self._now_ms), self._gateway.next_deadline_ms())
        return min(own_ms, *(network.next_deadline_ms() for network in self.networks)) / 1000

    def stop(self, now_s: float) -> list[Transmission]:
        return self._gateway.connection.stop(to_ms(now_s))

    def take_log(self) -> list[Entry]:
        entries = list(self._entries)
        self._entries.clear()
        return entries

    def _step(self) -> None:
        link = "up" if self._gateway.established else f"down: {self._gateway.problem}"
        facts = {
            "link": f"the link to the gateway is {link}",
            "crossing": _CROSSING_WORDS[self.crossing_state],
            "signal": f"the signal shows {'proceed' if self.signal_clear else 'stop'}",
        }
        for name, words in facts.items():
            if self._facts.get(name, words) != words:
                self._log(words)
        self._facts = facts
        self.box.step(self._now_ms)

    def _log(self, text: str) -> None:
        self._entries.append(Entry(self._now_ms / 1000, text))


def _mirrored(parameters: Parameters) -> Parameters:
    return replace(parameters, local_id=parameters.remote_id, remote_id=parameters.local_id)
