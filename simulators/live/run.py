"""Starts the daemon, paces the world by the real clock, and follows the daemon's status."""

import asyncio
import contextlib
import os
import signal
import sys
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import aiohttp
import msgspec

from gateway.errors import WorkFailed
from gateway.station.output import Alarm, Transition
from gateway.station.status import Status
from simulators.live.peers import Peers
from simulators.live.site_file import write_site
from simulators.outcome import Recorder
from simulators.scenario import Scenario

_STEP_S = 0.005
_ASK_EVERY_S = 0.05
_START_WITHIN_S = 60.0
_STOP_WITHIN_S = 10.0
_LOG_TAIL_CHARACTERS = 2000


def run_live(scenario: Scenario, folder: Path, announce: Callable[[str], None]) -> None:
    """Until the scenario is over, or Ctrl-C. `announce` is given the live page's address."""
    asyncio.run(_run(scenario, folder, announce))


async def _run(scenario: Scenario, folder: Path, announce: Callable[[str], None]) -> None:
    interrupted = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, interrupted.set)
    log = folder / "daemon.log"
    async with contextlib.AsyncExitStack() as stack:
        peers = Peers(scenario.world, stack)
        settings = await peers.open()
        assert settings.web
        url = f"http://{settings.web.listen}/"
        site = write_site(settings, scenario.world.pki, folder)
        daemon = await stack.enter_async_context(_daemon(site, log))
        session = await stack.enter_async_context(aiohttp.ClientSession(url))
        tasks = [
            asyncio.create_task(interrupted.wait()),
            asyncio.create_task(_fail_on_exit(daemon, log)),
            asyncio.create_task(_play(scenario, peers, session, lambda: announce(url))),
        ]
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if not interrupted.is_set():
            done.pop().result()


@contextlib.asynccontextmanager
async def _daemon(site: Path, log: Path) -> AsyncIterator[asyncio.subprocess.Process]:
    environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    command = (sys.executable, "-P", "-m", "gateway", "run", str(site))
    with log.open("wb") as file:
        daemon = await asyncio.create_subprocess_exec(
            *command, stdout=file, stderr=file, env=environment
        )
    try:
        yield daemon
    finally:
        with contextlib.suppress(ProcessLookupError):
            daemon.terminate()
        try:
            await asyncio.wait_for(daemon.wait(), _STOP_WITHIN_S)
        except TimeoutError:
            daemon.kill()
            await daemon.wait()


async def _fail_on_exit(daemon: asyncio.subprocess.Process, log: Path) -> None:
    status = await daemon.wait()
    said = await asyncio.to_thread(log.read_text, errors="replace")
    raise WorkFailed(f"the daemon ended with status {status}:\n{said[-_LOG_TAIL_CHARACTERS:]}")


async def _play(
    scenario: Scenario, peers: Peers, session: aiohttp.ClientSession, ready: Callable[[], None]
) -> None:
    try:
        async with asyncio.timeout(_START_WITHIN_S):
            while not await _status(session):  # noqa: ASYNC110 - another process sets no event
                await asyncio.sleep(_ASK_EVERY_S)
    except TimeoutError:
        raise WorkFailed(f"the daemon did not answer within {_START_WITHIN_S:.0f} s") from None
    ready()
    peers.start_clock()
    following = asyncio.create_task(_follow(session, peers, scenario.recorder))
    try:
        while not scenario.is_over():
            peers.catch_up()
            if following.done():
                following.result()
            await asyncio.sleep(_STEP_S)
    finally:
        following.cancel()


async def _follow(session: aiohttp.ClientSession, peers: Peers, recorder: Recorder) -> None:
    state, alarms = None, set[str]()
    while True:
        if status := await _status(session):
            peers.catch_up()
            if status.state is not state:
                recorder.note(Transition(status.state, status.reason, state))
            for name in status.alarms.keys() - alarms:
                recorder.note(Alarm(name, True, status.alarms[name]))
            state, alarms = status.state, set(status.alarms)
        await asyncio.sleep(_ASK_EVERY_S)


async def _status(session: aiohttp.ClientSession) -> Status | None:
    try:
        async with session.get("/api/status", raise_for_status=True) as response:
            return msgspec.json.decode(await response.read(), type=Status)
    except aiohttp.ClientError:
        return None
