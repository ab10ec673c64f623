"""A small HTTP server that shares the event loop with the broadcast, so everything is bounded.

h11 reads and writes the protocol. A web framework would cost an eighth of the daemon's memory.
"""

import asyncio
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

import h11
import structlog

MAX_CLIENTS = 32
CLIENT_TIME_S = 10.0  # for the whole of one request and its answer
MAX_REQUEST_BYTES = 16_384
_ACCEPT_GAP_S = 0.02  # 50 requests a second at most; the kernel queues the rest

_HEADERS = [
    ("Connection", "close"),
    ("Allow", "GET, HEAD"),
    ("Cache-Control", "no-store"),
    ("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'"),
    ("X-Content-Type-Options", "nosniff"),
]

log = structlog.get_logger()


class Answer(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Routes = Mapping[str, Callable[[], Answer]]


async def serve(listener: socket.socket, routes: Routes) -> None:
    """Answer one request a connection, until cancelled."""
    clients: list[asyncio.Task[None]] = []
    async with asyncio.TaskGroup() as tasks:
        while True:
            try:
                client, _ = await asyncio.get_running_loop().sock_accept(listener)
            except OSError:  # it has left already, or descriptors are short
                await asyncio.sleep(_ACCEPT_GAP_S)
                continue
            clients = [task for task in clients if not task.done()]
            if len(clients) >= MAX_CLIENTS:
                clients.pop(0).cancel()  # the oldest, so that idle clients cannot lock others out
            clients.append(tasks.create_task(_attend(client, routes)))
            await asyncio.sleep(_ACCEPT_GAP_S)


async def _attend(client: socket.socket, routes: Routes) -> None:
    http = h11.Connection(h11.SERVER, max_incomplete_event_size=MAX_REQUEST_BYTES)
    with client, suppress(OSError):  # which a timeout is, too
        async with asyncio.timeout(CLIENT_TIME_S):
            request = None
            try:
                if not (request := await _read_request(client, http)):
                    return
                answer = _answer(request, routes)
            except h11.RemoteProtocolError as error:
                answer = _refusal(HTTPStatus(error.error_status_hint))
            head_only = request is not None and request.method == b"HEAD"
            await asyncio.get_running_loop().sock_sendall(client, _encode(http, answer, head_only))


async def _read_request(client: socket.socket, http: h11.Connection) -> h11.Request | None:
    while (event := http.next_event()) is h11.NEED_DATA:
        http.receive_data(await asyncio.get_running_loop().sock_recv(client, 2048))
        await asyncio.sleep(0)  # `sock_recv` does not yield while there is data
    return event if isinstance(event, h11.Request) else None


def _answer(request: h11.Request, routes: Routes) -> Answer:
    if request.method not in (b"GET", b"HEAD"):
        return _refusal(HTTPStatus.METHOD_NOT_ALLOWED)
    path = request.target.partition(b"?")[0].decode("latin-1")
    if path not in routes:
        return _refusal(HTTPStatus.NOT_FOUND)
    try:
        return routes[path]()
    except Exception:
        log.exception("cannot answer a request", path=path)
        return _refusal(HTTPStatus.INTERNAL_SERVER_ERROR)


def _refusal(status: HTTPStatus) -> Answer:
    return Answer(f"{status.phrase}\n".encode(), status=status)


def _encode(http: h11.Connection, answer: Answer, head_only: bool) -> bytes:
    headers = [("Content-Type", answer.content_type), ("Content-Length", str(len(answer.body)))]
    status = answer.status
    head = h11.Response(status_code=status.value, reason=status.phrase, headers=headers + _HEADERS)
    return http.send(head) + (b"" if head_only else answer.body)
