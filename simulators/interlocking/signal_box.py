"""The interlocking's logic and its signaller. Each step commands what the present facts allow."""

import math
from collections.abc import Callable
from enum import Enum, auto

from gateway.crossing.requests import Answer
from gateway.crossing.states import State
from gateway.rasta.connection import Connection
from gateway.rasta.sci import io
from gateway.rasta.sci.io import Level
from gateway.rasta.sci.pdi import InterlockingEnd
from gateway.rasta.sci.telegram import Addressing, Body, Protocol
from gateway.station.channel_map import STATE_CHANNELS, FromGateway, FromInterlocking, state_in
from simulators.interlocking import controllers as field


class Line(InterlockingEnd):
    """The interlocking's view of one field element. `inputs` counts an SCI-IO element's."""

    def __init__(
        self,
        connection: Connection,
        addressing: Addressing,
        inputs: int = 0,
        version: int = field.PDI_VERSION,
        checksum: bytes = b"",
    ) -> None:
        super().__init__(connection, addressing, version, checksum)
        self._inputs = inputs
        self._reports: dict[int, Body] = {}
        self._commanded: Body | None = None

    def command(self, body: Body, now_ms: int) -> None:
        if self.established and body != self._commanded:
            self._commanded = body
            self.send(body, now_ms)

    def reports(self, body: Body) -> bool:
        return self.established and self._reports.get(body.type) == body

    def levels(self) -> list[Level]:
        if self.established and io.INPUTS in self._reports:
            return list(io.read_channels(self._reports[io.INPUTS], self._inputs))
        return [Level.OFF] * self._inputs

    def take(self, body: Body, now_ms: int) -> None:
        if self._addressing.protocol is Protocol.IO and body.type == io.INPUTS:
            io.read_channels(body, self._inputs)
        self._reports[body.type] = body

    def forget(self, now_ms: int) -> None:
        self._reports.clear()
        self._commanded = None


class Route(Enum):
    NONE = auto()
    MOVING_POINT = auto()
    CLOSING_CROSSING = auto()
    SET = auto()
    RELEASING = auto()


class Signaller:
    """Grants an opening only while the line is free, and takes the grant back for a train."""

    def __init__(self, answer_ms: int, check_ms: int, log: Callable[[str], None]) -> None:
        self.answer = Answer.NONE
        self.deadline_ms = math.inf
        self.keeps_open = False
        self._answer_ms, self._check_ms, self._log = answer_ms, check_ms, log
        self._deciding = False

    def step(self, asked: bool, clear: bool, obstacle: str | None, now_ms: int) -> None:
        if self.answer is Answer.GRANTED and (obstacle or not asked):
            if asked:
                self._log(f"the signaller withdraws the grant: {obstacle}")
            self.answer = Answer.REFUSED
            self.deadline_ms = now_ms + self._check_ms  # to see that nobody is shut in
        if not asked:
            self.answer = Answer.NONE
            if self._deciding:
                self._deciding = False
                self.deadline_ms = now_ms + self._check_ms if self.keeps_open else math.inf
        elif self.answer is Answer.NONE and not self._deciding:
            self._hear_request(obstacle, now_ms)

        if self._deciding:
            if now_ms >= self.deadline_ms:
                self._decide(obstacle, now_ms)
        elif self.keeps_open and not asked and clear:
            self._close("the crossing is reported clear")
        elif now_ms >= self.deadline_ms:
            self._close("the signaller sees that the crossing is clear")

    def _hear_request(self, obstacle: str | None, now_ms: int) -> None:
        self._log("a vehicle asks for the crossing to be opened")
        if self.keeps_open and obstacle:  # at once: asking again must not put off the closing
            self._log(f"the signaller refuses: {obstacle}")
            self.answer = Answer.REFUSED
        else:
            self._deciding, self.deadline_ms = True, now_ms + self._answer_ms

    def _decide(self, obstacle: str | None, now_ms: int) -> None:
        self._deciding, self.deadline_ms = False, math.inf
        if obstacle:
            self._log(f"the signaller refuses: {obstacle}")
            self.answer = Answer.REFUSED
            if self.keeps_open:
                self.deadline_ms = now_ms + self._check_ms
        else:
            self._log("the signaller grants the opening")
            self.answer, self.keeps_open = Answer.GRANTED, True

    def _close(self, why: str) -> None:
        self._log(why)
        self.keeps_open, self.deadline_ms = False, math.inf


