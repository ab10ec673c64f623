"""The station's outputs, held in memory until they are written. No I/O, no clock."""

import secrets
from dataclasses import dataclass, field

from gateway.now import Now
from gateway.operations.journal.layout import Run, input_line
from gateway.operations.journal.store import Batch, Chunk
from gateway.station.output import Event, Observed, Output, Transition

# What waits for a full or slow disk. Past these, the newest is dropped and counted.
MAX_EVENTS = 5000
MAX_INPUT_BYTES = 1_000_000


@dataclass
class _OpenRun:
    started_s: float  # monotonic
    batch: Batch
    serial: int = 0
    from_ms: int = 0
    last_ms: int = 0  # of the last line
    lines: bytearray = field(default_factory=bytearray)
    in_gap: bool = False


class Backlog:
    def __init__(self, release: str, sources: str, rules_digest: str) -> None:
        self.release = release
        self.sources = sources  # these two describe the runs that start from now on
        self.rules_digest = rules_digest
        self.events = 0
        self.input_bytes = 0
        self.dropped = 0
        self._run: _OpenRun | None = None
        self._latest = Now(0, 0)
        self._sealed: list[Batch] = []

    def add(self, output: Output) -> None:
        if not self._run or any(map(_starts_a_run, output.events)):
            self._seal()
            self._run = self._start(output.observed[0].now if output.observed else output.now)
        run = self._run
        self._latest = output.now
        for observed in output.observed:
            self._add_input(run, observed)
        for event in output.events:
            if self.events >= MAX_EVENTS:
                self.dropped += 1
                continue
            self.events += 1
            at_s = round(output.now.monotonic_s - run.started_s, 3)
            run.batch.events.append((at_s, output.now.utc_s, event))

    def batches(self) -> list[Batch]:
        """All that waits. It stays here until `forget` says that it is written."""
        self._seal()
        return list(self._sealed)

    def forget(self, batches: list[Batch]) -> None:
        del self._sealed[: len(batches)]
        self.events -= sum(len(batch.events) for batch in batches)
        self.input_bytes -= sum(len(chunk.lines) for batch in batches for chunk in batch.chunks)

    def _start(self, now: Now) -> _OpenRun:
        run = Run(
            secrets.token_hex(8), now.utc_s, 0, 0, self.release, self.sources, self.rules_digest
        )
        return _OpenRun(now.monotonic_s, Batch(run))

    def _add_input(self, run: _OpenRun, observed: Observed) -> None:
        at_ms = round((observed.now.monotonic_s - run.started_s) * 1000)
        if self.input_bytes >= MAX_INPUT_BYTES:
            if not run.in_gap:
                _end_chunk(run, at_ms - 1)
                run.serial += 1
                run.in_gap = True
            self.dropped += 1
            return
        if run.in_gap:
            run.in_gap = False
            run.from_ms = run.last_ms = at_ms
        line = input_line(at_ms - run.last_ms, observed.source, observed.observation)
        run.lines += line
        run.last_ms = at_ms
        self.input_bytes += len(line)

    def _seal(self) -> None:
        if not (run := self._run):
            return
        length_s = round(self._latest.monotonic_s - run.started_s, 3)
        if run.lines:
            _end_chunk(run, round(length_s * 1000))
        batch = run.batch
        batch.run = batch.run._replace(
            started_utc_s=round(self._latest.utc_at(run.started_s), 3),
            length_s=length_s,
            chunks=run.serial,
        )
        run.batch = Batch(batch.run)
        last = self._sealed[-1] if self._sealed else None
        if last and last.run.token == batch.run.token and not (batch.events or batch.chunks):
            last.run = batch.run  # so that a disk that stays full does not lengthen the list
        else:
            self._sealed.append(batch)


def _starts_a_run(event: Event) -> bool:
    return isinstance(event, Transition) and event.previous is None


def _end_chunk(run: _OpenRun, until_ms: int) -> None:
    run.batch.chunks.append(
        Chunk(run.serial, run.from_ms / 1000, until_ms / 1000, bytes(run.lines))
    )
    run.serial += 1
    run.from_ms = run.last_ms = until_ms
    run.lines.clear()
