"""Runs the real station core in a world's virtual time, as the daemon runs it on sockets."""

from collections.abc import Callable, Sequence
from functools import partial

from gateway.crossing.observations import Connected, Data, Observation
from gateway.now import Now
from gateway.station.core import Station
from gateway.station.output import Output
from simulators.clock import Timer
from simulators.io_module.model import IoModule
from simulators.line import XY
from simulators.rail.diagnostic import DiagnosticModule
from simulators.rail.obu import RANGE_M
from simulators.rail.signalbox import Signalbox
from simulators.world import World

_WIRE_DELAY_S = 0.002  # to the interlocking, one way


class Host:
    """Faults go in through `disturb_source`, `disturb_pdu`, `clock_error_s`, `kill` and `start`.

    Each `disturb` says what becomes of one input: any number of inputs, each with a further delay.
    """

    range_m = RANGE_M

    def __init__(self, world: World) -> None:
        self.station: Station | None = None
        self.watchers: list[Callable[[Output], None]] = []
        self.clock_error_s = 0.0
        self.disturb_source: Callable[[int, Observation], Sequence[tuple[float, Observation]]]
        self.disturb_source = lambda _source, observation: [(0, observation)]
        self.disturb_pdu: Callable[[int, bytes], Sequence[tuple[float, bytes]]]
        self.disturb_pdu = lambda _channel, pdu: [(0, pdu)]
        self._world = world
        self._clock = world.clock
        self._timer = Timer(world.clock, self._poll)
        self._seeds = world.rng("station")
        world.channel.listeners.append(self)
        for index, module in world.modules.items():
            if isinstance(module, DiagnosticModule):
                module.send = partial(self._read_port, index)
            else:
                self._clock.every(module.settings.poll_s, partial(self._read_inputs, index, module))
        if isinstance(world.controller, Signalbox):
            world.controller.send = partial(self._carry_pdu, self._receive_pdu)
        self.start()

    def now(self) -> Now:
        """By the gateway's own clock."""
        now_s = self._clock.now_s
        return Now(now_s, self._clock.start_utc_s + now_s + self.clock_error_s)

    def start(self) -> None:
        world, now = self._world, self.now()
        credentials = world.pki.credentials("gateway") if world.pki else None
        self.station = station = Station(world.site, now, credentials, self._seeds.getrandbits(32))
        station.clock_changed("synchronised", now)
        for radio in range(len(world.site.settings.radios)):
            station.radio_changed(radio, None, now)
        for index, module in world.modules.items():
            if isinstance(module, DiagnosticModule):
                station.observe(index, Connected(), now)
        self._timer.set(station.next_deadline_s)

    def kill(self) -> None:
        """As by a power cut: no last word."""
        self.station = None

    def xy(self) -> XY:
        return 0.0, 0.0

    def hear(self, frame: bytes) -> None:
        if self.station:
            self.station.receive_frame(0, frame, self.now())
            self._timer.set(self.station.next_deadline_s)

    def _read_port(self, index: int, message: bytes) -> None:
        self._carry(index, Data(message))

    def _read_inputs(self, index: int, module: IoModule) -> None:
        self._carry(index, module.sample(self._clock.now_s))

    def _carry(self, index: int, observation: Observation) -> None:
        for delay_s, arriving in self.disturb_source(index, observation):
            self._clock.after(delay_s, partial(self._observe, index, arriving))

    def _observe(self, index: int, observation: Observation) -> None:
        if self.station:
            self.station.observe(index, observation, self.now())
            self._timer.set(self.station.next_deadline_s)

    def _carry_pdu(self, receive: Callable[[int, bytes], None], channel: int, pdu: bytes) -> None:
        for delay_s, arriving in self.disturb_pdu(channel, pdu):
            self._clock.after(_WIRE_DELAY_S + delay_s, partial(receive, channel, arriving))

    def _receive_pdu(self, channel: int, pdu: bytes) -> None:
        if self.station:
            self.station.receive_pdu(channel, pdu, self.now())
            self._timer.set(self.station.next_deadline_s)

    def _poll(self) -> None:
        if not self.station:
            return
        output = self.station.poll(self.now())
        self._timer.set(self.station.next_deadline_s)
        for frame in output.frames:
            self._world.channel.send(self, frame)
        if output.pdus and isinstance(signalbox := self._world.controller, Signalbox):
            for channel, pdu in output.pdus:
                self._carry_pdu(signalbox.receive, channel, pdu)
        for watcher in self.watchers:
            watcher(output)
