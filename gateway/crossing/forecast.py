"""When the present aspect will end: from the trains that are heard, and from past closures.

A forecast only reads the state, and so can never delay a closure. Its minimum is the train
source's promise that there is no "go" before then; the other times are estimates.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from statistics import median, median_low
from typing import NamedTuple

from gateway.crossing.states import CLOSED, Kind, State
from gateway.crossing.trains.monitor import TrainMonitor
from gateway.crossing.trains.outlook import Outlook

# Confidence is the chance that the end comes within this of the likely time.
HIT_S = 2.0
_REMEMBERED = 50
# A new estimate is news once it differs by this much, and by this share of the time left.
_NEWS_S = 0.5
_NEWS_SHARE = 0.04
# A promise is raised in steps, so that it does not creep with every SPATEM.
_PROMISE_STEP_S = 2.0
# The spread of a train's time, as a share of the time left, and what its latest adds.
_STEADY_SPREAD = 0.06
_UNSTEADY_SPREAD = 0.2
_LATEST_SHARE = 0.5


class Forecast(NamedTuple):
    """Monotonic instants; None is unknown."""

    min_end_s: float | None = None
    likely_end_s: float | None = None
    max_end_s: float | None = None
    confidence: float | None = None


class _Estimate(NamedTuple):
    likely_s: float
    latest_s: float | None
    confidence: float


class Forecaster:
    def __init__(self, kind: Kind, trains: TrainMonitor | None, sole_source: bool) -> None:
        """`sole_source`: the site has one source, so no barriers lead or lag the trains."""
        self._trains = trains
        self._trains_alone = trains is not None and sole_source
        self._history = _History(kind)
        self._barriers = _Barriers()
        self._state = State.OFF
        self._told: _Estimate | None = None
        self._promised_s = -math.inf

    def update(self, state: State, now_s: float) -> Forecast:
        outlooks = self._trains.outlooks(now_s) if self._trains else []
        if state is not self._state:
            self._history.enter(self._state, state, now_s)
            self._barriers.enter(self._state, state, outlooks, now_s)
            if not (state in CLOSED and self._state in CLOSED):
                self._told, self._promised_s = None, -math.inf
            self._state = state
        if state is State.PASSABLE:
            # Nothing is promised: a train may be heard, or the lights come on, at any moment.
            estimate = self._closing(outlooks, now_s)
        elif state in CLOSED:
            estimate = self._opening(outlooks, now_s)
            sure_s = self._trains.promised_s if self._trains else -math.inf
            if sure_s >= max(self._promised_s, now_s) + _PROMISE_STEP_S:
                self._promised_s = sure_s
        else:
            return Forecast()

        promised_s = self._promised_s if self._promised_s > now_s else None
        self._told = told = self._steadied(estimate, now_s)
        if told is None:
            return Forecast(promised_s)
        likely_s = max(told.likely_s, self._promised_s)
        latest_s = None if told.latest_s is None else max(told.latest_s, likely_s)
        return Forecast(promised_s, likely_s, latest_s, told.confidence)

    def _closing(self, outlooks: Sequence[Outlook], now_s: float) -> _Estimate | None:
        first = min(outlooks, key=lambda each: each.closes_s, default=None)
        if first is None or first.closes_s == math.inf:
            return self._history.estimate(State.PASSABLE, now_s)
        by_train = _by_train(first.closes_s, first.steady, now_s)
        return by_train if self._trains_alone else self._barriers.closing(first, by_train, now_s)

    def _opening(self, outlooks: Sequence[Outlook], now_s: float) -> _Estimate | None:
        last = _last_to_clear(outlooks, closed_early=not self._trains_alone)
        if last is not None and last.clears_s == math.inf:
            return None  # it stands, will stand or is lost: the past says nothing about that
        by_train = None if last is None else _by_train(last.clears_s, last.steady, now_s)
        if self._trains_alone:
            return by_train
        by_history = self._history.estimate(self._state, now_s)
        if by_train is not None:
            self._barriers.cleared = by_train
        elif by_history and self._state is State.WAIT_FOR_OPENING:
            return by_history
        learnt = self._barriers.opening()
        if learnt and learnt.likely_s > now_s:
            return learnt
        if by_history and by_train and by_history.likely_s < by_train.likely_s:
            return None
        return by_history

    def _steadied(self, estimate: _Estimate | None, now_s: float) -> _Estimate | None:
        """What was told last, unless there is news or it is overdue."""
        if estimate is None:
            return None
        told = self._told
        if told is not None and told.likely_s > now_s:
            news_s = max(_NEWS_S, _NEWS_SHARE * (told.likely_s - now_s))
            if abs(estimate.likely_s - told.likely_s) < news_s:
                return told._replace(confidence=estimate.confidence)
        if estimate.likely_s < now_s - HIT_S:
            return None
        return estimate._replace(likely_s=max(estimate.likely_s, now_s + _NEWS_S / 2))


def _last_to_clear(outlooks: Sequence[Outlook], closed_early: bool) -> Outlook | None:
    """A second train that closes the crossing before the first has cleared prolongs it.

    `closed_early`: barriers may be down for a train that does not yet close the crossing itself.
    """
    last = None
    for each in sorted(outlooks, key=lambda each: (not each.closed, each.closes_s)):
        if last is None:
            last = each if each.closed or (closed_early and each.clears_s < math.inf) else None
        elif (each.closed or each.closes_s <= last.clears_s) and each.clears_s > last.clears_s:
            last = each
    return last


def _by_train(end_s: float, steady: bool, now_s: float) -> _Estimate:
    left_s = max(end_s - now_s, 0)
    spread_s = _NEWS_S + left_s * (_STEADY_SPREAD if steady else _UNSTEADY_SPREAD)
    latest_s = end_s + HIT_S + _LATEST_SHARE * left_s if steady else None
    return _Estimate(end_s, latest_s, math.erf(HIT_S / spread_s / math.sqrt(2)))


def _hit_rate(errors_s: Sequence[float]) -> float:
    """One miss is added, as a few cases prove little."""
    return sum(abs(error_s) <= HIT_S for error_s in errors_s) / (len(errors_s) + 1)


class _History:
    """How long the aspect went on after each of its states began."""

    def __init__(self, kind: Kind) -> None:
        # An on-call crossing opens when somebody asks, and any other closes when a train comes.
        on_call = kind is Kind.ON_CALL
        self._regular = (State.PASSABLE, State.WAIT_FOR_OPENING) if on_call else CLOSED
        self._lasted_s: dict[State, deque[float]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        self._began_s: dict[State, float] = {}
        self._estimate: _Estimate | None = None

    def enter(self, old: State, new: State, now_s: float) -> None:
        self._estimate = None
        if {old, new} & {State.OFF, State.DEFECT}:
            self._began_s.clear()  # its start or its end was not seen
            return
        if State.PASSABLE in (old, new):
            for state, began_s in self._began_s.items():
                self._lasted_s[state].append(now_s - began_s)
            self._began_s.clear()
        if new in self._regular:
            self._began_s[new] = now_s

    def estimate(self, state: State, now_s: float) -> _Estimate | None:
        """The middle of the past cases that lasted longer than this one has so far."""
        if self._estimate is not None and self._estimate.likely_s > now_s:
            return self._estimate
        if state not in self._began_s:
            return None
        ends_s = [self._began_s[state] + lasted_s for lasted_s in self._lasted_s[state]]
        ends_s = [end_s for end_s in ends_s if end_s > now_s]
        if not ends_s:
            return None
        likely_s = median_low(ends_s)
        confidence = _hit_rate([end_s - likely_s for end_s in ends_s])
        self._estimate = _Estimate(likely_s, max(ends_s) + HIT_S, confidence)
        return self._estimate


class _Barriers:
    """How the crossing's own equipment has led and lagged the trains that were heard."""

    def __init__(self) -> None:
        self.cleared: _Estimate | None = None  # when this closure's last train is to clear
        self._triggers: deque[Outlook] = deque(maxlen=_REMEMBERED)
        self._lags_s: deque[float] = deque(maxlen=_REMEMBERED)
        self._trigger = (0.0, 0.0, 0.0)  # metres and seconds before the road, and confidence

    def enter(self, old: State, new: State, outlooks: Sequence[Outlook], now_s: float) -> None:
        if old is State.PASSABLE and new in CLOSED:
            coming = [each for each in outlooks if each.closes_s < math.inf and each.away_m > 0]
            if coming:
                self._triggers.append(min(coming, key=lambda each: each.closes_s))
                self._learn_trigger()
        elif old in CLOSED and new is State.PASSABLE and self.cleared is not None:
            self._lags_s.append(max(now_s - self.cleared.likely_s, 0))
        if new not in CLOSED:
            self.cleared = None

    def _learn_trigger(self) -> None:
        """Some crossings close at a fixed contact, others at a fixed time before the train."""
        seen = [(each.away_m, each.speed_mps) for each in self._triggers]
        contact_m = median(away_m for away_m, _ in seen)
        lead_s = median(away_m / speed_mps for away_m, speed_mps in seen)
        by_contact = _hit_rate([(away_m - contact_m) / speed_mps for away_m, speed_mps in seen])
        by_time = _hit_rate([away_m / speed_mps - lead_s for away_m, speed_mps in seen])
        self._trigger = (
            (contact_m, 0, by_contact) if by_contact >= by_time else (0, lead_s, by_time)
        )

    def closing(self, train: Outlook, by_train: _Estimate, now_s: float) -> _Estimate | None:
        if not self._triggers or not train.speed_mps:
            return None
        contact_m, lead_s, confidence = self._trigger
        closes_s = now_s + (train.away_m - contact_m) / train.speed_mps - lead_s
        own = _by_train(min(closes_s, by_train.likely_s), train.steady, now_s)
        return _Estimate(own.likely_s, by_train.latest_s, own.confidence * confidence)

    def opening(self) -> _Estimate | None:
        by_train = self.cleared
        if by_train is None or not self._lags_s:
            return None
        lag_s = median(self._lags_s)
        return _Estimate(
            by_train.likely_s + lag_s,
            None if by_train.latest_s is None else by_train.latest_s + max(self._lags_s),
            by_train.confidence * _hit_rate([each_s - lag_s for each_s in self._lags_s]),
        )
