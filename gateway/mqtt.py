"""The one way to make an MQTT client: for reports, the fleet list and the cellular radio."""

import ssl
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.errors import BadInput
from gateway.site.operations import BrokerSettings
from gateway.site.text import read_text

_MAX_PASSWORD_BYTES = 16_384  # room for a token
_MAX_RETRY_S = 30


def make_client(
    settings: BrokerSettings, client_id: str, *, receive_maximum: int | None = None
) -> Client:
    """A client that connects, and reconnects for ever, once `loop_start` is called.

    Set its callbacks and its will before that. An empty `client_id` lets the broker choose one.
    It speaks MQTT 3.1.1, or 5 to ask for `receive_maximum` unacknowledged messages at a time.
    Raises `BadInput` for a password, key or certificate file that cannot be used.
    """
    protocol, properties = MQTTProtocolVersion.MQTTv311, None
    if receive_maximum:
        protocol = MQTTProtocolVersion.MQTTv5
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = receive_maximum
    client = Client(CallbackAPIVersion.VERSION2, client_id=client_id, protocol=protocol)
    # Otherwise an exception in a callback ends the network thread, and nothing shows it.
    client.suppress_exceptions = True
    client.reconnect_delay_set(1, _MAX_RETRY_S)
    if settings.username:
        password = _password(settings.password_file) if settings.password_file else None
        client.username_pw_set(settings.username, password)
    endpoint, tls = settings.address
    if tls:
        client.tls_set_context(_tls_context(settings))
    client.connect_async(endpoint.host, endpoint.port, settings.keepalive_s, properties=properties)
    return client


def _password(path: Path) -> str:
    password = read_text(path, _MAX_PASSWORD_BYTES).rstrip("\r\n")
    if not password or "\n" in password:
        raise BadInput(f"{path}: a password file holds the password on one line, and nothing else")
    return password


def _tls_context(settings: BrokerSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise BadInput(
            f"{settings.ca_file}: cannot read the broker's authority ({error.strerror}); "
            "give a certificate in PEM form"
        ) from error
    if settings.cert_file:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password=lambda: b"")
        except OSError as error:
            raise BadInput(
                f"{settings.cert_file}: cannot use it with the key in "
                f"{settings.key_file or 'the same file'} ({error.strerror}); "
                "give a certificate and its own unencrypted key, both in PEM form"
            ) from error
    return context
