"""A RaSTA channel over TCP with TLS 1.3, on which each end must show a trusted certificate."""

import asyncio
import socket
import ssl
from pathlib import Path

from gateway.errors import BadInput, WorkFailed
from gateway.radio.link import Listener
from gateway.radio.sockets import Address, bind, explain, literal_address, resolve
from gateway.rasta.framing import StreamCutter
from gateway.rasta.pdu import BadPdu
from gateway.settings import Endpoint
from gateway.site.interlocking import TlsSettings

RETRY_S = 0.5
HANDSHAKE_S = 10.0
MAX_HANDSHAKES = 8  # a further caller displaces the oldest, so idle callers cannot block the port

_READ_BYTES = 1024  # a few PDUs a turn
_MAX_UNSENT_BYTES = 65_536  # more than a full window of the longest messages


def _context(settings: TlsSettings, protocol: ssl._SSLMethod) -> ssl.SSLContext:
    context = ssl.SSLContext(protocol)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.check_hostname = False  # `peer_name` is checked instead, in both directions
    context.verify_mode = ssl.CERT_REQUIRED
    for path in (settings.certificate, settings.key, settings.trust):
        _require_readable(path)
    try:
        context.load_verify_locations(settings.trust)
    except OSError as error:
        raise BadInput(f"{settings.trust}: `trust` must hold certificates in PEM") from error
    try:
        # With no password given, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(settings.certificate, settings.key, password="")
    except OSError as error:
        raise BadInput(
            f"{settings.certificate} and {settings.key} must be a certificate and its own key, "
            "both in PEM and without a password"
        ) from error
    return context


def _require_readable(path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        raise BadInput(f"{path}: {explain(error)}; TLS to the interlocking needs it") from error


class _TlsChannel:
    _listener: Listener

    def __init__(self, endpoint: Endpoint, settings: TlsSettings, silence_s: float) -> None:
        self._endpoint = endpoint
        self._peer_name = settings.peer_name
        self._silence_s = silence_s
        self._writer: asyncio.StreamWriter | None = None

    def send(self, data: bytes) -> None:
        writer = self._writer
        if not writer or writer.is_closing():
            return
        if writer.transport.get_write_buffer_size() < _MAX_UNSENT_BYTES:
            writer.write(data)

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.transport.abort()

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Until the connection ends. It replaces an older one, which may be dead unnoticed."""
        try:
            self._check_name(writer)
            _TlsChannel.close(self)
            self._writer = writer
            self._listener.up()
            cutter = StreamCutter()
            while data := await self._read(reader):
                for frame in cutter.feed(data):
                    self._listener.received(frame)
                await asyncio.sleep(0)  # `read` does not yield while it has data
            raise OSError("the peer closed the connection")
        except BadPdu as error:
            self._listener.received(b"")  # so that it is counted like any other bad frame
            raise OSError("the stream is not RaSTA") from error
        finally:
            writer.transport.abort()
            if self._writer is writer:
                self._writer = None

    async def _read(self, reader: asyncio.StreamReader) -> bytes:
        async with asyncio.timeout(self._silence_s):
            return await reader.read(_READ_BYTES)

    def _check_name(self, writer: asyncio.StreamWriter) -> None:
        certificate = writer.get_extra_info("peercert") or {}
        names = [name.lower() for _, name in certificate.get("subjectAltName", ())]
        if self._peer_name and self._peer_name.lower() not in names:
            raise OSError(f"the peer's certificate names {names}, not {self._peer_name!r}")

    def _failed(self, error: Exception) -> None:
        if self._writer is None:  # a stranger's failure says nothing of the peer's connection
            self._listener.down(f"{self._endpoint}: {explain(error)}")


class TlsDialler(_TlsChannel):
    def __init__(self, connect: Endpoint, settings: TlsSettings, silence_s: float) -> None:
        super().__init__(connect, settings, silence_s)
        self._context = _context(settings, ssl.PROTOCOL_TLS_CLIENT)

    def open(self, listener: Listener) -> None:
        self._listener = listener
        listener.down(f"connecting to {self._endpoint}")

    async def run(self) -> None:
        while True:
            try:
                async with asyncio.timeout(HANDSHAKE_S):
                    host, port = self._endpoint.host, self._endpoint.port
                    streams = await asyncio.open_connection(host, port, ssl=self._context)
                await self._talk(*streams)
            except OSError as error:
                self._failed(error)
            await asyncio.sleep(RETRY_S)


class TlsListener(_TlsChannel):
    def __init__(self, listen: Endpoint, settings: TlsSettings, silence_s: float) -> None:
        super().__init__(listen, settings, silence_s)
        self._context = _context(settings, ssl.PROTOCOL_TLS_SERVER)
        self._socket: socket.socket | None = None
        self._handshakes: list[asyncio.Task[None]] = []

    def open(self, listener: Listener) -> None:
        self._listener = listener
        try:
            if address := literal_address(self._endpoint):
                self._socket = self._listen(address)
            listener.down(f"waiting for a connection on {self._endpoint}")
        except OSError as error:
            self._failed(error)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as callers:
            while True:
                try:
                    self._socket = self._socket or self._listen(await resolve(self._endpoint))
                    caller, _ = await asyncio.get_running_loop().sock_accept(self._socket)
                except (OSError, WorkFailed) as error:
                    self._failed(error)
                    await asyncio.sleep(RETRY_S)
                    continue
                if len(self._handshakes) >= MAX_HANDSHAKES:
                    self._handshakes.pop(0).cancel()
                self._handshakes.append(callers.create_task(self._answer(caller)))
                await asyncio.sleep(0)  # lets that task take charge of its socket

    def close(self) -> None:
        super().close()
        if self._socket:
            self._socket.close()
            self._socket = None

    def _listen(self, address: Address) -> socket.socket:
        sock = socket.socket(address.family, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bind(sock, address, self._endpoint)
            sock.listen()
        except BaseException:
            sock.close()
            raise
        return sock

    async def _answer(self, caller: socket.socket) -> None:
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        try:
            try:
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                transport, protocol = await loop.connect_accepted_socket(
                    lambda: asyncio.StreamReaderProtocol(reader),
                    caller,
                    ssl=self._context,
                    ssl_handshake_timeout=HANDSHAKE_S,
                )
            finally:
                this = asyncio.current_task()
                self._handshakes = [task for task in self._handshakes if task is not this]
            await self._talk(reader, asyncio.StreamWriter(transport, protocol, reader, loop))
        except OSError as error:
            self._failed(error)
