"""Finds two parts of a site that would listen on one port."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from gateway.settings import Endpoint
from gateway.site.model import SiteSettings
from gateway.site.radios import CohdaRadio, TcpRadio, UdpRadio, is_multicast

_ANY_ADDRESS = {"0.0.0.0", "::"}


class _Listener(NamedTuple):
    part: str
    protocol: str
    endpoint: Endpoint


def shared_ports(settings: SiteSettings) -> Iterator[str]:
    for one, other in combinations(_listeners(settings), 2):
        hosts = {one.endpoint.host, other.endpoint.host}
        same_port = (one.protocol, one.endpoint.port) == (other.protocol, other.endpoint.port)
        if same_port and (len(hosts) == 1 or hosts & _ANY_ADDRESS):
            yield (
                f"{one.part} and {other.part} both listen on {one.protocol} port "
                f"{one.endpoint.port}; give each its own"
            )


def _listeners(settings: SiteSettings) -> Iterator[_Listener]:
    for number, radio in enumerate(settings.radios, start=1):
        if isinstance(radio, TcpRadio) and radio.listen:
            yield _Listener(f"radio {number}", "TCP", radio.listen)
        elif isinstance(radio, UdpRadio | CohdaRadio) and not is_multicast(radio.listen):
            yield _Listener(f"radio {number}", "UDP", radio.listen)
    if link := settings.interlocking:
        protocol = "TCP" if link.tls else "UDP"
        for number, channel in enumerate(link.channels, start=1):
            if channel.listen:
                yield _Listener(f"interlocking channel {number}", protocol, channel.listen)
    if settings.web:
        yield _Listener("the live page", "TCP", settings.web.listen)
