"""What a daemon under measurement talks to. All of it is on loopback."""

import asyncio
import select
import shutil
import socket
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import NotMeasured
from benchmarks.processes import running
from gateway.its.btp import read_btp
from gateway.its.codec import decode
from gateway.its.geonet import read_packet
from gateway.its.messages import MessageType
from gateway.its.secured import unwrap
from gateway.settings import Endpoint
from gateway.site.contacts import ContactSource
from simulators.io_module.model import IoModule
from simulators.io_module.server import serve

HOST = "127.0.0.1"
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")


def free_ports(count: int, kind: socket.SocketKind = socket.SOCK_STREAM) -> list[int]:
    with ExitStack() as held:
        probes = [held.enter_context(socket.socket(type=kind)) for _ in range(count)]
        for probe in probes:
            probe.bind((HOST, 0))
        return [probe.getsockname()[1] for probe in probes]


class Spatem(NamedTuple):
    event_state: str
    arrived_utc_s: float  # by the kernel, so the time that we take to wake is not in it


class Antenna:
    """The far end of the daemon's udp radio."""

    def __init__(self, stack: ExitStack) -> None:
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._socket.bind((HOST, 0))
        self.port: int = self._socket.getsockname()[1]

    def next_spatem(self, timeout_s: float) -> Spatem | None:
        """Only a signed one will do: `unwrap` refuses any other frame."""
        end_s = time.monotonic() + timeout_s
        while select.select([self._socket], [], [], max(0, end_s - time.monotonic()))[0]:
            frame, [(_, _, stamp)], _, _ = self._socket.recvmsg(4096, 64)
            packet = read_packet(unwrap(frame)[0])
            port, payload = read_btp(packet.next_header, packet.data)
            if port == MessageType.SPATEM.port:
                [crossing] = decode(MessageType.SPATEM, payload)["spat"]["intersections"]
                seconds, nanoseconds = _TIMESPEC.unpack(stamp)
                event = crossing["states"][0]["state-time-speed"][0]
                return Spatem(event["eventState"], seconds + nanoseconds / 1e9)
        return None


class DiagnosticPort:
    def __init__(self, stack: ExitStack) -> None:
        self._server = stack.enter_context(socket.create_server((HOST, 0)))
        self._server.setblocking(False)
        self.port: int = self._server.getsockname()[1]
        self._stack = stack
        self._line: socket.socket | None = None
        self._word, self._said_s = "OPEN", 0.0

    def say(self, word: str) -> float:
        """Returns the UTC just before it left."""
        self._word, self._said_s, said_utc_s = word, time.monotonic(), time.time()
        if self._line:
            with suppress(ConnectionError):  # the daemon will connect again
                self._line.sendall(f"{word}\n".encode())
        return said_utc_s

    def attend(self) -> None:
        """Take a caller, and repeat the word once a second."""
        with suppress(BlockingIOError):
            self._line = self._stack.enter_context(self._server.accept()[0])
            self._line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._said_s = 0
        if time.monotonic() >= self._said_s + 1:
            self.say(self._word)


@contextmanager
def io_module(settings: ContactSource, port: int) -> Iterator[None]:
    """A Modbus server that shows an open crossing."""
    listening, done = threading.Event(), threading.Event()

    async def run() -> None:
        async with serve(IoModule(settings), Endpoint(HOST, port)):
            listening.set()
            await asyncio.to_thread(done.wait)

    thread = threading.Thread(target=lambda: asyncio.run(run()))
    thread.start()
    try:
        listening.wait(30)
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def broker(folder: Path, port: int) -> Iterator[None]:
    if not shutil.which("mosquitto"):
        raise NotMeasured("mosquitto is not on PATH")
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} {HOST}\nallow_anonymous true\n")
    with running(["mosquitto", "-c", config], folder / "mosquitto.log"):
        yield
