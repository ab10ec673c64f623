"""Closures and availability, for planners, from how long each state lasted."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from statistics import median
from typing import NamedTuple

import msgspec

from gateway.crossing.states import CLOSED, State
from gateway.operations.journal.spans import Span

_SLICE_S = 900  # every time zone's hours begin on a quarter of an hour
_LONGEST_OUTAGE_S = 366 * 86_400  # a longer gap between runs is a clock that was never set


class Figures(msgspec.Struct, frozen=True):
    """Shares run from 0 to 1. None: there was nothing to measure."""

    closures: int
    closed_s: float
    observed_s: float  # with the state known: open or closed
    closed_share: float | None  # of the time observed
    availability: float | None  # the time observed, of all time
    closure_median_s: float | None
    closure_p95_s: float | None
    closure_max_s: float | None
    warning_min_s: float | None
    warning_median_s: float | None


class Closure(NamedTuple):
    from_utc_s: float
    length_s: float | None  # unless its start or end was missed
    warning_s: float | None  # from its start to `train_crossing`


class Statistics(NamedTuple):
    total: Figures
    days: dict[date, Figures]
    hours: dict[int, Figures]  # of the day
    closures: list[Closure]

    @property
    def closures_a_day(self) -> float | None:
        observed_s = self.total.observed_s
        return round(self.total.closures * 86_400 / observed_s, 1) if observed_s else None


@dataclass
class _Sum:
    all_s: float = 0
    observed_s: float = 0
    closed_s: float = 0
    closures: list[Closure] = field(default_factory=list)

    def figures(self) -> Figures:
        lengths = sorted(each.length_s for each in self.closures if each.length_s is not None)
        warnings = sorted(each.warning_s for each in self.closures if each.warning_s is not None)
        return Figures(
            closures=len(self.closures),
            closed_s=round(self.closed_s, 1),
            observed_s=round(self.observed_s, 1),
            closed_share=round(self.closed_s / self.observed_s, 5) if self.observed_s else None,
            availability=round(self.observed_s / self.all_s, 5) if self.all_s else None,
            closure_median_s=round(median(lengths), 1) if lengths else None,
            closure_p95_s=lengths[math.ceil(0.95 * len(lengths)) - 1] if lengths else None,
            closure_max_s=max(lengths, default=None),
            warning_min_s=min(warnings, default=None),
            warning_median_s=round(median(warnings), 1) if warnings else None,
        )


def summarise(
    spans: Sequence[Span],
    zone: tzinfo | None,
    since_utc_s: float = -math.inf,
    until_utc_s: float = math.inf,
) -> Statistics:
    """Days and hours are those of `zone`; None is this machine's."""
    total = _Sum()
    days: dict[date, _Sum] = defaultdict(_Sum)
    hours = {hour: _Sum() for hour in range(24)}

    def sums_at(utc_s: float) -> tuple[_Sum, ...]:
        local = datetime.fromtimestamp(utc_s, zone)
        return total, days[local.date()], hours[local.hour]

    for span in (*spans, *_outages(spans)):
        at_s, end_s = max(span.from_utc_s, since_utc_s), min(span.until_utc_s, until_utc_s)
        while at_s < end_s:
            next_s = min((at_s // _SLICE_S + 1) * _SLICE_S, end_s)
            for each in sums_at(at_s):
                each.all_s += next_s - at_s
                each.observed_s += (next_s - at_s) * (span.state in (*CLOSED, State.PASSABLE))
                each.closed_s += (next_s - at_s) * (span.state in CLOSED)
            at_s = next_s
    for closure in _closures(spans):
        if since_utc_s <= closure.from_utc_s < until_utc_s:
            for each in sums_at(closure.from_utc_s):
                each.closures.append(closure)
    return Statistics(
        total.figures(),
        {day: days[day].figures() for day in sorted(days)},
        {hour: each.figures() for hour, each in hours.items()},
        total.closures,
    )


def _outages(spans: Sequence[Span]) -> Iterator[Span]:
    """The times when the daemon did not run."""
    for before, after in itertools.pairwise(spans):
        if before.run != after.run and after.from_utc_s - before.until_utc_s < _LONGEST_OUTAGE_S:
            yield Span(before.run, State.OFF, before.until_utc_s, after.from_utc_s)


def _closures(spans: Sequence[Span]) -> Iterator[Closure]:
    for _, run in itertools.groupby(spans, lambda span: span.run):
        groups = [list(group) for _, group in itertools.groupby(run, lambda s: s.state in CLOSED)]
        for index, group in enumerate(groups):
            if group[0].state not in CLOSED:
                continue
            saw_start = index > 0 and groups[index - 1][-1].state is State.PASSABLE
            saw_end = index + 1 < len(groups) and groups[index + 1][0].state is State.PASSABLE
            from_s = group[0].from_utc_s
            crossing_s = [each.from_utc_s for each in group if each.state is State.TRAIN_CROSSING]
            yield Closure(
                from_s,
                round(group[-1].until_utc_s - from_s, 1) if saw_start and saw_end else None,
                round(crossing_s[0] - from_s, 1) if saw_start and crossing_s else None,
            )
