"""The process data interface (PDI): version check, initialisation and status, from either end."""

import math
from abc import ABC, abstractmethod
from enum import Enum, auto

from gateway.rasta.connection import Connection
from gateway.rasta.events import Down, Message, Up
from gateway.rasta.redundancy import Transmission
from gateway.rasta.sci.telegram import (
    Addressing,
    Body,
    CloseReason,
    Generic,
    TelegramError,
    VersionResult,
)
from gateway.rasta.window import QueueFull

# After an error or a release for maintenance. Nobody stands by to reset either end.
REST_MS = 10_000

_GENERIC = frozenset(Generic)


class _Phase(Enum):
    CLOSED = auto()
    CHECKING = auto()
    CHECKED = auto()
    INITIALISING = auto()
    ESTABLISHED = auto()
    RESTING = auto()


class PdiEnd(ABC):
    """Feed it frames with `receive`, and call `poll` whenever `next_deadline_ms` has come."""

    def __init__(
        self, connection: Connection, addressing: Addressing, version: int, checksum: bytes
    ) -> None:
        self.connection = connection
        self.problem = "no connection yet"  # why it is not established
        self.errors = 0
        self._addressing = addressing
        self._version = version
        self._checksum = checksum
        self._phase = _Phase.CLOSED
        self._timer_ms = math.inf

    @property
    def established(self) -> bool:
        return self._phase is _Phase.ESTABLISHED

    def receive(self, channel: int, frame: bytes, now_ms: int) -> None:
        self.connection.receive(channel, frame, now_ms)
        self._take_events(now_ms)

    def run_timers(self, now_ms: int) -> None:
        self.connection.run_timers(now_ms)
        self._take_events(now_ms)
        if now_ms >= self._timer_ms:
            self._timer_ms = math.inf
            self._timer_ran_out(now_ms)

    def poll(self, now_ms: int) -> list[Transmission]:
        self.run_timers(now_ms)
        return self.connection.poll(now_ms)

    def next_deadline_ms(self) -> float:
        return min(self._timer_ms, self.connection.next_deadline_ms())

    def send(self, body: Body, now_ms: int) -> None:
        """Dropped unless established: the next initialisation brings both ends up to date."""
        if self.established:
            self._send(body, now_ms)

    @abstractmethod
    def take(self, body: Body, now_ms: int) -> None:
        """A telegram of the protocol's own. Raises `TelegramError`."""

    @abstractmethod
    def forget(self, now_ms: int) -> None:
        """The PDI has closed: what the other end said no longer holds."""

    @abstractmethod
    def _connected(self, now_ms: int) -> None: ...

    @abstractmethod
    def _handle(self, body: Body, now_ms: int) -> None: ...

    @abstractmethod
    def _fail(self, error: TelegramError, now_ms: int) -> None: ...

    @abstractmethod
    def _timer_ran_out(self, now_ms: int) -> None: ...

    def _take_events(self, now_ms: int) -> None:
        for event in self.connection.take_events():
            match event:
                case Up():
                    self._connected(now_ms)
                case Down():
                    self._close(str(event), now_ms)
                case Message(data):
                    try:
                        self._handle(self._addressing.decode(data), now_ms)
                    except TelegramError as error:
                        self.errors += 1
                        self._fail(error, now_ms)

    def _send(self, body: Body, now_ms: int) -> None:
        try:
            self.connection.send(self._addressing.encode(body), now_ms)
        except QueueFull:  # to leave one out would let the other end believe an old state
            self.connection.restart(now_ms)
            self._close("the other end does not keep up", now_ms)

    def _close(self, problem: str, now_ms: int) -> None:
        self._phase, self.problem, self._timer_ms = _Phase.CLOSED, problem, math.inf
        self.forget(now_ms)

    def _rest(self, problem: str, now_ms: int) -> None:
        self._close(problem, now_ms)
        self._phase, self._timer_ms = _Phase.RESTING, now_ms + REST_MS


