"""How long `lcgw fleet` takes for 10,000 gateways, and one gateway's MQTT traffic in a month.

Run as `python -m benchmarks.fleet`. It needs mosquitto, and stays on loopback.
"""

import argparse
import json
import logging
import random
import select
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from paho.mqtt import publish, subscribe

from benchmarks.peers import broker, free_ports
from benchmarks.processes import LCGW, running
from gateway.operations.payloads import Leaf, topic
from gateway.shipped import shipped
from gateway.site.operations import MqttSettings

TARGET_S = 10
CLOSURES_A_DAY = 100
_MONTH_S = 30 * 86_400
_HEADER_BYTES = 52  # IPv4 and TCP with timestamps
_HOST = "127.0.0.1"


class _Meter:
    """A relay to the broker that reads the kernel's counters for the gateway's connection."""

    def __init__(self, server: socket.socket, broker_port: int) -> None:
        self._gateway = server.accept()[0]
        self._broker = socket.create_connection((_HOST, broker_port))
        threading.Thread(target=self._relay, daemon=True).start()

    def ip_bytes(self) -> int:
        info = self._gateway.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144)
        sent, received, segments_out, segments_in = struct.unpack_from("QQII", info, 120)
        return int(sent + received + _HEADER_BYTES * (segments_out + segments_in))

    def _relay(self) -> None:
        other = {self._gateway: self._broker, self._broker: self._gateway}
        with self._gateway, self._broker, suppress(OSError):
            while data := (ready := select.select(list(other), [], [])[0][0]).recv(65_536):
                other[ready].sendall(data)


def _measure(folder: Path, port: int, setting: str, words: list[str]) -> int:
    """The bytes of a real daemon while its diagnostic port says each word for a second."""
    with socket.create_server((_HOST, 0)) as module, socket.create_server((_HOST, 0)) as relay:
        module.settimeout(60)
        relay.settimeout(60)
        site, air = folder / "site.toml", f"{_HOST}:{free_ports(1, socket.SOCK_DGRAM)[0]}"
        site.write_text(
            f"""
            station = {{ id = 1, name = "Mühlweg", state_dir = "state" }}
            source = [{{ type = "diagnostic", address = "{_HOST}:{module.getsockname()[1]}" }}]
            radio = [{{ type = "udp", listen = "{air}", send_to = "{air}" }}]
            [crossing]
            kind = "protected"
            intersection_id = 17
            geometry = "{shipped("config") / "crossing.geojson"}"
            [mqtt]
            url = "mqtt://{_HOST}:{relay.getsockname()[1]}"
            {setting}
            """,
            encoding="utf-8",
        )
        with running([*LCGW, "run", site], folder / "log"), module.accept()[0] as line:

            def say(words: list[str]) -> None:
                for word in words:
                    line.sendall(f"{word}\n".encode())
                    time.sleep(1)

            say(["OPEN"])
            meter = _Meter(relay, port)
            say(["OPEN"] * 8)  # until the reports of the start are over
            before = meter.ip_bytes()
            say(words)
            return meter.ip_bytes() - before


def traffic(folder: Path, port: int) -> None:
    defaults = MqttSettings(url=f"mqtt://{_HOST}")
    ping = _measure(folder, port, "keepalive_s = 5", ["OPEN"] * 16) / 3
    health = _measure(folder, port, "health_interval_s = 1", ["OPEN"] * 10) / 10
    closure = _measure(folder, port, "", ["CLOSING", "CLOSED", "OPENING", "OPEN"] * 2) / 2
    parts = [
        ("keep-alive", ping, _MONTH_S / defaults.keepalive_s),
        ("health report", health, _MONTH_S / defaults.health_interval_s),
        (f"closure, {CLOSURES_A_DAY} a day", closure, 30 * CLOSURES_A_DAY),
    ]
    for name, each, count in parts:
        print(f"{name:<20} {each:6.0f} bytes each, {each * count / 1e6:5.1f} MB a month")
    print(f"one gateway: {sum(each * count for _, each, count in parts) / 1e6:.0f} MB a month")


def listing(port: int, count: int) -> bool:
    """The simulated gateways' payloads are varied copies of the real daemon's."""

    def real(leaf: Leaf) -> dict[str, object]:
        message = subscribe.simple(topic(1, leaf), hostname=_HOST, port=port)
        assert not isinstance(message, list)
        return dict(json.loads(message.payload))

    state, health, chance = real("state"), real("health") | {"alarms": {}}, random.Random(1)
    messages, faulty = [], set()
    for station_id in range(1, count + 1):
        online, working = chance.random() > 0.02, chance.random() > 0.01
        if not (online and working):
            faulty.add(station_id)
        closures = chance.randrange(200)
        day = {"closures": closures, "closed_s": closures * 90, "observed_s": 86_400}
        values: dict[Leaf, object] = {
            "online": online,
            "state": state | {"state": "passable" if working else "defect"},
            "health": health | {"name": f"Crossing {station_id}", "last_day": day},
        }
        messages += [
            (topic(station_id, leaf), json.dumps(v), 1, True) for leaf, v in values.items()
        ]
    publish.multiple(list(messages), hostname=_HOST, port=port)

    started_s = time.monotonic()
    command = [*LCGW, "fleet", f"mqtt://{_HOST}:{port}", "--json"]
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    took_s = time.monotonic() - started_s
    rows = json.loads(printed)["gateways"]
    right = len(rows) == count and {row["station_id"] for row in rows if row["faults"]} == faulty
    print(f"lcgw fleet: {len(rows)} of {count} gateways in {took_s:.1f} s (target {TARGET_S} s)")
    print(f"faults: {len(faulty)} planted, and the list is {'right' if right else 'WRONG'}")
    return right and took_s <= TARGET_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gateways", type=int, default=10_000)
    logging.getLogger("paho").setLevel(logging.CRITICAL)  # its helpers log their own hanging up
    count, [port] = parser.parse_args().gateways, free_ports(1)
    with tempfile.TemporaryDirectory() as folder, broker(Path(folder), port):
        traffic(Path(folder), port)
        sys.exit(0 if listing(port, count) else 1)


if __name__ == "__main__":
    main()
