"""The real daemon as a process, and the peers that it needs on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading

from tests.support.judges import event_state
from tests.support.waiting import wait_until

GO, GO_WITH_CARE = "protected-Movement-Allowed", "permissive-Movement-Allowed"
STOP, CAUTION = "stop-And-Remain", "caution-Conflicting-Traffic"
UNAVAILABLE = "unavailable"


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Daemon(contextlib.AbstractContextManager):
    """`lcgw run SITE`. `prefix` goes before the command, as `ip netns exec NAME` would."""

    def __init__(self, site, env=None, prefix=(), python_args=("-m", "gateway")):
        self._log = site.with_name("daemon.log")
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [*prefix, sys.executable, *python_args, "run", str(site)],
                stderr=log,
                env=os.environ | (env or {}),
            )

    def __exit__(self, *_):
        self.kill()
        print(self.log)  # pytest shows it on a failure

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def wait_for_log(self, text, count=1):
        wait_until(lambda: self.log.count(text) >= count, f"{text!r} in the log")

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def stop(self):
        """SIGTERM; returns the exit status."""
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Air(contextlib.AbstractContextManager):
    """The far end of a udp radio. `toml` is the site's table for it."""

    def __init__(self):
        self.frames = []  # all that was read so far
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4_000_000)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self.port = self._socket.getsockname()[1]
        self.gateway_port = free_port(socket.SOCK_DGRAM)
        self.toml = (
            f'[[radio]]\ntype = "udp"\nlisten = "127.0.0.1:{self.gateway_port}"\n'
            f'send_to = "127.0.0.1:{self.port}"\n'
        )

    def __exit__(self, *_):
        self._socket.close()

    def send(self, frame):
        self._socket.sendto(frame, ("127.0.0.1", self.gateway_port))

    def read(self):
        """The frames that have come since the last call."""
        fresh = []
        with contextlib.suppress(BlockingIOError):
            while True:
                fresh.append(self._socket.recv(65_535))
        self.frames += fresh
        return fresh

    def next_states(self, count):
        """The event states of that many SPATEMs or more from now on, as pycrate reads them."""
        self.read()
        states = []

        def enough():
            states.extend(filter(None, map(event_state, self.read())))
            return len(states) >= count

        wait_until(enough, f"{count} SPATEMs")
        return states

    def wait_for(self, state):
        """Until the newest SPATEM, which must be one not read before, shows this event state."""

        def shown():
            return list(filter(None, map(event_state, self.read())))[-1:] == [state]

        wait_until(shown, f"a SPATEM with {state}")


class DiagnosticModule(contextlib.AbstractContextManager):
    """Repeats its word to whoever connects. `toml` is the site's table for it."""

    def __init__(self, word=None):
        self.received = b""
        self.connections = 0
        self._word = word
        self._peer = None
        self._lock = threading.Lock()
        self._closed = False
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(0.1)
        self.port = self._server.getsockname()[1]
        self.toml = f'[[source]]\ntype = "diagnostic"\naddress = "127.0.0.1:{self.port}"\n'
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __exit__(self, *_):
        self.close()

    def say(self, word):
        """From now on. None is silence."""
        self._word = word
        self._repeat()

    def write(self, data):
        with self._lock, contextlib.suppress(OSError):
            if self._peer:
                self._peer.sendall(data)

    def drop_connection(self):
        self._replace_peer(None)

    def close(self):
        self._closed = True
        self._thread.join()
        self._server.close()
        self.drop_connection()

    def _repeat(self):
        with self._lock, contextlib.suppress(OSError):
            if self._peer and self._word:
                self._peer.sendall(f"{self._word}\n".encode())

    def _replace_peer(self, peer):
        with self._lock:
            if self._peer:
                with contextlib.suppress(OSError):
                    self.received += self._peer.recv(1024, socket.MSG_DONTWAIT)
                self._peer.close()
            self._peer = peer

    def _serve(self):
        while not self._closed:
            with contextlib.suppress(TimeoutError):
                self._replace_peer(self._server.accept()[0])
                self.connections += 1
            self._repeat()
