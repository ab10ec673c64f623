"""Raw frames on a network interface. On an 802.11p card the kernel adds the radio's headers."""

import socket

from gateway.errors import WorkFailed
from gateway.radio.datagram import DatagramLink
from gateway.radio.sockets import SEND_BUFFER_BYTES, running_interface

_GEONETWORKING = 0x8947


class EthernetLink(DatagramLink):
    def __init__(self, interface: str) -> None:
        super().__init__()
        self._interface = interface
        self._interface_index = 0

    def _make_socket(self) -> socket.socket:
        try:
            # With no protocol yet, or it would hear every interface until it is bound.
            sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
        except PermissionError as error:
            raise WorkFailed(
                f"cannot open {self._interface}: raw frames need the capability CAP_NET_RAW; "
                "run lcgw as root or from its systemd unit"
            ) from error
        try:
            self._interface_index = running_interface(sock, self._interface)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            sock.bind((self._interface, _GEONETWORKING))
        except OSError:
            sock.close()
            raise
        return sock

    async def _check(self, sock: socket.socket | None) -> None:
        # A card that is plugged in again has its old name, but the socket stays deaf.
        if sock and running_interface(sock, self._interface) != self._interface_index:
            raise OSError(f"the interface {self._interface} was replaced")

    def _transmit(self, sock: socket.socket, data: bytes) -> None:
        sock.send(data)
