"""`lcgw run` as a process, on a signed site with a page, and with a peer for all that it names."""

import http.client
import socket
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec

from benchmarks.cams import Fleet, transmit
from benchmarks.peers import HOST, Antenna, DiagnosticPort, Spatem, broker, free_ports, io_module
from benchmarks.processes import LCGW, cpu_s, fresh_process, installed_environment, running
from gateway.crossing.states import Aspect, State
from gateway.errors import WorkFailed
from gateway.its.security.pki import ThrowAwayPki
from gateway.operations.report import Report
from gateway.shipped import shipped
from gateway.site.contacts import HallSource, RelaySource
from gateway.site.load import load_site

SOURCES = ("diagnostic", "relay", "hall", "train", "interlocking")
EVERYTHING = (*SOURCES, "mqtt", "cellular", "forward")
_GIVE_UP_S = 60


class Rig:
    """Rigs in one `folder` share their caches, as the starts of one installation do."""

    def __init__(self, folder: Path, parts: Collection[str], stack: ExitStack) -> None:
        self.antenna, self.diagnostic = Antenna(stack), DiagnosticPort(stack)
        self.environment = installed_environment(folder)
        self._folder = Path(tempfile.mkdtemp(dir=folder))
        self._site, self._log = self._folder / "site.toml", self._folder / "daemon.log"
        self._pki_seed = time.time(), 1
        self._web_port, self._broker_port, *self._modbus_ports = free_ports(4)
        self._radio_port, *self._rasta_ports = free_ports(5, socket.SOCK_DGRAM)
        self._stack = stack
        ThrowAwayPki(*self._pki_seed).write(self._folder)
        self._site.write_text(self._site_text(parts), encoding="utf-8")
        self._start_peers()

    @contextmanager
    def daemon(self) -> Iterator[None]:
        with running([*LCGW, "run", self._site], self._log, self.environment) as self._process:
            yield
        while self.antenna.next_spatem(0):  # or its last words would pass for the next one's first
            pass

    @property
    def pid(self) -> int:
        return self._process.pid

    def next_spatem(self) -> Spatem:
        end_s = time.monotonic() + _GIVE_UP_S
        while not (spatem := self.antenna.next_spatem(0.1)):
            if self._process.poll() is not None or time.monotonic() > end_s:
                raise self._failure("sends no SPATEM")
        self.diagnostic.attend()
        return spatem

    def spatem_with(self, aspect: Aspect) -> Spatem:
        end_s = time.monotonic() + _GIVE_UP_S
        while (spatem := self.next_spatem()).event_state != aspect:
            if time.monotonic() > end_s:
                raise self._failure(f"does not say {aspect}")
        return spatem

    def _wait_until(self, condition: Callable[[], object], what: str) -> None:
        end_s = time.monotonic() + _GIVE_UP_S
        while not condition():
            self.next_spatem()
            if time.monotonic() > end_s:
                raise self._failure(f"is not {what}")

    def wait(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            self.next_spatem()

    def settle(self) -> None:
        """Until every source says open and every link stands: a daemon in trouble does less."""

        def settled() -> bool:
            report = self.report()
            return (
                report.state is State.PASSABLE
                and all(radio.up for radio in report.radios)
                and all(link.up for link in report.links)
                and (report.mqtt is None or report.mqtt.up)
            )

        self.next_spatem()
        self._wait_until(settled, "open, with all links up")

    def cpu_share(self, seconds: float) -> float:
        """Of one core."""
        from_s, from_cpu_s = time.monotonic(), cpu_s(self.pid)
        self.wait(seconds)
        return (cpu_s(self.pid) - from_cpu_s) / (time.monotonic() - from_s)

    def get(self, path: str) -> bytes:
        connection = http.client.HTTPConnection(HOST, self._web_port, timeout=_GIVE_UP_S)
        try:
            connection.request("GET", path)
            return connection.getresponse().read()
        finally:
            connection.close()

    def report(self) -> Report:
        return msgspec.json.decode(self.get("/api/status"), type=Report)

    def cams_taken(self) -> int:
        """Rail CAMs that were verified and judged, and cars' that were seen to be cars'."""
        report = self.report()
        readings = [item for source in report.sources for item in source.readings.items()]
        judged = sum(int(n or 0) for name, n in readings if name.startswith("cams_"))
        return judged + report.dropped.get("not_wanted", 0)

    def start_traffic(
        self, fleet: Fleet, stations: int, each_hz: float, seconds: float
    ) -> Future[int]:
        """Returns once the first CAM is in. The result is the number of frames sent."""
        before, address = self.cams_taken(), (HOST, self._radio_port)
        sent = self._stack.enter_context(fresh_process()).submit(
            transmit, self._pki_seed, address, fleet, stations, each_hz, seconds
        )
        self._wait_until(
            lambda: self.cams_taken() > before or (sent.done() and not sent.result()), "taking CAMs"
        )
        return sent

    def wait_for(self, sent: Future[int]) -> int:
        while not sent.done():
            self.next_spatem()
        return sent.result()

    def _failure(self, what: str) -> WorkFailed:
        return WorkFailed(f"the daemon {what}. Its log ends:\n{self._log.read_text()[-2000:]}")

    def _start_peers(self) -> None:
        settings = load_site(self._site).settings
        for source in settings.sources:
            if isinstance(source, RelaySource | HallSource):
                port = self._modbus_ports[isinstance(source, HallSource)]
                self._stack.enter_context(io_module(source, port))
        if settings.mqtt:
            self._stack.enter_context(broker(self._folder, self._broker_port))
        if settings.interlocking:
            command = [*LCGW, "interlocking", str(self._site)]
            self._stack.enter_context(running(command, self._folder / "peer.log", self.environment))

    def _site_text(self, parts: Collection[str]) -> str:
        url, (relay, hall) = f"mqtt://{HOST}:{self._broker_port}", self._modbus_ports
        channels = ", ".join(
            f'{{ listen = "{HOST}:{ours}", send_to = "{HOST}:{theirs}" }}'
            for ours, theirs in (self._rasta_ports[:2], self._rasta_ports[2:])
        )
        tables = {
            "diagnostic": f"""
                [[source]]
                type = "diagnostic"
                address = "{HOST}:{self.diagnostic.port}"
            """,
            "relay": _example_source("relay", relay),
            "hall": _example_source("hall", hall),
            "train": '[[source]]\ntype = "train"',
            "interlocking": f"""
                [[source]]
                type = "interlocking"
                [interlocking]
                local_id = 0x61
                remote_id = 0x60
                local_name = "LC17"
                remote_name = "IXL"
                channels = [{channels}]""",
            "mqtt": f'[mqtt]\nurl = "{url}"',
            "cellular": f'[[radio]]\ntype = "cellular"\nurl = "{url}"',
        }
        return f"""
            [station]
            id = 4711
            name = "Mühlweg"
            state_dir = "state"
            forward = {str("forward" in parts).lower()}
            [crossing]
            kind = "protected"
            intersection_id = 17
            geometry = "{shipped("config") / "crossing.geojson"}"
            [security]
            certificate = "gateway.cert"
            key = "gateway.key"
            trust = ["root.cert", "aa.cert"]
            [web]
            listen = "{HOST}:{self._web_port}"
            [[radio]]
            type = "udp"
            listen = "{HOST}:{self._radio_port}"
            send_to = "{HOST}:{self.antenna.port}"
        """ + "\n".join(table for part, table in tables.items() if part in parts)


@contextmanager
def settled_daemon(folder: Path, parts: Collection[str]) -> Iterator[Rig]:
    with ExitStack() as stack:
        rig = Rig(folder, parts, stack)
        with rig.daemon():
            rig.settle()
            yield rig


def _example_source(name: str, port: int) -> str:
    text = (shipped("config") / f"{name}.toml").read_text(encoding="utf-8")
    return text[text.index("[[source]]") : text.index("[[radio]]")].replace(":5502", f":{port}")
