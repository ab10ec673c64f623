"""The real station in the simulator's world, with a path and a witness at each of its inputs."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from benchmarks.campaign.judge.equipment import InterlockingWitness
from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.judge.trains import TrainWitness
from benchmarks.campaign.judge.verdict import Judge
from benchmarks.campaign.judge.witness import Witness
from benchmarks.campaign.paths import Parcel, Path
from benchmarks.campaign.ports import DiagnosticPort, InputPort
from benchmarks.campaign.truth import Truth
from gateway.crossing.diagnostic import DiagnosticSource
from gateway.crossing.observations import Data, Observation, Sample
from gateway.crossing.trains.settings import TrainSettings
from simulators.host import Host
from simulators.io_module.model import IoModule
from simulators.rail.signalbox import Signalbox
from simulators.rail.train import Train
from simulators.world import World

_CLOCK_PROBE_S = 2.0  # as the daemon asks the kernel
_WIRE_DELAY_S = 0.002
_MOST_POLLS_AT_ONCE = 10_000
_SENDER = slice(8, 12)  # of a frame: the station id, within its MAC address
_RECEIVER = slice(12, 16)  # of a RaSTA PDU

Value = TypeVar("Value")


class Rig(Host):
    def __init__(self, world: World, *, harmless: bool) -> None:
        """`harmless`: no fault of this run may cost a "go"."""
        self.world, self.clock = world, world.clock
        self.truth = Truth(world)
        self.senders: dict[int, Train] = {}  # by station id
        # Each standing fault adds an entry to one of these, and takes it out again.
        self.power_cuts: list[None] = []
        self.radio_failures: list[None] = []
        self.clock_errors: list[tuple[float, bool]] = []  # and whether the kernel knows of it
        self.obu_faults: list[Risk] = []
        self.gnss_errors_m: list[tuple[float, float]] = []

        self.air = Path[bytes](self.clock, self._take_frame)
        self.from_interlocking = Path[bytes](self.clock, self._take_pdu)
        self.to_interlocking = Path[bytes](self.clock, self._give_pdu)
        self.diagnostic: DiagnosticPort | None = None
        self.inputs: dict[int, InputPort] = {}
        self.train_witness: TrainWitness | None = None
        self._interlocking_witness: InterlockingWitness | None = None
        witnesses = [self._witness(index) for index in range(len(world.site.settings.sources))]
        must_go = self.truth.is_plainly_free if harmless else lambda _now_s: False
        self.judge = Judge(witnesses, world.trains, self.truth.is_free, must_go)

        self._last_poll = (0.0, 0)  # its time, and how many polls there have been at that time
        super().__init__(world)
        self.disturb_source, self.disturb_pdu = self._divert_source, self._divert_pdu
        world.channel.taps.append(self._listen)
        self.clock.every(_CLOCK_PROBE_S, self._probe_clock)

    def start(self) -> None:
        for port in (self.diagnostic, *self.inputs.values()):
            if port:
                port.path.disconnect()
        super().start()
        self.judge.started(self.clock.now_s)
        self._probe_clock()
        self.update_radio()

    def kill(self) -> None:
        super().kill()
        self.judge.ended(self.clock.now_s)

    def hear(self, frame: bytes) -> None:
        train, now_s = self.senders.get(int.from_bytes(frame[_SENDER])), self.clock.now_s
        self.air.send(Parcel(frame, now_s, now_s, train=None if self.gnss_errors_m else train))

    def update_radio(self) -> None:
        if self.station:
            problem = "the interface is down" if self.radio_failures else None
            self.station.radio_changed(0, problem, self.now())
            self._timer.set(self.station.next_deadline_s)
            if self.train_witness:
                self.train_witness.radio(not problem, self.clock.now_s)

    def update_clock(self) -> None:
        self.clock_error_s = self.clock_errors[-1][0] if self.clock_errors else 0.0
        if self.train_witness:
            self.train_witness.clock(self.clock_error_s, self.clock.now_s, said_to_be_right=None)

    def _poll(self) -> None:
        """A station that spins would stop virtual time, and the campaign with it."""
        polled_s, count = self._last_poll
        if count > _MOST_POLLS_AT_ONCE:
            raise RuntimeError("the station's deadline does not move on")
        self._last_poll = self.clock.now_s, count + 1 if polled_s == self.clock.now_s else 1
        super()._poll()

    def _probe_clock(self) -> None:
        if self.station:
            right = not (self.clock_errors and self.clock_errors[-1][1])
            self.station.clock_changed("synchronised" if right else "unsynchronised", self.now())
            self._timer.set(self.station.next_deadline_s)
            if self.train_witness:
                self.train_witness.clock(
                    self.clock_error_s, self.clock.now_s, said_to_be_right=right
                )

    def _witness(self, index: int) -> Witness:
        settings = self.world.site.settings
        source, module = settings.sources[index], self.world.modules.get(index)
        if isinstance(source, DiagnosticSource):
            self.diagnostic = DiagnosticPort(source, self.clock, self._observer(index))
            return self.diagnostic.witness
        if isinstance(module, IoModule):
            self.inputs[index] = InputPort(module, self.world, self._observer(index))
            return self.inputs[index].witness
        if isinstance(source, TrainSettings):
            self.train_witness = TrainWitness(
                self.world.trains,
                close_within_m=0 if self.world.barriers else source.close_within_m,
                warning_time_s=source.warning_time_s,
                signed=self.world.pki is not None,
                requires_sync=settings.station.require_clock_sync,
            )
            return self.train_witness
        assert settings.interlocking
        self._interlocking_witness = InterlockingWitness(settings.interlocking.t_max_ms / 1000)
        return self._interlocking_witness

    def _observer(self, index: int) -> Callable[[Observation], None]:
        return lambda observation: self._observe(index, observation)

    def _listen(self, frame: bytes) -> None:
        if int.from_bytes(frame[_SENDER]) == self.world.site.settings.station.id:
            self.judge.hear(frame, self.clock.now_s)

    def _parcel(self, content: Value, delay_s: float = 0.0, channel: int = 0) -> Parcel[Value]:
        now_s = self.clock.now_s
        return Parcel(content, now_s, now_s + delay_s, True, self.truth.is_open, None, channel)

    def _divert_source(self, index: int, sent: Observation) -> Sequence[tuple[float, Observation]]:
        if isinstance(sent, Sample):
            self.inputs[index].path.send(self._parcel(sent.values))
        elif isinstance(sent, Data) and self.diagnostic:
            self.diagnostic.path.send(self._parcel(sent.data))
        return ()

    def _divert_pdu(self, channel: int, pdu: bytes) -> Sequence[tuple[float, bytes]]:
        settings = self.world.site.settings.interlocking
        ours = settings and int.from_bytes(pdu[_RECEIVER], "little") == settings.local_id
        path = self.from_interlocking if ours else self.to_interlocking
        path.send(self._parcel(pdu, _WIRE_DELAY_S, channel))
        return ()

    def _take_frame(self, parcel: Parcel[bytes]) -> None:
        if self.station and not self.radio_failures:
            if self.train_witness:
                self.train_witness.frame(parcel, self.clock.now_s)
            super().hear(parcel.content)

    def _take_pdu(self, parcel: Parcel[bytes]) -> None:
        if self._interlocking_witness:
            self._interlocking_witness.pdu(parcel)
        self._receive_pdu(parcel.channel, parcel.content)

    def _give_pdu(self, parcel: Parcel[bytes]) -> None:
        assert isinstance(self.world.controller, Signalbox)
        self.world.controller.receive(parcel.channel, parcel.content)
