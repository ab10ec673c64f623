"""Lets a target run a command in this process: a file to read, and a place to print to."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

_FOLDER = tempfile.TemporaryDirectory(prefix="lcgw-fuzz-")


def saved(data: bytes) -> Path:
    path = Path(_FOLDER.name, "input")
    path.unlink(missing_ok=True)  # some file systems flush a file that is overwritten
    path.write_bytes(data)
    return path


@contextlib.contextmanager
def printed() -> Iterator[io.StringIO]:
    """Yields standard output, and swallows standard error."""
    with (
        contextlib.redirect_stdout(text := io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        yield text
