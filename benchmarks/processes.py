"""Starts the product as it would run once installed, and reads what a process costs."""

import ctypes
import multiprocessing
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

LCGW = (sys.executable, "-m", "gateway")
_STOP_WITHIN_S = 20


def installed_environment(caches: Path) -> dict[str, str]:
    """pip compiles what it installs, whatever this shell says of bytecode."""
    left_out = ("PYTHONDONTWRITEBYTECODE", "NOTIFY_SOCKET", "CACHE_DIRECTORY")
    return {name: value for name, value in os.environ.items() if name not in left_out} | {
        "PYTHONPYCACHEPREFIX": str(caches / "bytecode"),
        "XDG_CACHE_HOME": str(caches / "user"),
    }


@contextmanager
def running(
    command: Sequence[str | Path], log: Path, environment: dict[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=environment) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(_STOP_WITHIN_S)
            finally:
                process.kill()


def fresh_process() -> ProcessPoolExecutor:
    """It shares neither memory nor the interpreter's lock with the one that measures."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def cpu_s(pid: int) -> float:
    """Of all threads, user and system. /proc would round it to 10 ms."""
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, os.strerror(error))
    return time.clock_gettime(clock.value)


def resident_mb(pid: int, *, peak: bool = False) -> float:
    """In millions of bytes, with the pages of shared libraries."""
    status = Path(f"/proc/{pid}/status").read_text()
    [kib] = re.findall(rf"^{'VmHWM' if peak else 'VmRSS'}:\s*(\d+) kB", status, re.M)
    return int(kib) * 1024 / 1e6