class SignalBox:
    """With no signaller, the crossing is open whenever no route needs it closed."""

    def __init__(
        self,
        *,
        point: Line,
        signal: Line,
        barriers: Line,
        gateway: Line,
        signaller: Signaller | None,
        log: Callable[[str], None],
    ) -> None:
        self.trains_due = 0
        self.route = Route.NONE
        self._point, self._signal, self._barriers, self._gateway = point, signal, barriers, gateway
        self._signaller, self._log = signaller, log
        self._position = field.RIGHT
        self._opening = False
        self._settled_ms = -math.inf  # from then on, "closed" cannot predate an order to open

    @property
    def sees_proceed(self) -> bool:
        return self._signal.reports(Body(field.INDICATED_ASPECT, field.PROCEED))

    def step(self, now_ms: int) -> None:
        crossing = state_in(self._barriers.levels())
        if self._signaller:
            heard = [level is Level.ON for level in self._gateway.levels()]
            asked, clear = heard[FromGateway.REQUEST], heard[FromGateway.CLEAR]
            self._signaller.step(asked, clear, self._obstacle(crossing), now_ms)
        point_ok = self._advance_route(crossing, now_ms)
        self._command_barriers(crossing, now_ms)
        proceed = self.route is Route.SET and point_ok and self._is_secured(crossing, now_ms)
        aspect = field.PROCEED if proceed else field.STOP
        self._signal.command(Body(field.INDICATE_ASPECT, aspect), now_ms)
        self._point.command(Body(field.MOVE_POINT, bytes([self._position])), now_ms)
        self._tell_gateway(crossing, now_ms)

    def next_deadline_ms(self, now_ms: int) -> float:
        settled_ms = self._settled_ms if self._settled_ms > now_ms else math.inf
        return min(settled_ms, self._signaller.deadline_ms if self._signaller else math.inf)

    def _obstacle(self, crossing: State) -> str | None:
        if self.trains_due or self.route is not Route.NONE:
            return "a train is due"
        return "the barriers do not answer" if crossing in (State.OFF, State.DEFECT) else None

    def _advance_route(self, crossing: State, now_ms: int) -> bool:
        """Returns whether the point lies right for the route."""
        if not self.trains_due and self.route is not Route.NONE:
            self.route = Route.RELEASING
        if self.route is Route.RELEASING and self._signal.reports(
            Body(field.INDICATED_ASPECT, field.STOP)
        ):
            self._enter(Route.NONE, "the route is released")
        road_is_shut = not self._signaller or (
            not self._signaller.keeps_open and self._is_secured(crossing, now_ms)
        )
        if self.route is Route.NONE and self.trains_due and road_is_shut:
            self._position = field.LEFT if self._position == field.RIGHT else field.RIGHT
            self._enter(Route.MOVING_POINT, "setting a route: the point moves")
        point_ok = self._point.reports(field.point_position(self._position))
        if self.route is Route.MOVING_POINT and point_ok:
            self._enter(Route.CLOSING_CROSSING, "the point is in position")
        if self.route is Route.CLOSING_CROSSING and self._is_secured(crossing, now_ms):
            self._enter(Route.SET, "the route is set behind the closed crossing")
        return point_ok

    def _enter(self, route: Route, words: str) -> None:
        self.route = route
        self._log(words)

    def _is_secured(self, crossing: State, now_ms: int) -> bool:
        return crossing is State.TRAIN_CROSSING and not self._opening and now_ms >= self._settled_ms

    def _command_barriers(self, crossing: State, now_ms: int) -> None:
        if self._signaller:
            opening = self._signaller.keeps_open
        else:
            opening = self.route in (Route.NONE, Route.MOVING_POINT)
        if self._opening and not opening and crossing is not State.PASSABLE:
            self._settled_ms = now_ms + 2 * self._barriers.connection.parameters.t_max_ms
        self._opening = opening
        command = field.OPEN_THE_CROSSING if opening else field.CLOSE_THE_CROSSING
        self._barriers.command(command, now_ms)

    def _tell_gateway(self, crossing: State, now_ms: int) -> None:
        if crossing is State.PASSABLE and not self._opening:
            crossing = State.WAIT_FOR_CLOSING  # the order is on its way
        on = [STATE_CHANNELS[crossing]] if crossing in STATE_CHANNELS else []
        answer = self._signaller.answer if self._signaller else Answer.NONE
        if answer is not Answer.NONE:
            on.append(FromInterlocking[answer.name])
        self._gateway.command(io.write_channels(io.SET_OUTPUTS, len(FromInterlocking), on), now_ms)
