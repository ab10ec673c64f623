"""The `[mqtt]`, `[web]` and `[journal]` tables."""

import re
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec

from gateway.settings import Endpoint, Settings

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerAddress(NamedTuple):
    endpoint: Endpoint
    tls: bool


def parse_broker_url(url: str) -> BrokerAddress:
    # No message repeats the URL: it might hold a password.
    if "@" in url:
        raise ValueError("the URL must not hold a login: give a user name and a password file")
    scheme, _, place = url.strip().removesuffix("/").partition("://")
    scheme = scheme.lower()
    try:
        port = "" if re.search(r":\d+$", place) else f":{_DEFAULT_PORTS[scheme]}"
        return BrokerAddress(Endpoint.parse(place + port), {"mqtt": False, "mqtts": True}[scheme])
    except (KeyError, ValueError):
        raise ValueError(
            'the URL must look like "mqtt://host:1883" or, with TLS, "mqtts://host:8883"'
        ) from None


class BrokerSettings(Settings, frozen=True, kw_only=True):
    """How to reach an MQTT broker and log in. Secrets stand in files, never in the site file."""

    url: str
    username: Annotated[str, msgspec.Meta(min_length=1, max_length=256)] | None = None
    password_file: Path | None = None
    ca_file: Path | None = None  # without it, the system's authorities
    cert_file: Path | None = None
    key_file: Path | None = None  # without it, the key is in `cert_file`
    keepalive_s: Annotated[int, msgspec.Meta(ge=5, le=3600)] = 60

    def __post_init__(self) -> None:
        if not self.address.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificates are for TLS: begin the URL with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("a key file needs its certificate file")
        if self.password_file and not self.username:
            raise ValueError("a password file needs a user name")

    @property
    def address(self) -> BrokerAddress:
        return parse_broker_url(self.url)


class MqttSettings(BrokerSettings, frozen=True, kw_only=True):
    health_interval_s: Annotated[float, msgspec.Meta(ge=1, le=86_400)] = 300


class WebSettings(Settings, frozen=True, kw_only=True):
    listen: Endpoint = Endpoint("127.0.0.1", 8080)


class JournalSettings(Settings, frozen=True, kw_only=True):
    max_size_mb: Annotated[float, msgspec.Meta(ge=1, le=100_000)] = 200
