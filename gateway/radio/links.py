"""Makes the link for a `[[radio]]` table."""

import math

from gateway.its.messages import MessageType
from gateway.radio.cohda import CohdaLink
from gateway.radio.ethernet import EthernetLink
from gateway.radio.link import Link
from gateway.radio.tcp import TcpClientLink, TcpServerLink
from gateway.radio.udp import UdpLink
from gateway.site.model import Site
from gateway.site.radios import (
    CellularRadio,
    CohdaRadio,
    EthernetRadio,
    RadioSettings,
    TcpRadio,
    UdpRadio,
)


def make_radio(settings: RadioSettings, site: Site) -> Link:
    match settings:
        case UdpRadio():
            return UdpLink(settings.listen, settings.send_to, settings.interface)
        case EthernetRadio():
            return EthernetLink(settings.interface)
        case TcpRadio():
            return (TcpClientLink if settings.connect else TcpServerLink)(settings.endpoint)
        case CohdaRadio():
            return CohdaLink(settings)
        case CellularRadio():
            return _cellular(settings, site)


def _cellular(settings: CellularRadio, site: Site) -> Link:
    from gateway.radio.cellular import CellularLink  # which imports paho

    geometry = site.geometry
    along_tracks_m = (math.hypot(*xy) for track in geometry.tracks for xy in track.coords)
    # Only what a crossing acts on: the broker would echo our own kinds, and data is paid for.
    kinds = (MessageType.CAM, MessageType.SREM)
    return CellularLink(
        settings, geometry.plane.origin, max(geometry.reach_m, *along_tracks_m), kinds
    )
