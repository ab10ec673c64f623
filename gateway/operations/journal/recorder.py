"""Takes the station's outputs on the event loop, and writes them on a thread of its own."""

import asyncio
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple, TypeVar

from gateway.operations.journal import layout
from gateway.operations.journal.backlog import Backlog
from gateway.operations.journal.layout import Entry, Unusable
from gateway.operations.journal.spans import LastDay, last_day
from gateway.operations.journal.store import Batch, Store, files_set_aside, is_damage
from gateway.site.model import Site
from gateway.station.output import Event, Output

SetAlarm = Callable[[str, str | None], None]
_Result = TypeVar("_Result")

WRITE_EVERY_S = 60.0  # inputs wait this long, unless an event takes them along
RETRY_S = 5.0
STUCK_AFTER_S = 120.0  # longer than the check of a full journal on a slow card
_WRITE_AT_BYTES = 250_000
# Events are written at once, but a chattering contact must not wear the card out.
_WRITES_IN_A_BURST = 60
_SUSTAINED_WRITE_GAP_S = 5.0
_RECENT_EVENTS = 30
_FAILURES = (OSError, sqlite3.Error, Unusable, UnicodeDecodeError)


class Written(NamedTuple):
    """The journal after a write."""

    journal_id: str
    published: int
    last_sequence: int
    last_day: LastDay | None
    set_aside: list[Path]


class Recorder:
    def __init__(self, site: Site, set_alarm: SetAlarm) -> None:
        self.written: Written | None = None
        self.grew = asyncio.Event()  # for the publisher, which clears it
        self.recent: deque[tuple[float, Event]] = deque(maxlen=_RECENT_EVENTS)  # with their UTC
        self._set_alarm = set_alarm
        self._backlog = Backlog(metadata.version("lcgw"), "", "")
        self._acknowledged = ("", 0)
        self._due = asyncio.Event()
        self._finishing = asyncio.Event()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="journal")
        self._store: Store | None = None  # that thread's alone
        self._read_failure: Exception | None = None  # and so is this
        self.reload(site)

    def reload(self, site: Site) -> None:
        self._path = layout.journal_path(site)
        self._max_bytes = int(site.settings.journal.max_size_mb * 1e6)
        self._backlog.sources = layout.describe_sources(site)
        self._backlog.rules_digest = layout.rules_digest(site)

    def record(self, output: Output) -> None:
        self._backlog.add(output)
        self.recent.extend((output.now.utc_s, event) for event in output.events)
        if output.events or self._backlog.input_bytes > _WRITE_AT_BYTES:
            self._due.set()

    @property
    def dropped(self) -> int:
        return self._backlog.dropped

    @property
    def published(self) -> int:
        if not self.written:
            return 0
        journal_id, sequence = self._acknowledged
        return max(self.written.published, sequence if journal_id == self.written.journal_id else 0)

    @property
    def unpublished(self) -> int:
        return self.written.last_sequence - self.published if self.written else 0

    async def next_to_publish(self, limit: int) -> tuple[str, list[Entry]]:
        """The journal's id, and its oldest events that the broker has not acknowledged."""
        if not self.written or not self.unpublished:
            return "", []
        journal_id = self.written.journal_id
        entries = await self._on_thread(self._read, journal_id, self.published, limit)
        if not entries:
            self._due.set()  # the next write finds out why
        return journal_id, entries

    def acknowledge(self, journal_id: str, sequence: int) -> None:
        self._acknowledged = (journal_id, sequence)
        if not self.unpublished:
            self._due.set()

    async def run(self) -> None:
        """Write until `finish` is called, and once more."""
        rested_s = 0.0  # when all writes so far would have been done at the sustained rate
        while not self._finishing.is_set():
            self._due.clear()
            written = await self.flush()
            now_s = time.monotonic()
            rested_s = max(rested_s, now_s) + _SUSTAINED_WRITE_GAP_S
            pause_s = rested_s - now_s - _WRITES_IN_A_BURST * _SUSTAINED_WRITE_GAP_S
            await wait_for(self._finishing, pause_s if written else RETRY_S)
            if written and not self._finishing.is_set():
                await wait_for(self._due, WRITE_EVERY_S)
        await self.flush()

    def finish(self) -> None:
        self._finishing.set()
        self._due.set()

    async def close(self) -> None:
        """After `run` has ended."""
        try:
            await self._on_thread(self._close)
        finally:
            self._thread.shutdown(wait=False)

    async def flush(self) -> bool:
        batches = self._backlog.batches()
        work = self._on_thread(self._write, batches, self._acknowledged)
        await asyncio.wait([work], timeout=STUCK_AFTER_S)
        if not work.done():
            self._set_alarm("journal", f"the disk under {self._path} does not answer")
        try:
            self.written, earlier = await work
        except _FAILURES as error:
            self._set_alarm("journal", f"cannot write {self._path}: {error}")
            return False
        self._backlog.forget(batches)
        room = _RECENT_EVENTS - len(self.recent)
        self.recent.extendleft((entry.utc_s, entry.event) for entry in earlier[::-1][:room])
        self.grew.set()
        self._set_alarm("journal", None)
        aside = self.written.set_aside
        self._set_alarm(
            "journal_damaged",
            f"an unusable journal was set aside as {aside[-1]}; move it away to end this alarm"
            if aside
            else None,
        )
        return True

    def _on_thread(self, work: Callable[..., _Result], *args: object) -> asyncio.Future[_Result]:
        return asyncio.get_running_loop().run_in_executor(self._thread, work, *args)

    def _write(
        self, batches: list[Batch], acknowledged: tuple[str, int]
    ) -> tuple[Written, list[Entry]]:
        try:
            return self._write_once(batches, acknowledged)
        except _FAILURES as error:
            if not (self._store and is_damage(error)):
                if not (self._store and self._store.journal_id):
                    self._close()  # it never opened
                raise
            self._store.set_aside()
        self._close()
        try:
            return self._write_once(batches, acknowledged)
        except _FAILURES:
            self._close()
            raise

    def _write_once(
        self, batches: list[Batch], acknowledged: tuple[str, int]
    ) -> tuple[Written, list[Entry]]:
        """Also returns the last events of earlier runs, the first time."""
        failure, self._read_failure = self._read_failure, None
        if failure:
            raise failure
        path = self._path
        if self._store and (self._store.path != path or not path.exists()):
            self._close()
        if not (store := self._store):
            store = self._store = Store(path)
            store.open()
        earlier = []
        if not self.written:
            earlier = store.entries_after(store.last_sequence - _RECENT_EVENTS, _RECENT_EVENTS)
        aside = files_set_aside(path)
        journal_id, sequence = acknowledged
        store.write(batches, sequence if journal_id == store.journal_id else 0, self._max_bytes)
        # Nothing may fail from here on, or the batches would be written twice.
        day = None
        try:
            day = last_day(store.database, store.last_sequence, time.time())
        except _FAILURES as error:
            self._read_failure = error
        return Written(store.journal_id, store.published, store.last_sequence, day, aside), earlier

    def _read(self, journal_id: str, after: int, limit: int) -> list[Entry]:
        if self._store and self._store.journal_id == journal_id:
            try:
                return self._store.entries_after(after, limit)
            except _FAILURES as error:
                self._read_failure = error
        return []

    def _close(self) -> None:
        store, self._store = self._store, None
        if store:
            store.close()


async def wait_for(event: asyncio.Event, timeout_s: float) -> None:
    """Until the event is set or the time is up."""
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
