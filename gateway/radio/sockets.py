"""What the links that own a socket have in common."""

import asyncio
import errno
import fcntl
import socket
import struct
from typing import Any, NamedTuple

from gateway.errors import WorkFailed
from gateway.settings import Endpoint

RETRY_S = 0.25  # also how often a link that is up is checked
FRAMES_PER_TURN = 4  # a brainpool signature takes a millisecond or so, and a SPATEM may be due
MAX_FRAME_BYTES = 2560  # socktap's buffer; 802.11 allows less
SEND_BUFFER_BYTES = 16_384  # small, so that a blocked link drops frames and does not hoard them

_SIOCGIFFLAGS = 0x8913
_INTERFACE_REQUEST = struct.Struct("16sH22x")
_IFF_UP, _IFF_RUNNING = 0x1, 0x40


class Address(NamedTuple):
    family: socket.AddressFamily
    target: tuple[Any, ...]  # as `bind` and `sendto` take it


def literal_address(endpoint: Endpoint, family: int = socket.AF_UNSPEC) -> Address | None:
    """None where it takes a name server to tell."""
    host = endpoint.host
    if host.lower() == "localhost":
        host = "::1" if family == socket.AF_INET6 else "127.0.0.1"
    try:
        found = socket.getaddrinfo(host, endpoint.port, family, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        return None
    return Address(found[0][0], found[0][4])


async def resolve(endpoint: Endpoint, family: int = socket.AF_UNSPEC) -> Address:
    if address := literal_address(endpoint, family):
        return address
    loop = asyncio.get_running_loop()
    try:
        found = await loop.getaddrinfo(endpoint.host, endpoint.port, family=family)
    except socket.gaierror as error:
        raise OSError(f"cannot look up {endpoint.host}: {explain(error)}") from error
    return Address(found[0][0], found[0][4])


def bind(sock: socket.socket, address: Address, endpoint: Endpoint) -> None:
    """Raises `WorkFailed` for what the user must cure, and `OSError` for what may pass."""
    try:
        sock.bind(address.target)
    except OSError as error:
        problem = f"cannot listen on {endpoint}"
        if error.errno == errno.EADDRINUSE:
            raise WorkFailed(
                f"{problem}: the port is in use; stop what has it, or change `listen`"
            ) from error
        if error.errno == errno.EACCES:
            raise WorkFailed(f"{problem}: permission denied; choose a port above 1023") from error
        raise OSError(f"{problem}: {explain(error)}") from error


def running_interface(sock: socket.socket, name: str) -> int:
    """The index of an interface that can carry frames. Any socket will do for asking."""
    try:
        index = socket.if_nametoindex(name)
        reply = fcntl.ioctl(sock, _SIOCGIFFLAGS, _INTERFACE_REQUEST.pack(name.encode(), 0))
    except OSError as error:
        raise OSError(f"there is no interface {name}") from error
    _, flags = _INTERFACE_REQUEST.unpack(reply)
    if not flags & _IFF_UP:
        raise OSError(f"the interface {name} is down")
    if not flags & _IFF_RUNNING:
        raise OSError(f"the interface {name} has no carrier")
    return index


def explain(error: Exception) -> str:
    """Without "[Errno 111]"."""
    text = getattr(error, "strerror", None) or str(error) or "timed out"
    return text[0].lower() + text[1:]
