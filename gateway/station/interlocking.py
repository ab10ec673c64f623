"""The gateway as an SCI-IO field element: it hears the crossing's state, and passes requests on."""

import math
from random import Random

from gateway.crossing.monitor import Readings
from gateway.crossing.observations import Connected, Lost, Observation, Reported
from gateway.crossing.requests import Answer, Asking
from gateway.crossing.states import State
from gateway.rasta.connection import Connection
from gateway.rasta.pdu import Fault
from gateway.rasta.quality import ChannelQuality
from gateway.rasta.redundancy import Transmission
from gateway.rasta.sci import io
from gateway.rasta.sci.pdi import FieldElement
from gateway.rasta.sci.telegram import Body
from gateway.site.interlocking import InterlockingSettings
from gateway.station.channel_map import FromInterlocking, answer_in, state_in, write_inputs
from gateway.station.status import LinkStatus

# Time for the interlocking to notice a restart and connect again, in units of Tmax.
_START_GRACE = 3

_LIKELY_CAUSES = {
    Fault.ADDRESS: "`local_id` and `remote_id`",
    Fault.SAFETY_CODE: "`safety_code`, `md4_initial` and `check_code`",
    Fault.CHECK_CODE: "`check_code`",
    Fault.SIZE: "`safety_code` and `check_code`",
}


def to_ms(time_s: float) -> int:
    return round(time_s * 1000)


class _Element(FieldElement):
    def __init__(self, settings: InterlockingSettings, now_ms: int, rng: Random) -> None:
        connection = Connection(settings.parameters(), now_ms, rng)
        checksum = bytes.fromhex(settings.pdi_checksum)
        super().__init__(connection, settings.addressing(), settings.pdi_version, checksum)
        self.inputs = write_inputs(Asking.NOTHING, State.OFF)
        self.state: State | None = None  # until the first command
        self.answer = Answer.NONE
        self.closures = 0

    def status(self) -> list[Body]:
        return [io.healthy_outputs(len(FromInterlocking)), self.inputs]

    def take(self, body: Body, now_ms: int) -> None:
        if body.type != io.SET_OUTPUTS:
            raise body.unknown()
        levels = io.read_channels(body, len(FromInterlocking))
        self.state, self.answer = state_in(levels), answer_in(levels)

    def forget(self, now_ms: int) -> None:
        self.state, self.answer = None, Answer.NONE
        self.closures += 1


class InterlockingLink:
    def __init__(self, settings: InterlockingSettings, now_s: float, rng: Random) -> None:
        self._element = _Element(settings, to_ms(now_s), rng)
        self._quality = self._element.connection.quality
        self._t_max_ms = settings.t_max_ms
        self._quiet_until_ms = to_ms(now_s) + _START_GRACE * settings.t_max_ms
        self._asking = Asking.NOTHING
        self._shown = State.OFF
        # What the station has been told:
        self._told_up = False
        self._told_closures = 0
        self._told_report: tuple[State, float] | None = None

    @property
    def answer(self) -> Answer:
        return self._element.answer if self._element.established else Answer.UNREACHABLE

    def ask(self, asking: Asking, now_s: float) -> None:
        if asking is not self._asking:
            self._asking = asking
            self._report(now_s)

    def show_state(self, state: State, now_s: float) -> None:
        if state is not self._shown:
            self._shown = state
            self._report(now_s)

    def receive(self, channel: int, data: bytes, now_s: float) -> None:
        self._element.receive(channel, data, to_ms(now_s))

    def poll(self, now_s: float) -> list[Transmission]:
        return self._element.poll(to_ms(now_s))

    def next_deadline_s(self) -> float:
        return self._element.next_deadline_ms() / 1000

    def stop(self, now_s: float) -> list[Transmission]:
        return self._element.connection.stop(to_ms(now_s))

    def take_observations(self, now_s: float) -> list[Observation]:
        """What is new. A state is reported again whenever the link vouches for it for longer."""
        element = self._element
        element.run_timers(to_ms(now_s))
        observations: list[Observation] = []
        if element.closures != self._told_closures:
            self._told_closures, self._told_up, self._told_report = element.closures, False, None
            observations.append(Lost(element.problem))
        if element.state is None:
            return observations
        if not self._told_up:
            self._told_up = True
            observations.append(Connected())
        until_ms = element.connection.current_until_ms
        if until_ms is None:
            # Messages are missing. What did come may close the crossing, but cannot open it.
            if self._told_report is None or element.state is State.PASSABLE:
                return observations
            until_ms = self._told_report[1]
        if (element.state, until_ms) != self._told_report:
            self._told_report = (element.state, until_ms)
            fresh_for_ms = max(0, math.floor(until_ms - now_s * 1000))
            observations.append(Reported(element.state, fresh_for_ms / 1000))
        return observations

    def alarms(self, now_s: float) -> dict[str, str]:
        now_ms = to_ms(now_s)
        if now_ms < self._quiet_until_ms:
            return {}
        if not self._element.established:
            return {"interlocking_down": f"no link to the interlocking: {self._problem()}"}
        return {
            f"interlocking_channel{number}_silent": f"nothing arrives on RaSTA channel {number}"
            for number, channel in enumerate(self._quality.channels, 1)
            if not self._is_heard(channel, now_ms)
        }

    def status(self, now_s: float) -> list[LinkStatus]:
        now_ms = to_ms(now_s)
        return [LinkStatus("interlocking", self._element.established, self._readings())] + [
            LinkStatus(f"channel {n}", self._is_heard(channel, now_ms), _readings(channel, now_ms))
            for n, channel in enumerate(self._quality.channels, 1)
        ]

    def _report(self, now_s: float) -> None:
        inputs = write_inputs(self._asking, self._shown)
        if inputs != self._element.inputs:
            self._element.inputs = inputs
            self._element.send(inputs, to_ms(now_s))

    def _is_heard(self, channel: ChannelQuality, now_ms: int) -> bool:
        return channel.heard_ms is not None and now_ms - channel.heard_ms < self._t_max_ms

    def _problem(self) -> str:
        if not self._quality.connections:
            for fault, keys in _LIKELY_CAUSES.items():
                if self._quality.dropped[fault]:
                    return f"PDUs arrive but are dropped; compare {keys} with the interlocking's"
        return self._element.problem

    def _readings(self) -> Readings:
        quality = self._quality
        return {
            "problem": None if self._element.established else self._problem(),
            "connections": quality.connections,
            "disconnections": quality.disconnections,
            "retransmissions_asked": quality.retransmissions_asked,
            "retransmissions_sent": quality.retransmissions_sent,
            "telegram_errors": self._element.errors,
            "round_trip_histogram": " ".join(map(str, quality.round_trip_bins)),
            "alive_histogram": " ".join(map(str, quality.alive_bins)),
        } | {f"dropped_{fault}": count for fault, count in quality.dropped.items()}


def _readings(channel: ChannelQuality, now_ms: int) -> Readings:
    trips, arrived = channel.round_trips, channel.arrived
    return {
        "sent": channel.sent,
        "received": channel.received,
        "duplicates": channel.received - arrived,
        "lost": channel.lost,
        "late": channel.late,
        "round_trip_mean_ms": round(channel.round_trip_sum_ms / trips, 1) if trips else None,
        "round_trip_max_ms": channel.round_trip_max_ms if trips else None,
        "gaps_over_1s": channel.long_gaps(now_ms),
        "drift_mean_ms": round(channel.drift_ms / arrived, 1) if arrived else None,
        "drift_rms_ms": round((channel.drift_squared_ms2 / arrived) ** 0.5, 1) if arrived else None,
    }
