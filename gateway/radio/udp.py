"""One frame a UDP datagram, by unicast or multicast. Vanetza's socktap speaks this."""

import socket
import struct

from gateway.radio.datagram import DatagramLink
from gateway.radio.sockets import (
    SEND_BUFFER_BYTES,
    Address,
    bind,
    explain,
    literal_address,
    resolve,
    running_interface,
)
from gateway.settings import Endpoint
from gateway.site.radios import is_multicast

_IPV4_MEMBERSHIP = struct.Struct("4s4xi")  # ip_mreqn: group, any address, interface index
_IPV6_MEMBERSHIP = struct.Struct("16sI")
_ROUTED = 0  # in place of an interface index


class UdpLink(DatagramLink):
    """Sends from the port that it listens on."""

    def __init__(self, listen: Endpoint, send_to: Endpoint, interface: str | None = None) -> None:
        super().__init__()
        self._listen, self._send_to, self._interface = listen, send_to, interface
        self._interface_index = _ROUTED
        self._far = literal_address(send_to)
        self._near = literal_address(listen, self._far.family if self._far else socket.AF_UNSPEC)
        if self._near:
            self._far = literal_address(send_to, self._near.family)

    def _make_socket(self) -> socket.socket:
        if self._near is None:
            raise OSError(f"looking up {self._listen.host}")
        sock = socket.socket(self._near.family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            if self._interface:
                self._interface_index = running_interface(sock, self._interface)
                _send_through(sock, self._interface_index)
            if is_multicast(self._listen):
                self._join(sock, self._near)
            else:
                bind(sock, self._near, self._listen)
        except BaseException:
            sock.close()
            raise
        return sock

    def _join(self, sock: socket.socket, group: Address) -> None:
        index = self._interface_index
        packed = socket.inet_pton(group.family, group.target[0])
        if group.family == socket.AF_INET6:
            index = index or group.target[3]
            group = group._replace(target=(*group.target[:3], index))
            level, option = socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP
            membership = _IPV6_MEMBERSHIP.pack(packed, index)
        else:
            level, option = socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP
            membership = _IPV4_MEMBERSHIP.pack(packed, index)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # stations share the group
        bind(sock, group, self._listen)
        try:
            sock.setsockopt(level, option, membership)
        except OSError as error:
            raise OSError(
                f"cannot join {self._listen.host}: {explain(error)}; set `interface` or add a route"
            ) from error

    async def _check(self, sock: socket.socket | None) -> None:
        if sock and self._interface:
            if running_interface(sock, self._interface) != self._interface_index:
                raise OSError(f"the interface {self._interface} was replaced")
        elif sock and self._failing() and is_multicast(self._listen):
            self.close()  # the route has gone, and the membership may have gone with it
        if self._near is None:
            family = self._far.family if self._far else socket.AF_UNSPEC
            self._near = await resolve(self._listen, family)
        if self._far is None or self._failing():
            self._far = await resolve(self._send_to, self._near.family)

    def _transmit(self, sock: socket.socket, data: bytes) -> None:
        if self._far:
            sock.sendto(data, self._far.target)


def _send_through(sock: socket.socket, index: int) -> None:
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
    else:
        sock.setsockopt(
            socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _IPV4_MEMBERSHIP.pack(b"", index)
        )
