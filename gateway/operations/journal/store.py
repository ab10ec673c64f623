"""The journal file, as the daemon writes it. Every call can block: keep them off the event loop."""

import fcntl
import itertools
import secrets
import sqlite3
import time
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import msgspec

from gateway.operations.journal import layout
from gateway.operations.journal.layout import Entry, Run, Unusable, pragma
from gateway.station.output import Event

_PAGE_BYTES = 4096
_FILE_SHARE = 0.8  # of the size limit; the rest is for the write-ahead log
_LOG_SHARE = 0.05  # when the log is folded into the file
# An event takes about 200 bytes, so events keep a fifth of the file and inputs get the rest.
_LIMIT_BYTES_AN_EVENT = 1000
# Anything else (a full, read-only or failing disk) says nothing against the file.
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class Chunk(NamedTuple):
    serial: int
    from_s: float
    until_s: float
    lines: bytes


@dataclass
class Batch:
    """What is to be added to one run."""

    run: Run
    events: list[tuple[float, float, Event]] = field(default_factory=list)  # at_s, utc_s
    chunks: list[Chunk] = field(default_factory=list)


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, Unusable | UnicodeDecodeError) or code in _DAMAGE


def files_set_aside(path: Path) -> list[Path]:
    return sorted(path.parent.glob(f"{path.stem}.damaged-*{path.suffix}"))


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal_id = ""
        self.published = 0
        self.last_sequence = 0
        self._held = ExitStack()

    def open(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = self._held.enter_context(self.path.with_suffix(".lock").open("a"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("another gateway writes it; give each its own state_dir") from None
        self.database = database = sqlite3.connect(self.path, timeout=2)
        self._held.callback(database.close)
        database.execute("PRAGMA cache_size = -256")  # KiB
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            self._create()
        layout.check_format(database)
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise Unusable(verdict.splitlines()[-1])
        database.execute("PRAGMA journal_mode = WAL")
        row = database.execute(
            "SELECT id, published, max(published, (SELECT ifnull(max(sequence), 0) FROM events)) "
            "FROM journal"
        ).fetchone()
        if not row:
            raise Unusable("it has lost its identity")
        self.journal_id, self.published, self.last_sequence = row

    def close(self) -> None:
        self._held.close()

    def set_aside(self) -> None:
        """Rename before closing: SQLite would fold the log into the damaged file, and delete it."""
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        names = (
            self.path.with_stem(f"{self.path.stem}.damaged-{stamp}-{number}")
            for number in itertools.count(1)
        )
        aside = next(name for name in names if not name.exists())
        for ending in ("-wal", "-shm", ""):
            if (part := Path(f"{self.path}{ending}")).exists():
                part.rename(f"{aside}{ending}")

    def write(self, batches: Sequence[Batch], published: int, max_bytes: int) -> None:
        """All or nothing."""
        database = self.database
        # An event must be on the card before the broker hears of it, or a power cut could give its
        # sequence number to another. The rest can wait for the kernel, which spares the card.
        has_events = any(batch.events for batch in batches)
        database.execute(f"PRAGMA synchronous = {'FULL' if has_events else 'NORMAL'}")
        log_pages = min(1000, int(max_bytes * _LOG_SHARE / _PAGE_BYTES))
        database.execute(f"PRAGMA wal_autocheckpoint = {log_pages}")
        database.execute(f"PRAGMA journal_size_limit = {2 * log_pages * _PAGE_BYTES}")
        sequence = self.last_sequence
        with database:
            for batch in batches:
                sequence = self._add(batch, sequence)
            if published > self.published:
                database.execute("UPDATE journal SET published = ?", (published,))
            self._prune(sequence, max_bytes)
        self.last_sequence = sequence
        self.published = max(published, self.published)

    def entries_after(self, sequence: int, limit: int) -> list[Entry]:
        return layout.read_entries(
            self.database.execute(
                "SELECT sequence, at_s, utc_s, body FROM events "
                "WHERE sequence > ? ORDER BY sequence LIMIT ?",
                (sequence, limit),
            )
        )

    def _create(self) -> None:
        # A damaged journal's numbers are unknown. Counting on from the time in milliseconds stays
        # above them, so a reader that drops repeats does not drop the new events.
        start = int(time.time() * 1000) if files_set_aside(self.path) else 0
        self.database.executescript(
            f"""
            PRAGMA page_size = {_PAGE_BYTES};
            PRAGMA auto_vacuum = INCREMENTAL;
            BEGIN;
            PRAGMA application_id = {layout.APPLICATION_ID};
            PRAGMA user_version = {layout.FORMAT_VERSION};
            {layout.TABLES}
            INSERT INTO journal VALUES ('{secrets.token_hex(4)}', {start});
            COMMIT;
            """
        )

    def _add(self, batch: Batch, sequence: int) -> int:
        [(run,)] = self.database.execute(
            "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (token) DO UPDATE "
            "SET started_utc_s = excluded.started_utc_s, length_s = excluded.length_s, "
            "chunks = excluded.chunks RETURNING id",
            batch.run,
        )
        for at_s, utc_s, event in batch.events:
            sequence += 1
            self.database.execute(
                "INSERT INTO events VALUES (?, ?, ?, ?, ?)",
                (sequence, run, at_s, utc_s, msgspec.json.encode(event).decode()),
            )
        for serial, from_s, until_s, lines in batch.chunks:
            self.database.execute(
                "INSERT INTO inputs VALUES (NULL, ?, ?, ?, ?, ?)",
                (run, serial, from_s, until_s, zlib.compress(lines)),
            )
        return sequence

    def _prune(self, last_sequence: int, max_bytes: int) -> None:
        """The oldest inputs go first. The last event stays: it holds the sequence number."""
        execute = self.database.execute
        max_pages = int(max_bytes * _FILE_SHARE / _PAGE_BYTES)
        oldest_kept = last_sequence - max_bytes // _LIMIT_BYTES_AN_EVENT
        deleted = execute("DELETE FROM events WHERE sequence < ?", (oldest_kept,)).rowcount
        while self._pages() - pragma(self.database, "freelist_count") > max_pages and (
            execute("DELETE FROM inputs WHERE id = (SELECT min(id) FROM inputs)").rowcount
            or execute(
                "DELETE FROM events WHERE sequence = (SELECT min(sequence) FROM events) "
                "AND sequence < ?",
                (last_sequence,),
            ).rowcount
        ):
            deleted += 1
        if deleted:
            execute(
                "DELETE FROM runs WHERE id < (SELECT run FROM events ORDER BY sequence LIMIT 1) "
                "AND id < ifnull((SELECT run FROM inputs ORDER BY id LIMIT 1), id + 1)"
            )
        # Free pages are used again, so the file is cut only when it has outgrown the limit.
        for _ in range(min(self._pages() - max_pages, pragma(self.database, "freelist_count"))):
            execute("PRAGMA incremental_vacuum(1)").fetchall()

    def _pages(self) -> int:
        return pragma(self.database, "page_count")
