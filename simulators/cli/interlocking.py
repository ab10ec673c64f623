"""`lcgw interlocking`: the other end of a site's `[interlocking]` table."""

import asyncio
import contextlib
import math
import signal
import sys
import time
from collections.abc import Coroutine
from pathlib import Path
from typing import Annotated

import typer

from gateway.crossing.states import Kind
from gateway.errors import BadInput
from gateway.site.interlocking import TlsSettings
from gateway.site.load import load_site
from simulators.interlocking.plant import Plant, Timing
from simulators.interlocking.serve import serve

app = typer.Typer()

_TRAIN_TAKES_S = 20.0  # from the signal's clearing until its tail has left the crossing


def _finite(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("it must be a number")
    return value


@app.command()
def interlocking(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The gateway's site file.")],
    train_every: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=1,
            callback=_finite,
            help="Announce a train at the start, and again this long after each has passed.",
        ),
    ] = None,
    speed_up: Annotated[
        float,
        typer.Option(
            metavar="FACTOR",
            min=1,
            max=1000,
            callback=_finite,
            help="Hurry the signaller, point, barriers and trains. RaSTA keeps real time.",
        ),
    ] = 1,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The interlocking's own, for TLS.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
) -> None:
    """Simulate the interlocking and signaller of a site, on sockets, until stopped."""
    settings = load_site(site).settings
    if not settings.interlocking:
        raise BadInput(f"{site}: there is no [interlocking] table; docs/rasta.md shows one")
    tls = None
    if settings.interlocking.tls:
        if not (certificate and key):
            raise BadInput(f"{site} uses TLS: give the interlocking's --certificate and --key")
        tls = TlsSettings(certificate=certificate, key=key, trust=settings.interlocking.tls.trust)
    elif certificate or key:
        raise BadInput(f"{site} has no [interlocking.tls]: leave out --certificate and --key")

    timing = Timing(**{name: value / speed_up for name, value in vars(Timing()).items()})
    on_call, start_s = settings.crossing.kind is Kind.ON_CALL, time.monotonic()
    plant = Plant(settings.interlocking, start_s, None, on_call=on_call, timing=timing)
    timetable = _Timetable(plant, train_every, _TRAIN_TAKES_S / speed_up)

    def each_turn(now_s: float) -> None:
        timetable.step(now_s)
        for time_s, text in plant.take_log():
            print(f"{max(0, time_s - start_s):8.2f} s  {text}", flush=True)

    names = settings.interlocking.remote_name, settings.interlocking.local_name
    _tell("interlocking {} is looking for the gateway {}; Ctrl-C stops it".format(*names))
    asyncio.run(_until_signalled(serve(plant, settings.interlocking, tls, each_turn, _tell)))


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


class _Timetable:
    def __init__(self, plant: Plant, every_s: float | None, takes_s: float) -> None:
        self._plant, self._every_s, self._takes_s = plant, every_s or math.inf, takes_s
        self._announce_s = -math.inf if every_s else math.inf
        self._passed_s = math.inf

    def step(self, now_s: float) -> None:
        if now_s >= self._announce_s:
            self._announce_s = math.inf
            self._plant.announce_train(now_s)
        elif now_s >= self._passed_s:
            self._passed_s, self._announce_s = math.inf, now_s + self._every_s
            self._plant.train_passed(now_s)
        elif self._plant.box.trains_due and self._plant.signal_clear:
            self._passed_s = min(self._passed_s, now_s + self._takes_s)


async def _until_signalled(work: Coroutine[None, None, None]) -> None:
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    try:
        with contextlib.suppress(asyncio.CancelledError):
            await task
    except* BrokenPipeError as errors:  # the reader of our output has left
        raise errors.exceptions[0] from None