class FieldElement(PdiEnd):
    """The end that obeys commands and reports its status."""

    @abstractmethod
    def status(self) -> list[Body]:
        """One message for each thing that it reports."""

    def _connected(self, now_ms: int) -> None:
        self.problem = "the interlocking has not yet initialised the connection"

    def _handle(self, body: Body, now_ms: int) -> None:
        if body.type == Generic.VERSION_CHECK:
            self._check_version(body, now_ms)
        elif body.type == Generic.INITIALISATION_REQUEST and self._phase is _Phase.CHECKED:
            body.expect_length(0)
            self._phase = _Phase.ESTABLISHED
            start, end = Body(Generic.START_INITIALISATION), Body(Generic.INITIALISATION_COMPLETED)
            for message in (start, *self.status(), end):
                self.send(message, now_ms)
        elif body.type == Generic.CLOSE:
            self._close(f"the interlocking closed the PDI ({_reason_in(body)})", now_ms)
        elif body.type == Generic.RELEASE_FOR_MAINTENANCE:
            body.expect_length(0)
            self._rest("released for maintenance; do PDI version and checksum match?", now_ms)
        elif self.established and body.type not in _GENERIC:
            self.take(body, now_ms)
        else:
            raise body.out_of_turn()

    def _check_version(self, body: Body, now_ms: int) -> None:
        body.expect_length(1)
        if body.payload[0] == self._version:
            self._close("the interlocking has not yet asked for initialisation", now_ms)
            self._phase, result, checksum = _Phase.CHECKED, VersionResult.MATCH, self._checksum
        else:
            self._close(f"the interlocking has PDI version {body.payload[0]}", now_ms)
            result, checksum = VersionResult.NO_MATCH, b""
        payload = bytes([result, self._version, len(checksum)]) + checksum
        self._send(Body(Generic.VERSION_ANSWER, payload), now_ms)

    def _fail(self, error: TelegramError, now_ms: int) -> None:
        self._close(str(error), now_ms)
        self._send(Body(Generic.RESET, bytes([error.reason])), now_ms)

    def _timer_ran_out(self, now_ms: int) -> None:
        self._phase = _Phase.CLOSED
        self._send(Body(Generic.AVAILABLE), now_ms)


class InterlockingEnd(PdiEnd):
    """The end that establishes the PDI and gives commands."""

    def _connected(self, now_ms: int) -> None:
        self._phase = _Phase.CHECKING
        self._timer_ms = now_ms + 4 * self.connection.parameters.t_max_ms  # two exchanges
        self._send(Body(Generic.VERSION_CHECK, bytes([self._version])), now_ms)

    def _handle(self, body: Body, now_ms: int) -> None:
        match self._phase, body.type:
            case _Phase.RESTING, Generic.AVAILABLE:
                self._connected(now_ms)
            case _Phase.RESTING | _Phase.CLOSED, _:
                pass
            case _, Generic.NOT_AVAILABLE:
                self._rest("the element is not available", now_ms)
            case _, Generic.RESET:
                self._rest(f"the element reset the PDI ({_reason_in(body)})", now_ms)
            case _Phase.CHECKING, Generic.VERSION_ANSWER:
                self._check_version(body, now_ms)
            case _Phase.CHECKED, Generic.START_INITIALISATION:
                self._phase = _Phase.INITIALISING
            case _Phase.INITIALISING, Generic.INITIALISATION_COMPLETED:
                self._phase, self._timer_ms = _Phase.ESTABLISHED, math.inf
            case _Phase.INITIALISING | _Phase.ESTABLISHED, kind if kind not in _GENERIC:
                self.take(body, now_ms)
            case _:
                raise body.out_of_turn()

    def _check_version(self, body: Body, now_ms: int) -> None:
        body.expect_length(3 + sum(body.payload[2:3]))
        if body.payload[:2] != bytes([VersionResult.MATCH, self._version]):
            problem = f"the element has PDI version {body.payload[1]}"
        elif body.payload[3:] != self._checksum:
            problem = f"the element has the PDI checksum {body.payload[3:].hex()!r}"
        else:
            self._phase = _Phase.CHECKED
            self._send(Body(Generic.INITIALISATION_REQUEST), now_ms)
            return
        self._rest(problem, now_ms)
        self._timer_ms = math.inf  # until the element says that it is available
        self._send(Body(Generic.RELEASE_FOR_MAINTENANCE), now_ms)

    def _fail(self, error: TelegramError, now_ms: int) -> None:
        if self._phase is not _Phase.RESTING:
            self._rest(str(error), now_ms)
            self._send(Body(Generic.CLOSE, bytes([error.reason])), now_ms)

    def _timer_ran_out(self, now_ms: int) -> None:
        if self._phase is not _Phase.RESTING:
            self._close("the element did not answer in time", now_ms)
            self._send(Body(Generic.CLOSE, bytes([CloseReason.TIMEOUT])), now_ms)
        self._connected(now_ms)


def _reason_in(body: Body) -> str:
    body.expect_length(1)
    try:
        return CloseReason(body.payload[0]).name.lower().replace("_", " ")
    except ValueError:
        return f"reason {body.payload[0]}"
