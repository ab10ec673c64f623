"""Reads a journal, whether or not a daemon is writing it. It never changes the file."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.errors import BadInput
from gateway.operations.journal import layout
from gateway.operations.journal.layout import Entry, Input, Run, Unusable
from gateway.operations.journal.spans import Span, read_spans
from gateway.site.model import Site

_INSTALLED_SITE = Path("/etc/lcgw/site.toml")
_INSTALLED_STATE = Path("/var/lib/lcgw")


class ChunkPlace(NamedTuple):
    row: int
    serial: int
    from_s: float
    until_s: float


class RecordedRun(NamedTuple):
    run: Run
    entries: list[Entry]
    chunks: list[ChunkPlace]


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def spans(self) -> list[Span]:
        return list(read_spans(self._database))

    def runs(self) -> list[RecordedRun]:
        """Oldest first. One short transaction: a long one would make the daemon's log grow."""
        execute = self._database.execute
        events, chunks = defaultdict(list), defaultdict(list)
        with self._database:
            execute("BEGIN")
            for run, *row in execute(
                "SELECT run, sequence, at_s, utc_s, body FROM events ORDER BY sequence"
            ):
                events[run].append(row)
            for run, *row in execute("SELECT run, id, serial, from_s, until_s FROM inputs"):
                chunks[run].append(ChunkPlace(*row))
            runs = execute(f"SELECT id, {', '.join(Run._fields)} FROM runs ORDER BY id").fetchall()
        return [
            RecordedRun(Run(*row), layout.read_entries(events.pop(run, [])), sorted(chunks[run]))
            for run, *row in runs
        ]

    def inputs(self, chunks: list[ChunkPlace]) -> Iterator[Input]:
        for chunk in chunks:
            query = "SELECT lines FROM inputs WHERE id = ?"
            if not (rows := self._database.execute(query, (chunk.row,)).fetchall()):
                raise Unusable("the daemon dropped old inputs meanwhile; begin later with --since")
            yield from layout.unpack_inputs(chunk.from_s, rows[0][0])


def find_journal(site: Site) -> Path:
    """A shell lacks the state directory that systemd gives the shipped unit."""
    installed = site.path.resolve() == _INSTALLED_SITE and not site.settings.station.state_dir
    return _INSTALLED_STATE / layout.FILE_NAME if installed else layout.journal_path(site)


def is_journal(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}") from error


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    try:
        path.open("rb").close()
    except FileNotFoundError:
        raise BadInput(
            f"{path}: there is no journal here. Has the gateway run? "
            f"If it keeps its state elsewhere, name that {layout.FILE_NAME}"
        ) from None
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}") from error
    try:
        with closing(_connect(path)) as database:
            layout.check_format(database)
            yield Journal(database)
    except (sqlite3.Error, Unusable) as error:
        raise BadInput(f"{path}: cannot read this journal: {error}") from error


def _connect(path: Path) -> sqlite3.Connection:
    uri = path.resolve().as_uri()
    # Without a log the file is whole and no daemon has it open. Read as immutable, it also opens in
    # a read-only folder, and SQLite leaves no files beside it.
    mode = "mode=ro" if Path(f"{path.resolve()}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{uri}?{mode}", uri=True)
