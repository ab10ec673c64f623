"""A RaSTA connection that comes back by itself. The lower id is the client.

Feed it frames with `receive`, and call `poll` whenever `next_deadline_ms` has come.
"""

import math
from random import Random

from gateway.rasta.events import Event
from gateway.rasta.parameters import Parameters
from gateway.rasta.redundancy import Transmission
from gateway.rasta.safety import CONNECTED, SafetyLayer
from gateway.rasta.table import State


class Connection:
    def __init__(self, parameters: Parameters, now_ms: int, rng: Random) -> None:
        self.parameters = parameters
        self._safety = SafetyLayer(parameters, first_sn=lambda: rng.getrandbits(32))
        self.quality = self._safety.quality
        self._stopped = False
        self._retry_ms: int | None = None
        self._safety.open(now_ms)

    @property
    def is_up(self) -> bool:
        return self._safety.state in CONNECTED

    @property
    def current_until_ms(self) -> float | None:
        """Tmax after a moment by which all that the peer had sent is known to be delivered.

        None without a connection, and while messages are known to be missing.
        """
        return self._safety.expires_ms if self._safety.state is State.UP else None

    def send(self, message: bytes, now_ms: int) -> bool:
        """False without a connection: nothing is kept for the next one. Raises `QueueFull`."""
        if not self.is_up:
            return False
        self._safety.send(message, now_ms)
        return True

    def receive(self, channel: int, frame: bytes, now_ms: int) -> None:
        self._safety.receive(channel, frame, now_ms)
        self._reopen(now_ms)

    def run_timers(self, now_ms: int) -> None:
        self._safety.run_timers(now_ms)
        self._reopen(now_ms)

    def poll(self, now_ms: int) -> list[Transmission]:
        self.run_timers(now_ms)
        return self._safety.redundancy.transmissions(now_ms)

    def take_events(self) -> list[Event]:
        events, self._safety.events = self._safety.events, []
        return events

    def next_deadline_ms(self) -> float:
        deadline_ms = self._safety.next_deadline_ms()
        return deadline_ms if self._retry_ms is None else min(deadline_ms, self._retry_ms)

    def restart(self, now_ms: int) -> None:
        """End this connection in good order; another will follow."""
        self._safety.close(now_ms)
        self._reopen(now_ms)

    def stop(self, now_ms: int) -> list[Transmission]:
        """End it for good. Returns all that is left to send, the later copies too."""
        self._stopped, self._retry_ms = True, None
        self._safety.close(now_ms)
        return self._safety.redundancy.transmissions(math.inf)

    def _reopen(self, now_ms: int) -> None:
        if self._safety.state is not State.CLOSED or self._stopped:
            return
        if self._retry_ms is None:
            # The client lets its farewell arrive first; the server listens again at once.
            self._retry_ms = now_ms + self.parameters.is_client * self.parameters.t_h_ms
        if now_ms >= self._retry_ms:
            self._retry_ms = None
            self._safety.open(now_ms)
