"""The ways into the gateway. What travels on them is labelled with the truth about it."""

from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from simulators.clock import Clock
from simulators.rail.train import Train

Content = TypeVar("Content")


class Parcel(NamedTuple, Generic[Content]):
    content: Content
    sent_s: float
    due_s: float
    genuine: bool = True  # as a healthy sender made it
    was_open: bool = False  # the barriers, when it was sent
    train: Train | None = None  # that it speaks for
    channel: int = 0


Change = Callable[[Parcel[Content]], list[Parcel[Content]]]


class Path(Generic[Content]):
    """Each standing fault in turn makes none, one or several parcels of each that is sent."""

    def __init__(
        self, clock: Clock, deliver: Callable[[Parcel[Content]], None], *, in_order: bool = False
    ) -> None:
        self.deliver = deliver
        self.changes: list[Change[Content]] = []
        self.recording: list[Parcel[Content]] = []  # for an attacker to play again
        self._clock = clock
        self._in_order = in_order
        self._last_due_s = -1.0
        self._connection = 0

    def send(self, parcel: Parcel[Content]) -> None:
        if not self._in_order:
            self.recording.append(parcel)
        parcels = [parcel]
        for change in self.changes:
            parcels = [made for each in parcels for made in change(each)]
        for each in parcels:
            if self._in_order and self._last_due_s >= each.due_s:
                self._clock.at(self._last_due_s, partial(self._arrive, each, self._connection))
            elif each.due_s > self._clock.now_s:
                self._last_due_s = each.due_s
                self._clock.at(each.due_s, partial(self._arrive, each, self._connection))
            else:
                self.deliver(each)

    def disconnect(self) -> None:
        """What is on its way never arrives."""
        self._connection += 1
        self._last_due_s = -1.0

    def _arrive(self, parcel: Parcel[Content], connection: int) -> None:
        if connection == self._connection:
            self.deliver(parcel)
