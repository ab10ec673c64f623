"""Starts the daemon, paces the world by the real clock, and follows the daemon's log."""

import asyncio
import contextlib
import os
import signal
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable
from datetime import datetime
from pathlib import Path

import msgspec

from gateway.crossing.states import State
from gateway.errors import WorkFailed
from gateway.station.output import Alarm, Transition
from simulators.live.peers import Peers
from simulators.live.site_file import write_site
from simulators.scenario import Scenario

_STEP_S = 0.005
_STOP_WITHIN_S = 10.0
_LINES_KEPT = 20  # to show, should the daemon fail
_TRANSITION = "crossing is "


class _LogLine(msgspec.Struct):
    event: str
    timestamp: datetime
    reason: str = ""
    name: str = ""
    detail: str = ""


def run_live(scenario: Scenario, folder: Path, announce: Callable[[str], None]) -> None:
    """Until the scenario is over, or Ctrl-C. `announce` is given the live page's address."""
    asyncio.run(_run(scenario, folder, announce))


async def _run(scenario: Scenario, folder: Path, announce: Callable[[str], None]) -> None:
    interrupted, on_the_air = asyncio.Event(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, interrupted.set)
    async with contextlib.AsyncExitStack() as stack:
        peers = Peers(scenario.world, stack)
        settings = await peers.open()
        site = write_site(settings, scenario.world.pki, folder)
        log = await stack.enter_async_context(_daemon(site))

        def begin() -> None:
            assert settings.web
            announce(f"http://{settings.web.listen}/")
            peers.start_clock()
            on_the_air.set()

        tasks = [
            asyncio.create_task(interrupted.wait()),
            asyncio.create_task(_follow(log, scenario, peers, begin)),
            asyncio.create_task(_pace(scenario, peers, on_the_air)),
        ]
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if not interrupted.is_set():  # Ctrl-C ends the daemon too, which is then no failure
            done.pop().result()


@contextlib.asynccontextmanager
async def _daemon(site: Path) -> AsyncIterator[asyncio.StreamReader]:
    """Yields its log, which is JSON where it takes itself to be under systemd."""
    environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    daemon = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "gateway", "run", site),
        stderr=asyncio.subprocess.PIPE,
        env=environment | {"JOURNAL_STREAM": "0:0"},
    )
    assert daemon.stderr
    try:
        yield daemon.stderr
    finally:
        with contextlib.suppress(ProcessLookupError):
            daemon.terminate()
        try:
            await asyncio.wait_for(daemon.communicate(), _STOP_WITHIN_S)
        except TimeoutError:
            daemon.kill()
            await daemon.wait()


async def _pace(scenario: Scenario, peers: Peers, on_the_air: asyncio.Event) -> None:
    await on_the_air.wait()
    while not scenario.is_over():
        await asyncio.sleep(_STEP_S)
        peers.catch_up()


async def _follow(
    log: asyncio.StreamReader, scenario: Scenario, peers: Peers, begin: Callable[[], None]
) -> None:
    latest: deque[bytes] = deque(maxlen=_LINES_KEPT)
    async for text in log:
        latest.append(text)
        try:
            line = msgspec.json.decode(text, type=_LogLine)
        except msgspec.DecodeError:
            continue
        if line.event == "on the air":
            begin()
        peers.catch_up()
        time_s = max(0.0, line.timestamp.timestamp() - scenario.world.clock.start_utc_s)
        if line.event == "alarm":
            scenario.recorder.note(Alarm(line.name, True, line.detail), time_s)
        elif line.event.startswith(_TRANSITION):
            state = State(line.event.removeprefix(_TRANSITION))
            scenario.recorder.note(Transition(state, line.reason, None), time_s)
    raise WorkFailed(f"the daemon has ended:\n{b''.join(latest).decode(errors='replace')}")
