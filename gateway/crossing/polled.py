"""What relay and Hall sources share: freshness, debouncing, and timers that run on samples."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import Generic, TypeVar

from gateway.crossing.evidence import Evidence
from gateway.crossing.monitor import Monitor, Readings
from gateway.crossing.observations import Lost, Observation, Sample
from gateway.crossing.states import State
from gateway.crossing.wiring import HallWiring, RelayWiring

# As long as the diagnostic port's ten attempts take.
DEFECT_AFTER_S = 5.0
# Shorter than any phase of a closure: a longer gap may have hidden one.
FORGET_AFTER_S = 3.0
# Lamps that stay lit for longer over raised barriers are for another train.
LIGHTS_OUT_S = 3.0

View = TypeVar("View")


class PolledMonitor(Monitor, Generic[View]):
    """Subclasses say what one sample shows; this class decides when to believe it.

    Only samples move the timers, so nothing is ever confirmed by silence.
    """

    def __init__(self, settings: RelayWiring | HallWiring, now_s: float) -> None:
        self._timing = settings
        self._names = tuple(settings.signals.inputs())
        self._values: tuple[int, ...] = ()
        self._view: View | None = None
        self._taken_s = now_s
        self._problem: str | None = "nothing has been read yet"
        self._failures = 0
        self._started_s: dict[str, float] = {}
        self._due_s = -math.inf  # no timer runs out before this
        self._believed = Evidence(State.OFF, "waiting for the inputs to settle")
        self._seen = State.OFF  # in the last sample
        self._change: State | None = None  # the last thing seen that was not "open"
        self._go_until_s = -math.inf

    @abstractmethod
    def _classify(self, values: tuple[int, ...]) -> View:
        """Raw values, reduced to what the rules tell apart."""

    @abstractmethod
    def _judge(self, view: View) -> Evidence:
        """What this sample says, before debouncing. Asked when the view changes or a timer ends."""

    @abstractmethod
    def _forget(self) -> None:
        """Drop what was known of the closure's progress."""

    def observe(self, observation: Observation, now_s: float) -> None:
        if isinstance(observation, Sample):
            if len(observation.values) != len(self._names):
                self._fail(f"{len(observation.values)} values came for {len(self._names)} inputs")
            elif not 0 <= observation.age_s < self._timing.max_age_s:
                self._fail("the reading came too late")
            else:
                self._take(observation.values, now_s - observation.age_s)
        elif isinstance(observation, Lost):
            self._fail(observation.why)

    def evidence(self, now_s: float) -> Evidence:
        if now_s - self._taken_s >= DEFECT_AFTER_S:
            return self._silence()
        state, reason, _ = self._believed
        if self._problem and state in (State.PASSABLE, State.OFF):
            return Evidence(State.OFF, self._problem)
        if state is State.PASSABLE:
            return Evidence(state, reason, self._go_until_s).at(now_s)
        return Evidence(state, reason, self._taken_s + self._timing.max_age_s)

    def readings(self) -> Readings:
        return dict(zip(self._names, self._values, strict=False), failed_reads=self._failures)

    def _fail(self, why: str) -> None:
        self._problem = why
        self._failures += 1

    def _silence(self) -> Evidence:
        return Evidence(State.DEFECT, self._problem or "the readings have stopped")

    def _take(self, values: tuple[int, ...], taken_s: float) -> None:
        timing = self._timing
        if self._problem or taken_s - self._taken_s >= timing.max_age_s:
            self._resume(gap_s=taken_s - self._taken_s)
        self._taken_s = taken_s
        view = self._view if values == self._values else self._classify(values)
        self._values = values
        if view is not None and (view != self._view or taken_s >= self._due_s):
            self._view, self._due_s = view, math.inf
            self._debounce(self._judge(view))
        if self._seen is State.PASSABLE:
            self._go_until_s = taken_s + timing.max_age_s
        else:
            # One odd sample is forgiven, but only if the next one is prompt.
            grace_s = timing.debounce_s + 2 * timing.poll_s
            self._go_until_s = min(self._go_until_s, taken_s + grace_s)

    def _resume(self, gap_s: float) -> None:
        """After a break in the readings, "go" has to be earned anew."""
        if gap_s >= DEFECT_AFTER_S:
            self._believed = self._silence()
        elif self._believed.state is State.PASSABLE:
            self._believed = Evidence(State.OFF, "waiting for the inputs to settle")
        if gap_s >= FORGET_AFTER_S:
            self._started_s.clear()
            self._forget()
        self._started_s.pop("open", None)
        self._problem, self._due_s = None, -math.inf

    def _debounce(self, seen: Evidence) -> None:
        """Any second sample that is not "open" ends "go"; only unbroken "open" brings it back."""
        self._seen = seen.state
        is_open = seen.state is State.PASSABLE
        if self._lasts("open", is_open, self._timing.reopen_after_s):
            self._believed, self._change = seen, None
            self._started_s.pop("change", None)
        elif not is_open:
            if seen.state is not self._change and self._believed.state is not State.PASSABLE:
                self._started_s.pop("change", None)
            self._change = seen.state
            if self._lasts("change", True, self._timing.debounce_s):
                self._believed = seen

    def _lasts(self, timer: str, condition: bool, duration_s: float) -> bool:
        """Whether `condition` has held in every sample for `duration_s`. Ask on every judgement."""
        if not condition:
            self._started_s.pop(timer, None)
            return False
        ends_s = self._started_s.setdefault(timer, self._taken_s) + duration_s
        if self._taken_s >= ends_s:
            return True
        self._due_s = min(self._due_s, ends_s)
        return False

    def _first_broken(self, rules: Iterable[tuple[str, bool, float]]) -> str | None:
        """Each rule is a trouble in words, whether it is there now, and how long it may last."""
        broken = [rule[0] for rule in rules if self._lasts(*rule)]  # all, to keep each timer right
        return broken[0] if broken else None
