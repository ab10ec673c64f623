"""Logs to standard error: readable on a terminal, JSON under systemd, and never blocking."""

import contextlib
import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator

import structlog
from structlog.typing import Processor

from gateway.station.output import Alarm, Event, Request, Transition

_MAX_WAITING_LINES = 1000
_FLUSH_S = 1.0


class _Writer:
    """Writes on a thread of its own. While the reader stalls, lines are dropped and counted."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(_MAX_WAITING_LINES)
        self._dropped = 0
        self._thread = threading.Thread(target=self._drain, name="log", daemon=True)
        self._thread.start()

    def msg(self, line: str) -> None:
        try:
            if self._dropped:
                self._lines.put_nowait(f'{{"event": "log lines dropped", "n": {self._dropped}}}')
                self._dropped = 0
            self._lines.put_nowait(line)
        except queue.Full:
            self._dropped += 1

    debug = info = warning = error = critical = exception = msg

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put(None, timeout=_FLUSH_S)
        self._thread.join(_FLUSH_S)

    def _drain(self) -> None:
        while (line := self._lines.get()) is not None:
            data = f"{line}\n".encode(errors="backslashreplace")
            # Not through sys.stderr: a thread stuck in its lock would keep Python from exiting.
            with contextlib.suppress(OSError):
                while data:
                    data = data[os.write(sys.stderr.fileno(), data) :]


class _LibraryLogs(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().warning(
            record.getMessage(), library=record.name, exc_info=record.exc_info
        )


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    renderer: Processor = structlog.processors.JSONRenderer()
    if "JOURNAL_STREAM" not in os.environ or sys.stderr.isatty():
        renderer = structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(),
            exception_formatter=structlog.dev.plain_traceback,
            sort_keys=False,
        )
    writer = _Writer()
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: writer,
        cache_logger_on_first_use=True,
    )
    logging.basicConfig(level=logging.WARNING, handlers=[_LibraryLogs()], force=True)
    try:
        yield
    finally:
        writer.close()


def log_event(event: Event) -> None:
    log = structlog.get_logger()
    match event:
        case Transition(state, reason):
            log.info(f"crossing is {state}", reason=reason)
        case Alarm(name, True, detail):
            log.warning("alarm", name=name, detail=detail)
        case Alarm(name, False):
            log.info("alarm ended", name=name)
        case Request(status, reason):
            log.info(f"opening request {status}", reason=reason)
