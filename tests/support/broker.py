"""A real mosquitto on loopback. Mark its tests with `needs("mosquitto")`."""

import getpass
import signal
import socket
import subprocess
import threading
from pathlib import Path

import paho.mqtt.client as paho

from tests.support.waiting import wait_until


class Broker:
    """`with Broker(tmp_path) as broker`. It keeps its port over `stop` and `start`.

    `config` is added to the listener's settings, for passwords or TLS. With `persistent`, retained
    messages and sessions outlive a restart.
    """

    def __init__(self, folder, config="allow_anonymous true", persistent=False):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = Path(folder, f"mosquitto-{self.port}.log")
        self._config = self.log.with_suffix(".conf")
        self._config.write_text(
            f"user {getpass.getuser()}\n"  # or root becomes a user who cannot read the folder
            f"persistence {str(persistent).lower()}\npersistence_location {folder}/\n"
            f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{config}\n"
        )
        self._process = None
        self._clients = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        self.stop()

    def start(self):
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(["mosquitto", "-c", self._config], stderr=log)
        wait_until(self._listens, "mosquitto to listen")

    def stop(self):
        if self._process:
            self.thaw()
            self._process.terminate()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        """Go silent without closing a connection, as a mobile network does."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def client(self, topic="#", **options):
        """A client that is subscribed by the time it is returned. The broker closes it."""
        self._clients.append(Client(self.port, topic, **options))
        return self._clients[-1]

    def _listens(self):
        assert self._process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Client:
    """Collects paho's messages (`.topic`, `.payload`, `.retain`), and outlives a restart."""

    def __init__(self, port, topic, protocol=paho.MQTTv311):
        self.messages = []
        self.subscribed = threading.Event()
        self._paho = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol)
        self._paho.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self._paho.on_subscribe = lambda *_: self.subscribed.set()
        self._paho.on_disconnect = lambda *_: self.subscribed.clear()
        self._paho.on_message = lambda _client, _data, message: self.messages.append(message)
        self._paho.reconnect_delay_set(0.1, 0.1)
        self._paho.connect("127.0.0.1", port)
        self._paho.loop_start()
        wait_until(self.subscribed.is_set, "the subscription")

    def payloads(self, topic="#"):
        return [m.payload for m in list(self.messages) if paho.topic_matches_sub(topic, m.topic)]

    def publish(self, topic, payload, retain=False):
        self._paho.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def close(self):
        self._paho.disconnect()
        self._paho.loop_stop()
