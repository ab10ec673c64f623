"""Puts the world's equipment on loopback sockets, where a daemon can reach it."""

import asyncio
import contextlib
import logging
import socket
import time
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from gateway.crossing.diagnostic import DiagnosticSource
from gateway.radio.udp import UdpLink
from gateway.settings import Endpoint
from gateway.site.contacts import HallSource, RelaySource
from gateway.site.interlocking import ChannelSettings, InterlockingSettings
from gateway.site.model import SiteSettings, SourceSettings
from gateway.site.operations import WebSettings
from gateway.site.radios import UdpRadio
from simulators.io_module.model import IoModule
from simulators.io_module.server import serve
from simulators.line import XY
from simulators.rail.diagnostic import DiagnosticModule
from simulators.rail.obu import RANGE_M
from simulators.rail.signalbox import Signalbox
from simulators.world import World

_LOOPBACK = "127.0.0.1"

# It would dump its traffic into the timeline whenever the daemon gives up on a reply.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class Peers:
    """To the world it is the gateway's antenna; to the daemon, all that the site file names."""

    range_m = RANGE_M

    def __init__(self, world: World, stack: contextlib.AsyncExitStack) -> None:
        self._world = world
        self._stack = stack
        self._started_s: float | None = None
        self._held = contextlib.ExitStack()  # the daemon's ports, so that none is given out twice
        stack.enter_context(self._held)

    async def open(self) -> SiteSettings:
        """Returns the site with every address moved to a free port on loopback."""
        settings = self._world.site.settings
        self._radio, listen, send_to = self._link(partial(self._world.channel.send, self))
        self._world.channel.listeners.append(self)
        sources = [await self._source(index, each) for index, each in enumerate(settings.sources)]
        moved = replace(
            settings,
            sources=tuple(sources),
            radios=(UdpRadio(listen=listen, send_to=send_to),),
            interlocking=self._interlocking(settings.interlocking),
            web=WebSettings(listen=_reserve(self._held, socket.SOCK_STREAM)),
            mqtt=None,
        )
        self._held.close()
        return moved

    def start_clock(self) -> None:
        self._started_s = time.monotonic()
        self._world.clock.start_utc_s = time.time()

    def catch_up(self) -> float:
        """Runs the world up to the present, which it returns."""
        if self._started_s is not None:
            self._world.clock.run_until(time.monotonic() - self._started_s)
        return self._world.clock.now_s

    def xy(self) -> XY:
        return 0.0, 0.0

    def hear(self, frame: bytes) -> None:
        self._radio.send(frame)

    def _link(self, take: Callable[[bytes], None]) -> tuple[UdpLink, Endpoint, Endpoint]:
        """Our end of a UDP link, then where the daemon listens and where it sends."""

        def received(data: bytes) -> None:
            if self._started_s is not None:
                self.catch_up()
                take(data)

        theirs = _reserve(self._held, socket.SOCK_DGRAM)
        with contextlib.ExitStack() as briefly:
            ours = _reserve(briefly, socket.SOCK_DGRAM)
        link = UdpLink(ours, theirs)
        link.open(_Listener(received))
        self._stack.callback(link.close)
        self._stack.callback(asyncio.create_task(link.run()).cancel)
        return link, theirs, ours

    async def _source(self, index: int, source: SourceSettings) -> SourceSettings:
        module = self._world.modules.get(index)
        if isinstance(source, DiagnosticSource) and isinstance(module, DiagnosticModule):
            return replace(source, address=Endpoint(_LOOPBACK, await self._diagnostic_port(module)))
        if isinstance(source, RelaySource | HallSource) and isinstance(module, IoModule):
            server = serve(module, Endpoint(_LOOPBACK, 0), self.catch_up)
            modbus = f"{_LOOPBACK}:{await self._stack.enter_async_context(server)}"
            if isinstance(source, RelaySource):
                return replace(source, modbus=modbus, gpio=None)
            return replace(source, modbus=modbus)
        return source

    async def _diagnostic_port(self, module: DiagnosticModule) -> int:
        clients: list[asyncio.StreamWriter] = []

        def hang_up() -> None:
            while clients:
                clients.pop().close()

        def connected(_reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            hang_up()
            clients.append(writer)
            module.report()

        def send(message: bytes) -> None:
            if clients and not clients[0].is_closing():
                clients[0].write(message)

        module.send = send
        server = await asyncio.start_server(connected, _LOOPBACK, 0)
        self._stack.callback(server.close)
        self._stack.callback(hang_up)
        return int(server.sockets[0].getsockname()[1])

    def _interlocking(self, settings: InterlockingSettings | None) -> InterlockingSettings | None:
        signalbox = self._world.controller
        if not settings or not isinstance(signalbox, Signalbox):
            return None
        ends = [self._link(partial(signalbox.receive, n)) for n in range(len(settings.channels))]
        signalbox.send = lambda channel, pdu: ends[channel][0].send(pdu)
        channels = (ChannelSettings(listen=listen, send_to=send_to) for _, listen, send_to in ends)
        return replace(settings, channels=tuple(channels), tls=None)


class _Listener:
    def __init__(self, take: Callable[[bytes], None]) -> None:
        self._take = take

    def received(self, data: bytes) -> None:
        self._take(data)

    def up(self) -> None:
        pass

    def down(self, why: str) -> None:
        """Loopback is down only while the daemon has yet to listen."""


def _reserve(until: contextlib.ExitStack, kind: socket.SocketKind) -> Endpoint:
    holder = until.enter_context(socket.socket(type=kind))
    holder.bind((_LOOPBACK, 0))
    return Endpoint(*holder.getsockname())
