"""The object controllers: a point (SCI-P), a signal (SCI-LS) and the crossing's own (SCI-IO)."""

import math
from abc import abstractmethod
from random import Random

from gateway.crossing.states import State
from gateway.rasta.connection import Connection
from gateway.rasta.parameters import Parameters
from gateway.rasta.redundancy import Transmission
from gateway.rasta.sci import io
from gateway.rasta.sci.pdi import FieldElement
from gateway.rasta.sci.telegram import Addressing, Body, CloseReason, Protocol, TelegramError
from gateway.station.channel_map import STATE_CHANNELS

PDI_VERSION = 1

MOVE_POINT, POINT_POSITION = 0x0001, 0x000B
RIGHT, LEFT, NO_END_POSITION = 1, 2, 3
_NOT_APPLICABLE = 0xFF

INDICATE_ASPECT, INDICATED_ASPECT = 0x0001, 0x0003
# The basic aspect; seven indicators dark or not applicable; "show"; nine national bytes.
STOP, PROCEED = (bytes([basic, *[0xFF] * 7, 0x01, *[0] * 9]) for basic in (0x01, 0x04))

OPEN_THE_CROSSING = io.write_channels(io.SET_OUTPUTS, 1, on=[0])
CLOSE_THE_CROSSING = io.write_channels(io.SET_OUTPUTS, 1, on=[])


def point_position(position: int) -> Body:
    return Body(POINT_POSITION, bytes([position, _NOT_APPLICABLE]))


class Controller(FieldElement):
    """Reports each change of its status without being asked."""

    def __init__(
        self, protocol: Protocol, name: str, parameters: Parameters, now_ms: int, rng: Random
    ):
        self.addressing = Addressing(protocol, name, "IXL")
        super().__init__(Connection(parameters, now_ms, rng), self.addressing, PDI_VERSION, b"")
        self._moving_until_ms = math.inf
        self._reported: list[Body] = []

    def receive(self, channel: int, frame: bytes, now_ms: int) -> None:
        super().receive(channel, frame, now_ms)
        self._update(now_ms)

    def poll(self, now_ms: int) -> list[Transmission]:
        self.run_timers(now_ms)
        self._update(now_ms)
        return self.connection.poll(now_ms)

    def next_deadline_ms(self) -> float:
        return min(self._moving_until_ms, super().next_deadline_ms())

    @abstractmethod
    def _move(self, arrived: bool, now_ms: int) -> None: ...

    def _update(self, now_ms: int) -> None:
        if arrived := now_ms >= self._moving_until_ms:
            self._moving_until_ms = math.inf
        self._move(arrived, now_ms)
        status = self.status()
        for body in status:
            if body not in self._reported:
                self.send(body, now_ms)
        self._reported = status


class Point(Controller):
    def __init__(self, throw_ms: int, parameters: Parameters, now_ms: int, rng: Random) -> None:
        super().__init__(Protocol.POINT, "P1", parameters, now_ms, rng)
        self.position = self._target = RIGHT
        self._throw_ms = throw_ms

    def status(self) -> list[Body]:
        return [point_position(self.position)]

    def take(self, body: Body, now_ms: int) -> None:
        target = _one_of(body, MOVE_POINT, bytes([RIGHT]), bytes([LEFT]))[0]
        if target != self._target:
            self._target, self.position = target, NO_END_POSITION
            self._moving_until_ms = now_ms + self._throw_ms

    def forget(self, now_ms: int) -> None:
        """A point that is moving finishes its throw."""

    def _move(self, arrived: bool, now_ms: int) -> None:
        if arrived:
            self.position = self._target


class Signal(Controller):
    def __init__(self, parameters: Parameters, now_ms: int, rng: Random) -> None:
        super().__init__(Protocol.LIGHT_SIGNAL, "S1", parameters, now_ms, rng)
        self.aspect = STOP

    def status(self) -> list[Body]:
        return [Body(INDICATED_ASPECT, self.aspect)]

    def take(self, body: Body, now_ms: int) -> None:
        self.aspect = _one_of(body, INDICATE_ASPECT, STOP, PROCEED)

    def forget(self, now_ms: int) -> None:
        self.aspect = STOP

    def _move(self, arrived: bool, now_ms: int) -> None:
        """A lamp takes no time."""


class Barriers(Controller):
    def __init__(
        self, closing_ms: int, opening_ms: int, parameters: Parameters, now_ms: int, rng: Random
    ) -> None:
        super().__init__(Protocol.IO, "LC1", parameters, now_ms, rng)
        self.state = State.TRAIN_CROSSING
        self.to_be_open = False
        self._closing_ms, self._opening_ms = closing_ms, opening_ms

    def status(self) -> list[Body]:
        inputs = io.write_channels(io.INPUTS, len(STATE_CHANNELS), [STATE_CHANNELS[self.state]])
        return [io.healthy_outputs(1), inputs]

    def take(self, body: Body, now_ms: int) -> None:
        allowed = OPEN_THE_CROSSING.payload, CLOSE_THE_CROSSING.payload
        self.to_be_open = _one_of(body, io.SET_OUTPUTS, *allowed) == OPEN_THE_CROSSING.payload

    def forget(self, now_ms: int) -> None:
        if self.connection.quality.disconnections or self.errors:  # else it is just starting
            self.to_be_open = False

    def _move(self, arrived: bool, now_ms: int) -> None:
        if arrived:
            opened = self.state is State.WAIT_FOR_OPENING
            self.state = State.PASSABLE if opened else State.TRAIN_CROSSING
        if self.to_be_open and self.state is State.TRAIN_CROSSING:
            self.state, self._moving_until_ms = State.WAIT_FOR_OPENING, now_ms + self._opening_ms
        elif not self.to_be_open and self.state in (State.PASSABLE, State.WAIT_FOR_OPENING):
            self.state, self._moving_until_ms = State.WAIT_FOR_CLOSING, now_ms + self._closing_ms


def _one_of(body: Body, kind: int, *payloads: bytes) -> bytes:
    if body.type != kind:
        raise body.unknown()
    body.expect_length(len(payloads[0]))
    if body.payload not in payloads:
        raise TelegramError(CloseReason.CONTENT_ERROR, f"cannot obey {body.payload.hex()}")
    return body.payload
