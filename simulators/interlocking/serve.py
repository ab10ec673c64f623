"""The plant on sockets, in real time."""

import asyncio
import contextlib
import time
from collections.abc import Callable

from msgspec.structs import replace

from gateway.rasta.redundancy import Transmission
from gateway.settings import Endpoint
from gateway.site.interlocking import ChannelSettings, InterlockingSettings, TlsSettings
from gateway.sources.interlocking import make_channels
from simulators.interlocking.plant import Plant

_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


async def serve(
    plant: Plant,
    settings: InterlockingSettings,
    tls: TlsSettings | None,
    each_turn: Callable[[float], None],
    on_trouble: Callable[[str], None],
) -> None:
    """Until cancelled. `settings` are the gateway's, `tls` is the interlocking's own.

    The plant runs on `time.monotonic()`. Its heartbeats make a turn at least every 0.3 s.
    """
    channels = tuple(_other_end(channel) for channel in settings.channels)
    links = make_channels(replace(settings, channels=channels, tls=tls))
    woken = asyncio.Event()

    def send(transmissions: list[Transmission]) -> None:
        for channel, frame in transmissions:
            links[channel].send(frame)

    try:
        for channel, link in enumerate(links):
            link.open(_Ear(plant, channel, woken, on_trouble))
        async with asyncio.TaskGroup() as tasks:
            for link in links:
                tasks.create_task(link.run())
            try:
                while True:
                    woken.clear()
                    send(plant.poll(time.monotonic()))
                    each_turn(time.monotonic())
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(plant.next_deadline_s() - time.monotonic()):
                            await woken.wait()
            finally:
                send(plant.stop(time.monotonic()))
    finally:
        for link in links:
            link.close()


class _Ear:
    def __init__(
        self, plant: Plant, channel: int, woken: asyncio.Event, on_trouble: Callable[[str], None]
    ) -> None:
        self._plant, self._channel, self._woken = plant, channel, woken
        self._on_trouble = on_trouble
        self._trouble: str | None = None

    def received(self, data: bytes) -> None:
        self._plant.receive(self._channel, data, time.monotonic())
        self._woken.set()

    def up(self) -> None:
        self._trouble = None

    def down(self, why: str) -> None:
        if why != self._trouble:
            self._trouble = why
            self._on_trouble(f"channel {self._channel + 1}: {why}")


def _other_end(channel: ChannelSettings) -> ChannelSettings:
    gateway = channel.listen
    if gateway:
        gateway = Endpoint(_ANY_ADDRESS.get(gateway.host, gateway.host), gateway.port)
    if channel.send_to:
        return ChannelSettings(listen=channel.send_to, send_to=gateway)
    return ChannelSettings(listen=channel.connect, connect=gateway)
