"""How long each state lasted. The work is SQLite's, which leaves the interpreter to the SPATEMs."""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from gateway.crossing.states import CLOSED, State

_DAY_S = 86_400
_MAX_EVENTS_A_DAY = 10_000  # bounds the work; `observed_s` shows when it cuts the day short
_CLOSED = ", ".join(f"'{state}'" for state in CLOSED)
_SPANS = """
WITH transitions AS (
    SELECT sequence, run, at_s, json_extract(body, '$.state') AS state,
        json_extract(body, '$.previous') AS previous
    FROM events WHERE sequence > :after AND json_extract(body, '$.type') = 'transition'
), spans AS (
    SELECT sequence, run, state, previous, started_utc_s + at_s AS from_utc_s,
        started_utc_s + lead(at_s, 1, length_s) OVER (PARTITION BY run ORDER BY sequence)
        AS until_utc_s
    FROM transitions JOIN runs ON runs.id = run
)
"""
# Spans are sorted in memory, so they start at the last transition before the day's first event.
_BEFORE_THE_DAY = """
SELECT ifnull(max(sequence) - 1, :after) FROM events
WHERE sequence > :after AND json_extract(body, '$.type') = 'transition' AND sequence < (
    SELECT min(sequence) FROM events JOIN runs ON runs.id = run
    WHERE sequence > :after AND started_utc_s + at_s > :since
)
"""


class Span(NamedTuple):
    run: int
    state: State
    from_utc_s: float
    until_utc_s: float


class LastDay(msgspec.Struct, frozen=True):
    closures: int
    closed_s: int
    observed_s: int  # with the state known: open or closed


def read_spans(database: sqlite3.Connection) -> Iterator[Span]:
    query = f"{_SPANS} SELECT run, state, from_utc_s, until_utc_s FROM spans ORDER BY sequence"
    for run, state, from_utc_s, until_utc_s in database.execute(query, {"after": -1}):
        yield Span(run, State(state), from_utc_s, until_utc_s)


def last_day(database: sqlite3.Connection, last_sequence: int, utc_s: float) -> LastDay:
    day = {"after": last_sequence - _MAX_EVENTS_A_DAY, "since": utc_s - _DAY_S, "until": utc_s}
    (day["after"],) = database.execute(_BEFORE_THE_DAY, day).fetchone()
    closures, closed_s, observed_s = database.execute(
        f"""{_SPANS}, recent AS (
            SELECT state, min(until_utc_s, :until) - max(from_utc_s, :since) AS length_s,
                from_utc_s >= :since AND ifnull(previous, '') NOT IN ({_CLOSED}) AS is_new
            FROM spans WHERE until_utc_s > :since AND from_utc_s <= :until
        )
        SELECT total(is_new AND state IN ({_CLOSED})),
            total(length_s * (state IN ({_CLOSED}))),
            total(length_s * (state IN ({_CLOSED}, '{State.PASSABLE}')))
        FROM recent""",
        day,
    ).fetchone()
    return LastDay(round(closures), round(closed_s), round(observed_s))
