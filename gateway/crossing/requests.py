"""Vehicles' requests to open an on-call crossing, and the one request that they share.

Nothing here moves a barrier or the crossing's state: it asks, and passes on the answer.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from gateway.settings import Metres, Seconds, Settings

# Waiting vehicles beyond this are turned down; as many again are remembered once they are done.
MAX_VEHICLES = 32


class RequestSettings(Settings, frozen=True, kw_only=True):
    within_m: Metres = 200  # along the lane, to the stop line
    vehicle_timeout_s: Seconds = 30
    answer_timeout_s: Seconds = 60
    max_open_s: Seconds = 180
    retry_s: Seconds = 5


class Answer(Enum):
    """What the interlocking says."""

    UNREACHABLE = auto()
    NONE = auto()
    GRANTED = auto()
    REFUSED = auto()


class Asking(Enum):
    """What the interlocking is told."""

    NOTHING = auto()
    OPEN = auto()
    CLEAR = auto()  # the barriers were up, and every vehicle that asked has signed off


class Standing(Enum):
    """What a vehicle is told."""

    PROCESSING = auto()
    GRANTED = auto()
    REJECTED = auto()
    GONE = auto()  # it has signed off, and is told nothing


StepName = Literal["processing", "granted", "rejected", "cancelled", "expired", "cleared"]


class Step(NamedTuple):
    name: StepName
    reason: str


@dataclass(slots=True)
class _Ticket:
    standing: Standing
    expires_s: float

    @property
    def waiting(self) -> bool:
        return self.standing in (Standing.PROCESSING, Standing.GRANTED)


class OpeningRequests:
    def __init__(self, settings: RequestSettings) -> None:
        self._settings = settings
        self._tickets: dict[Hashable, _Ticket] = {}
        self._steps: list[Step] = []
        self._turned_down_s: dict[str, float] = {}  # by reason, of which there are a fixed few
        self.asking = Asking.NOTHING
        self._not_before_s = -math.inf
        # Of the request that is with the interlocking:
        self._ends_s = math.inf
        self._granted = False
        self._was_open = False
        self._lost_a_vehicle = False

    def standings(self) -> dict[Hashable, Standing]:
        return {vehicle: ticket.standing for vehicle, ticket in self._tickets.items()}

    def is_waiting(self, vehicle: Hashable) -> bool:
        return vehicle in self._tickets and self._tickets[vehicle].waiting

    def request(self, vehicle: Hashable, now_s: float) -> None:
        """A first request and an update are alike, as the first is often lost."""
        ticket = self._tickets.get(vehicle)
        expires_s = now_s + self._settings.vehicle_timeout_s
        if ticket and ticket.waiting:
            ticket.expires_s = expires_s
        elif ticket and ticket.standing is Standing.REJECTED and now_s < ticket.expires_s:
            return  # asking again and again earns the same answer
        elif len(self._waiting()) >= MAX_VEHICLES:
            self.turn_down(vehicle, "too many vehicles are waiting", now_s)
        else:
            standing = Standing.GRANTED if self._granted else Standing.PROCESSING
            self._tickets[vehicle] = _Ticket(standing, expires_s)

    def turn_down(self, vehicle: Hashable, reason: str, now_s: float) -> None:
        """Reject one vehicle without troubling the signaller."""
        if self.is_waiting(vehicle):
            self._lost_a_vehicle |= self._granted
        ticket = self._tickets.get(vehicle)
        if ticket and ticket.standing is Standing.REJECTED:
            return
        self._finish(vehicle, Standing.REJECTED, now_s)
        if now_s >= self._turned_down_s.get(reason, -math.inf) + self._settings.retry_s:
            self._turned_down_s[reason] = now_s
            self._steps.append(Step("rejected", reason))

    def sign_off(self, vehicle: Hashable, now_s: float) -> None:
        """The vehicle has crossed, or no longer wants to."""
        if self.is_waiting(vehicle):
            self._finish(vehicle, Standing.GONE, now_s)

    def advance(self, answer: Answer, passable: bool, now_s: float) -> list[Step]:
        """Take in the interlocking's answer and the time; return the steps since the last call."""
        for vehicle, ticket in list(self._tickets.items()):
            if now_s >= ticket.expires_s:
                self._lost_a_vehicle |= ticket.waiting and self.asking is Asking.OPEN
                del self._tickets[vehicle]
        if self.asking is Asking.OPEN:
            self._follow(answer, passable, now_s)
        else:
            self._begin(answer, passable, now_s)
        steps, self._steps = self._steps, []
        return steps

    def next_deadline_s(self, now_s: float) -> float:
        deadlines_s = [self._ends_s, self._not_before_s]
        deadlines_s += (ticket.expires_s for ticket in self._tickets.values())
        return min((at_s for at_s in deadlines_s if at_s > now_s), default=math.inf)

    def _begin(self, answer: Answer, passable: bool, now_s: float) -> None:
        waiting = self._waiting()
        # The report is about one opening: it must not linger into the next, or the next link.
        if waiting or not passable or answer is Answer.UNREACHABLE:
            self.asking = Asking.NOTHING
        if not waiting:
            self._ends_s = math.inf
        elif answer is Answer.UNREACHABLE:
            for vehicle in waiting:
                self.turn_down(vehicle, "the link to the interlocking is down", now_s)
        elif now_s < self._not_before_s:
            return
        elif answer is Answer.NONE:
            self.asking = Asking.OPEN
            self._ends_s = now_s + self._settings.answer_timeout_s
            self._was_open = self._lost_a_vehicle = False
            self._steps.append(Step("processing", "a vehicle asks for the crossing to be opened"))
        elif now_s >= self._ends_s:
            self._end(Step("expired", "the interlocking keeps up its last answer"), now_s)
        else:  # that answer is to an earlier request
            self._ends_s = min(self._ends_s, now_s + self._settings.answer_timeout_s)

    def _follow(self, answer: Answer, passable: bool, now_s: float) -> None:
        self._was_open |= self._granted and passable
        if answer is Answer.UNREACHABLE:
            self._end(Step("rejected", "the link to the interlocking is down"), now_s)
        elif self._granted and answer is not Answer.GRANTED:
            self._end(Step("rejected", "the signaller has withdrawn the grant"), now_s)
        elif answer is Answer.REFUSED:
            self._end(Step("rejected", "the signaller has refused"), now_s)
        elif not self._waiting():
            self._end(self._last_vehicle_left(), now_s)
        elif answer is Answer.GRANTED and not self._granted:
            self._granted = True
            self._lost_a_vehicle = False  # one that left before the grant never had it
            self._ends_s = now_s + self._settings.max_open_s
            for vehicle in self._waiting():
                self._tickets[vehicle].standing = Standing.GRANTED
            self._steps.append(Step("granted", "the signaller has granted the opening"))
        elif now_s >= self._ends_s:
            reason = "the grant has lasted too long" if self._granted else "no answer came in time"
            self._end(Step("expired", reason), now_s)

    def _last_vehicle_left(self) -> Step:
        if self._lost_a_vehicle:
            return Step("expired", "a vehicle was lost from sight without signing off")
        if self._was_open:
            return Step("cleared", "every vehicle that asked has signed off")
        return Step("cancelled", "no vehicle is waiting any more")

    def _end(self, step: Step, now_s: float) -> None:
        for vehicle in self._waiting():
            self._finish(vehicle, Standing.REJECTED, now_s)
        self.asking = Asking.CLEAR if step.name == "cleared" else Asking.NOTHING
        self._granted = False
        self._ends_s = math.inf
        self._not_before_s = now_s + self._settings.retry_s
        self._steps.append(step)

    def _finish(self, vehicle: Hashable, standing: Standing, now_s: float) -> None:
        self._tickets.pop(vehicle, None)
        done = [other for other, ticket in self._tickets.items() if not ticket.waiting]
        if len(done) >= MAX_VEHICLES:
            del self._tickets[done[0]]
        self._tickets[vehicle] = _Ticket(standing, now_s + self._settings.retry_s)

    def _waiting(self) -> list[Hashable]:
        return [vehicle for vehicle, ticket in self._tickets.items() if ticket.waiting]
