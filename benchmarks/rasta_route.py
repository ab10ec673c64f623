"""How long the simulated interlocking takes to set a route when nothing mechanical takes time.

It counts from the train's announcement until the interlocking hears that the signal shows proceed:
three commands and their three answers, one after the other.
"""

import contextlib
import socket
import time
from collections.abc import Callable

from gateway.crossing.states import State
from gateway.shipped import shipped
from gateway.site.load import load_site
from simulators.interlocking.network import End, Network, steady
from simulators.interlocking.plant import Plant, Timing
from simulators.interlocking.signal_box import Route

_INSTANT = Timing(point_s=0, warning_s=0, barrier_s=0)
_SETTLE_S = 0.02
_GIVE_UP_S = 30


class _Loopback(Network):
    """Real UDP sockets in place of the paths."""

    def __init__(self, first: End, second: End, stack: contextlib.ExitStack) -> None:
        super().__init__(first, second, lambda: steady(0))
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._sockets = [
            [stack.enter_context(socket.socket(socket.AF_INET, kind)) for _ in paths]
            for paths in self.paths
        ]
        for one, other in zip(*self._sockets, strict=True):
            one.bind(("127.0.0.1", 0))
            other.connect(one.getsockname())
            one.connect(other.getsockname())

    def step(self, now_ms: int) -> None:
        for end, sockets in zip(self.ends, self._sockets, strict=True):
            for channel, sock in enumerate(sockets):
                with contextlib.suppress(BlockingIOError):
                    end.receive(channel, sock.recv(2048), now_ms)
            for channel, frame in end.poll(now_ms):
                sockets[channel].send(frame)


def _plant(now_s: float, connect: Callable[[End, End], Network]) -> Plant:
    settings = load_site(shipped("config") / "on-call.toml").settings.interlocking
    assert settings
    return Plant(settings, now_s, 1, on_call=False, timing=_INSTANT, connect=connect)


def on_loopback(routes: int) -> list[float]:
    """In milliseconds. One thread serves every end, and never sleeps."""
    with contextlib.ExitStack() as stack:
        plant = _plant(time.monotonic(), lambda *ends: _Loopback(ends[0], ends[1], stack))

        def run_until(done: Callable[[], bool], at_least_s: float = 0) -> None:
            start_s = time.monotonic()
            while (took_s := time.monotonic() - start_s) < at_least_s or not done():
                if took_s > _GIVE_UP_S:
                    raise TimeoutError("the interlocking is stuck")
                plant.poll(time.monotonic())

        def is_idle() -> bool:
            return plant.box.route is Route.NONE and plant.crossing_state is State.PASSABLE

        took_ms = []
        run_until(is_idle, at_least_s=1)
        for _ in range(routes):
            start_s = time.monotonic()
            plant.announce_train(start_s)
            run_until(lambda: plant.box.sees_proceed)
            took_ms.append(1000 * (time.monotonic() - start_s))
            plant.train_passed(time.monotonic())
            run_until(is_idle, _SETTLE_S)
        return took_ms


def in_virtual_time(delay_ms: int) -> float:
    plant = _plant(0, lambda first, second: Network(first, second, lambda: steady(delay_ms)))
    start_s = 10.0
    while (now_s := plant.next_deadline_s()) < start_s:
        plant.poll(now_s)
    plant.announce_train(start_s)
    while not plant.box.sees_proceed:
        plant.poll(now_s := plant.next_deadline_s())
        if now_s > start_s + _GIVE_UP_S:
            raise TimeoutError("the interlocking is stuck")
    return 1000 * (now_s - start_s)
