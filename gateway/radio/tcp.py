"""The TCP link of Vanetza's socktap: each Ethernet frame follows its length, in two bytes."""

import asyncio
import os
import socket
from collections.abc import Callable

from gateway.errors import WorkFailed
from gateway.radio.link import Listener
from gateway.radio.sockets import (
    FRAMES_PER_TURN,
    MAX_FRAME_BYTES,
    RETRY_S,
    SEND_BUFFER_BYTES,
    Address,
    bind,
    explain,
    literal_address,
    resolve,
)
from gateway.settings import Endpoint

MAX_PEERS = 4  # each may hand over its frames in every turn of the loop

_LENGTH_BYTES = 2
_ETHERNET_HEADER_BYTES = 14
_CONNECT_TIMEOUT_S = 3
# TCP would retransmit for minutes, and then deliver a "go" that is long past.
_MAX_UNACKNOWLEDGED_MS = 1000


class _Peer:
    """One connection. It holds at most one frame in each direction."""

    def __init__(
        self,
        sock: socket.socket,
        received: Callable[[bytes], None],
        ended: Callable[["_Peer", str], None],
    ) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _MAX_UNACKNOWLEDGED_MS)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self._socket, self._received, self._ended = sock, received, ended
        self._partial = b""
        self._unsent = b""
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(sock, self._read)

    def send(self, frame: bytes) -> None:
        try:
            if self._unsent:  # the rest of a frame must follow, or the stream is out of step
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
            if not self._unsent:
                data = len(frame).to_bytes(_LENGTH_BYTES) + frame
                self._unsent = data[self._socket.send(data) :]
        except BlockingIOError:
            pass
        except OSError as error:
            self._loop.call_soon(self._ended, self, explain(error))

    def close(self) -> None:
        self._loop.remove_reader(self._socket)
        self._socket.close()

    def _read(self) -> None:
        for _ in range(FRAMES_PER_TURN):
            try:
                frame = self._next_frame()
            except BlockingIOError:
                return
            except OSError as error:
                self._ended(self, explain(error))
                return
            self._received(frame)

    def _next_frame(self) -> bytes:
        self._fill(_LENGTH_BYTES)
        length = int.from_bytes(self._partial[:_LENGTH_BYTES])
        if not _ETHERNET_HEADER_BYTES <= length <= MAX_FRAME_BYTES:
            raise OSError(f"the peer announced a frame of {length} bytes; is it socktap?")
        self._fill(_LENGTH_BYTES + length)
        frame, self._partial = self._partial[_LENGTH_BYTES:], b""
        return frame

    def _fill(self, size: int) -> None:
        while len(self._partial) < size:
            if not (data := self._socket.recv(size - len(self._partial))):
                raise OSError("the peer closed the connection")
            self._partial += data


class _TcpLink:
    """Up while it has a peer."""

    _listener: Listener

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._peers: list[_Peer] = []

    def send(self, data: bytes) -> None:
        if len(data) <= MAX_FRAME_BYTES:
            for peer in self._peers:
                peer.send(data)

    def close(self) -> None:
        while self._peers:
            self._peers.pop().close()

    def _add(self, sock: socket.socket) -> None:
        self._peers.append(_Peer(sock, self._listener.received, self._remove))
        self._listener.up()

    def _remove(self, peer: _Peer, why: str) -> None:
        if peer in self._peers:
            self._peers.remove(peer)
            peer.close()
            if not self._peers:
                self._listener.down(why)


class TcpClientLink(_TcpLink):
    def open(self, listener: Listener) -> None:
        self._listener = listener
        listener.down(f"not yet connected to {self._endpoint}")

    async def run(self) -> None:
        while True:
            if not self._peers:
                try:
                    async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                        self._add(await self._connect())
                except OSError as error:
                    # asyncio words every failure as "Connect call failed".
                    why = os.strerror(error.errno).lower() if error.errno else explain(error)
                    self._listener.down(f"cannot connect to {self._endpoint}: {why}")
            await asyncio.sleep(RETRY_S)

    async def _connect(self) -> socket.socket:
        address = await resolve(self._endpoint)
        sock = socket.socket(address.family, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            await asyncio.get_running_loop().sock_connect(sock, address.target)
            if sock.getsockname() == sock.getpeername():
                # Retried often enough, a local port that nobody has is given to the caller.
                raise OSError("connection refused")
        except BaseException:
            sock.close()
            raise
        return sock


class TcpServerLink(_TcpLink):
    _server: socket.socket | None = None

    def open(self, listener: Listener) -> None:
        self._listener = listener
        try:
            if address := literal_address(self._endpoint):
                self._listen(address)
            else:
                listener.down(f"looking up {self._endpoint.host}")
        except OSError as error:
            listener.down(explain(error))

    async def run(self) -> None:
        while True:
            try:
                server = self._server or self._listen(await resolve(self._endpoint))
                sock, _ = await asyncio.get_running_loop().sock_accept(server)
                if len(self._peers) < MAX_PEERS:
                    self._add(sock)
                else:
                    sock.close()
            except (OSError, WorkFailed) as error:
                if not self._peers:
                    self._listener.down(explain(error))
            await asyncio.sleep(RETRY_S)  # which also paces a flood of connections

    def close(self) -> None:
        super().close()
        if self._server:
            self._server.close()
            self._server = None

    def _listen(self, address: Address) -> socket.socket:
        server = socket.socket(address.family, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bind(server, address, self._endpoint)
            server.listen(MAX_PEERS)
        except BaseException:
            server.close()
            raise
        self._server = server
        self._listener.down(f"no peer has connected to {self._endpoint}")
        return server
