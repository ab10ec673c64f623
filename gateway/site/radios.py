"""The `[[radio]]` tables of the site file."""

import ipaddress
import re
from typing import cast

from gateway.settings import Endpoint, Settings
from gateway.site.operations import BrokerSettings
from gateway.site.security import SecuritySettings


class _Radio(Settings, frozen=True, kw_only=True, tag_field="type"):
    @property
    def vouches(self) -> bool:
        """Whether the radio itself has verified what it hands over."""
        return False

    @property
    def hears_trains(self) -> bool:
        """Whether silence on this radio is evidence that no transmitting train is near."""
        return True


class UdpRadio(_Radio, frozen=True, kw_only=True, tag="udp"):
    """One Ethernet frame a datagram. Either address may be a multicast group."""

    listen: Endpoint
    send_to: Endpoint
    interface: str | None = None  # for multicast; without it the routing table chooses

    def __post_init__(self) -> None:
        _check_families(self.listen, self.send_to)
        if self.interface is not None:
            _check_interface(self.interface)
            if not is_multicast(self.listen) and not is_multicast(self.send_to):
                raise ValueError("`interface` is for multicast groups only: leave it out")

    @property
    def label(self) -> str:
        return f"udp {self.listen}"


class EthernetRadio(_Radio, frozen=True, kw_only=True, tag="ethernet"):
    """A network interface, as a rule an 802.11p card."""

    interface: str

    def __post_init__(self) -> None:
        _check_interface(self.interface)

    @property
    def label(self) -> str:
        return f"ethernet {self.interface}"


class TcpRadio(_Radio, frozen=True, kw_only=True, tag="tcp"):
    """The TCP link of Vanetza's socktap, from either end."""

    connect: Endpoint | None = None
    listen: Endpoint | None = None

    def __post_init__(self) -> None:
        if (self.connect is None) == (self.listen is None):
            raise ValueError(
                "give one of `connect` (for socktap --tcp-accept) and `listen` (for --tcp-connect)"
            )

    @property
    def endpoint(self) -> Endpoint:
        return cast(Endpoint, self.connect or self.listen)

    @property
    def label(self) -> str:
        return f"tcp {self.endpoint}"


class CohdaRadio(_Radio, frozen=True, kw_only=True, tag="cohda"):
    """A Cohda MK5 or MK6, which does GeoNetworking and security itself."""

    listen: Endpoint
    send_to: Endpoint
    signs: bool = True  # ask the radio to sign with its own certificates
    verifies: bool = False  # the user's word that it drops whatever fails verification
    single_hop: bool = False  # for firmware that does not send geo-broadcasts

    def __post_init__(self) -> None:
        _check_families(self.listen, self.send_to)
        if is_multicast(self.listen) or is_multicast(self.send_to):
            raise ValueError("a Cohda radio is reached by its own address, not a multicast group")

    @property
    def label(self) -> str:
        return f"cohda {self.send_to}"

    @property
    def vouches(self) -> bool:
        return self.verifies


class CellularRadio(BrokerSettings, frozen=True, kw_only=True, tag_field="type", tag="cellular"):
    """The same frames through an MQTT broker, under topics that name their place."""

    topic_prefix: str = "its"
    hears_trains: bool = False  # the user's word that every train also publishes to this broker

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[\w.-]{1,64}(/[\w.-]{1,64}){0,7}", self.topic_prefix, re.ASCII):
            raise ValueError(
                '`topic_prefix` must look like "its" or "region/its": letters, digits, ".", "-" '
                'and "_", with no "/" at either end'
            )

    @property
    def label(self) -> str:
        return f"cellular {self.address.endpoint}"

    @property
    def vouches(self) -> bool:
        return False


RadioSettings = UdpRadio | EthernetRadio | TcpRadio | CohdaRadio | CellularRadio


def can_hear_trains(radio: RadioSettings, security: SecuritySettings | None) -> bool:
    """A radio whose every train the site would refuse must not pass for one that hears none."""
    if isinstance(radio, CohdaRadio) and security:
        # It hands over neither a signature nor the signer's issuer.
        return radio.verifies and not security.train_issuers
    return radio.hears_trains


def is_multicast(endpoint: Endpoint) -> bool:
    address = _address(endpoint)
    return address is not None and address.is_multicast


def _address(endpoint: Endpoint) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(endpoint.host)
    except ValueError:
        return None  # a host name


def _check_families(listen: Endpoint, send_to: Endpoint) -> None:
    near, far = _address(listen), _address(send_to)
    if near and far and near.version != far.version:
        raise ValueError("`listen` and `send_to` must both be IPv4, or both IPv6")


def _check_interface(name: str) -> None:
    if not re.fullmatch(r"[!-.0-~]{1,15}", name):
        raise ValueError(
            f'{name!r} is not the name of a network interface, such as "wlan0": see `ip link`'
        )
