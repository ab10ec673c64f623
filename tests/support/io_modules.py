"""I/O modules on real sockets and pseudo-terminals."""

import asyncio
import contextlib
import os
import struct
import threading
import time
import tty

from gateway.settings import Endpoint
from simulators.io_module.server import serve


@contextlib.contextmanager
def pseudo_terminal():
    """Yields our end as a file descriptor, and the path of the other."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


@contextlib.asynccontextmanager
async def _served(module, serial):
    if not serial:
        async with serve(module, Endpoint("127.0.0.1", 0)) as port:
            yield f"127.0.0.1:{port}"
        return
    loop = asyncio.get_running_loop()
    with pseudo_terminal() as (near, gateways_end), pseudo_terminal() as (far, modules_end):
        loop.add_reader(near, lambda: os.write(far, os.read(near, 256)))
        loop.add_reader(far, lambda: os.write(near, os.read(far, 256)))
        async with serve(module, modules_end):
            yield gateways_end
        loop.remove_reader(near)
        loop.remove_reader(far)


class ServedModule(contextlib.ExitStack):
    """The simulator's pymodbus server on a thread. `address` is the site's `modbus`."""

    def __init__(self, module, serial=False):
        super().__init__()
        self._module = module
        self._loop = asyncio.new_event_loop()
        thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        thread.start()
        self.callback(self._loop.close)
        self.callback(thread.join)
        self.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        serving = contextlib.AsyncExitStack()
        self.address = self._run(serving.enter_async_context(_served(module, serial)))
        self.callback(lambda: self._run(serving.aclose()))

    def show(self, equipment):
        self._loop.call_soon_threadsafe(self._module.show, equipment, time.monotonic())

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return struct.pack("<H", crc)


@contextlib.asynccontextmanager
async def scripted_module(answer, serial=False):
    """Frames by hand, without pymodbus. Yields the site's `modbus`, and a list of the requests.

    `answer(number, reply)` is called for each request, counted from 0. `reply(pdu)` frames and
    sends, at once or later; `reply(pdu, spoil=f)` sends `f(frame)`; `reply(None)` hangs up on TCP.
    A request is listed as its unit followed by its PDU.
    """
    requests = []

    def heard(request, frame, send):
        def reply(pdu, spoil=bytes):
            send(pdu and spoil(frame(request[:1] + pdu)))

        requests.append(request)
        answer(len(requests) - 1, reply)

    if serial:
        async with _serial_line(heard) as path:
            yield path, requests
        return

    class Connection(asyncio.Protocol):
        def connection_made(self, transport):
            self.send = lambda data: transport.write(data) if data else transport.close()

        def data_received(self, data):
            heard(data[6:], lambda body: data[:4] + struct.pack(">H", len(body)) + body, self.send)

    async with await asyncio.get_running_loop().create_server(Connection, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", requests


@contextlib.asynccontextmanager
async def _serial_line(heard):
    loop = asyncio.get_running_loop()
    with pseudo_terminal() as (line, path):

        def read():
            data = os.read(line, 256)
            if crc16(data[:-2]) == data[-2:]:
                heard(data[:-2], lambda body: body + crc16(body), lambda out: os.write(line, out))

        loop.add_reader(line, read)
        try:
            yield path
        finally:
            loop.remove_reader(line)
