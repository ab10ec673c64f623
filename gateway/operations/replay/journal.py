"""Gives a journal's inputs to the crossing's rules again, and compares the states."""

import heapq
import math
from collections.abc import Iterable, Iterator
from importlib import metadata
from operator import attrgetter
from typing import NamedTuple

from gateway.crossing.observations import Connected
from gateway.crossing.states import State
from gateway.operations.journal import layout
from gateway.operations.journal.layout import Input, Run
from gateway.operations.journal.reader import ChunkPlace, Journal, RecordedRun
from gateway.operations.replay.timeline import (
    TOLERANCE_S,
    Change,
    Line,
    Period,
    compare,
    event_line,
    input_line,
)
from gateway.site.model import Site
from gateway.station.monitors import build_crossing
from gateway.station.output import STOPPED, Transition

_LOOK_EVERY_S = 0.1
# Begun in mid-run, the rules lack what they had learnt. They catch up at an open crossing, so the
# comparison waits for one: for at least the first of these, and at most the second.
_SETTLE_S = 30.0
_WARM_UP_S = 600.0


class _Stretch(NamedTuple):
    """Part of a run for which every input is there."""

    from_s: float
    until_s: float
    chunks: list[ChunkPlace]


def replay_journal(
    site: Site, journal: Journal, period: Period, show_inputs: bool
) -> Iterator[Line]:
    for recorded in journal.runs():
        run = recorded.run
        since_s = max(period.since_utc_s - run.started_utc_s, 0)
        until_s = min(period.until_utc_s - run.started_utc_s, run.length_s)
        if since_s > until_s:
            continue
        for note in _notes(site, run):
            yield Line(run.started_utc_s + since_s, "note", note)
        stretches = list(_stretches(recorded, since_s - _WARM_UP_S, until_s))
        parts: list[Iterable[Line]] = [_judge(site, journal, recorded, stretches)]
        if show_inputs:
            chunks = [chunk for stretch in stretches for chunk in stretch.chunks]
            parts.insert(0, _input_lines(run, journal.inputs(chunks)))
        for line in heapq.merge(*parts, key=attrgetter("utc_s")):
            if period.since_utc_s <= line.utc_s <= period.until_utc_s:
                yield line


def _notes(site: Site, run: Run) -> Iterator[str]:
    if run.sources != layout.describe_sources(site):
        yield f"not replayed: recorded with other sources ({run.sources}); give that site file"
    elif run.rules_digest != layout.rules_digest(site):
        yield "recorded with other source settings or tracks than this site file has"
    if run.release != metadata.version("lcgw"):
        yield f"recorded by lcgw {run.release}"


def _stretches(recorded: RecordedRun, since_s: float, until_s: float) -> Iterator[_Stretch]:
    groups: list[list[ChunkPlace]] = []
    for chunk in recorded.chunks:
        if groups and chunk.serial == groups[-1][-1].serial + 1:
            groups[-1].append(chunk)
        else:
            groups.append([chunk])
    if not recorded.run.chunks:
        yield _Stretch(0, until_s, [])
    for group in groups:
        is_last = group[-1].serial == recorded.run.chunks - 1
        from_s = max(group[0].from_s, since_s)
        end_s = until_s if is_last else min(group[-1].until_s, until_s)
        if from_s <= end_s:
            wanted = [each for each in group if each.until_s >= from_s and each.from_s <= end_s]
            yield _Stretch(from_s, end_s, wanted)


def _judge(
    site: Site, journal: Journal, recorded: RecordedRun, stretches: list[_Stretch]
) -> list[Line]:
    """Every event of the run, with the replay's verdict on those that it can speak of."""
    run = recorded.run
    changes = {
        entry.sequence: Change(run.started_utc_s + entry.at_s, event.state, event.reason)
        for entry in recorded.entries
        if isinstance(event := entry.event, Transition)
        and event.previous
        and event.reason != STOPPED
    }
    lines: list[Line] = []
    compared: set[int] = set()
    for stretch in stretches if run.sources == layout.describe_sources(site) else ():
        start_s, end_s = (run.started_utc_s + at_s for at_s in (stretch.from_s, stretch.until_s))
        from_s = _caught_up_s(start_s, changes.values()) if stretch.from_s else start_s
        if from_s > end_s:
            continue
        replayed = _run_again(site, run, stretch, journal.inputs(stretch.chunks))
        then = {key: each for key, each in changes.items() if from_s <= each.utc_s <= end_s}
        compared |= then.keys()
        lines += _compare_start(from_s, changes.values(), replayed)
        lines += compare(then.values(), [each for each in replayed if each.utc_s >= from_s], end_s)
    lines += [
        event_line(run.started_utc_s + entry.at_s, entry.event)
        for entry in recorded.entries
        if entry.sequence not in compared
    ]
    return sorted(lines, key=attrgetter("utc_s"))


def _caught_up_s(start_s: float, changes: Iterable[Change]) -> float:
    """A quiet moment, chosen from the record alone so that the choice cannot hide a difference."""
    from_s, is_open = start_s + _SETTLE_S, False
    for change in changes:
        ready_s = from_s if is_open else max(from_s, start_s + _WARM_UP_S)
        if change.utc_s > ready_s + 2 * TOLERANCE_S:
            break
        is_open = change.state == State.PASSABLE
        from_s = max(from_s, change.utc_s + 2 * TOLERANCE_S)
    return from_s if is_open else max(from_s, start_s + _WARM_UP_S)


def _compare_start(from_s: float, changes: Iterable[Change], replayed: list[Change]) -> list[Line]:
    """In mid-run the two could differ from the outset, with no change to show it."""
    then = [change.state for change in changes if change.utc_s < from_s]
    again = [State.OFF, *(change.state for change in replayed if change.utc_s < from_s)]
    if not then:
        return []
    text = "the state where the comparison begins"
    return [Line(from_s, "transition", text, then[-1], again[-1], then[-1] != again[-1])]


def _run_again(site: Site, run: Run, stretch: _Stretch, inputs: Iterable[Input]) -> list[Change]:
    crossing = build_crossing(site, stretch.from_s)
    if stretch.from_s > 0:
        for index in range(len(site.settings.sources)):
            crossing.observe(index, Connected(), stretch.from_s)
    changes, state, look_s = [], State.OFF, stretch.from_s

    def look_until(end_s: float) -> None:
        nonlocal state, look_s
        while look_s < end_s:
            found = crossing.assess(look_s)
            if found.state is not state:
                changes.append(Change(run.started_utc_s + look_s, found.state, found.reason))
                state = found.state
            expires_s = found.expires_s if state is State.PASSABLE else math.inf
            look_s = min(look_s + _LOOK_EVERY_S, expires_s)

    for at_s, source, observation in inputs:
        if stretch.from_s <= at_s <= stretch.until_s:
            look_until(at_s)
            crossing.observe(source, observation, at_s)
            look_s = at_s
    look_until(stretch.until_s)
    look_s = stretch.until_s
    look_until(math.nextafter(look_s, math.inf))
    return changes


def _input_lines(run: Run, inputs: Iterable[Input]) -> Iterator[Line]:
    for at_s, source, observation in inputs:
        yield input_line(run.started_utc_s + at_s, source, observation)
