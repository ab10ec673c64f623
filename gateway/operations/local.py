"""How `lcgw status SITE` reaches the daemon of that site file, with or without `[web]`."""

import asyncio
import hashlib
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_ACCEPT_GAP_S = 0.05


def local_address(site_path: Path) -> str:
    """An abstract socket, which needs no shared folder and leaves nothing behind."""
    return "\0lcgw-" + hashlib.sha256(os.fsencode(site_path.resolve())).hexdigest()[:32]


async def answer_locally(site_path: Path, report: Callable[[], bytes]) -> None:
    """Give each caller the report and hang up. Nothing is read."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.setblocking(False)
        listener.bind(local_address(site_path))
        listener.listen()
        while True:
            caller, _ = await asyncio.get_running_loop().sock_accept(listener)
            with caller, suppress(OSError):
                caller.send(report())  # the socket's buffer holds many
            await asyncio.sleep(_ACCEPT_GAP_S)
