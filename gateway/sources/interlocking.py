"""The transport channels to the interlocking."""

from gateway.radio.link import Link
from gateway.radio.udp import UdpLink
from gateway.site.interlocking import InterlockingSettings

# A client with no connection asks again after Tmax and Th, so a live peer is never this quiet.
_SILENT_FOR_T_MAX = 3


class _UdpChannel(UdpLink):
    def _too_long(self) -> None:
        self._listener.received(b"")  # so that it is counted like any other bad frame


def make_channels(settings: InterlockingSettings) -> list[Link]:
    """Raises `BadInput` for certificates that cannot be used."""
    links: list[Link] = []
    for channel in settings.channels:
        if settings.tls:
            from gateway.sources.interlocking_tls import TlsDialler, TlsListener

            silence_s = _SILENT_FOR_T_MAX * settings.t_max_ms / 1000
            if channel.listen:
                links.append(TlsListener(channel.listen, settings.tls, silence_s))
            elif channel.connect:
                links.append(TlsDialler(channel.connect, settings.tls, silence_s))
        elif channel.listen and channel.send_to:
            links.append(_UdpChannel(channel.listen, channel.send_to))
    return links
