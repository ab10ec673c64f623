"""The diagnostic port's TCP client. It only reads."""

import asyncio
import os
from collections.abc import Callable
from typing import NoReturn

from gateway.crossing.diagnostic import DiagnosticSource, Interpreter
from gateway.crossing.observations import Connected, Data, Lost, Observation

_READ_BYTES = 2048  # under a millisecond of work


async def read_diagnostic_port(
    settings: DiagnosticSource, observe: Callable[[Observation], None]
) -> NoReturn:
    while True:
        try:
            await _attempt(settings, observe)
            why = "the module closed the connection"
        except TimeoutError:
            why = "no message came in time"
        except OSError as error:
            why = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        observe(Lost(f"{settings.address}: {why}"))
        await asyncio.sleep(settings.retry_s)


async def _attempt(settings: DiagnosticSource, observe: Callable[[Observation], None]) -> None:
    loop = asyncio.get_running_loop()
    interpreter = Interpreter(settings)
    async with asyncio.timeout(settings.give_up_after_s(heard=False)) as patience:
        address = settings.address
        reader, writer = await asyncio.open_connection(address.host, address.port)
        try:
            observe(Connected())
            while data := await reader.read(_READ_BYTES):
                observe(Data(data))
                # Bytes that never make a message, such as keep-alives, must not hold the line.
                if interpreter.feed(data, loop.time()):
                    patience.reschedule(loop.time() + settings.give_up_after_s(heard=True))
                await asyncio.sleep(0)  # `read` does not yield while it has data
        finally:
            writer.transport.abort()
