"""Makes the link for a `[[radio]]` table."""

from gateway.radio.ethernet import EthernetLink
from gateway.radio.link import Link
from gateway.radio.tcp import TcpClientLink, TcpServerLink
from gateway.radio.udp import UdpLink
from gateway.site.model import Site
from gateway.site.radios import EthernetRadio, RadioSettings, TcpRadio, UdpRadio


def make_radio(settings: RadioSettings, site: Site) -> Link:
    match settings:
        case UdpRadio():
            return UdpLink(settings.listen, settings.send_to, settings.interface)
        case EthernetRadio():
            return EthernetLink(settings.interface)
        case TcpRadio(connect=connect) if connect:
            return TcpClientLink(connect)
        case TcpRadio(listen=listen) if listen:
            return TcpServerLink(listen)
    raise AssertionError(settings)
