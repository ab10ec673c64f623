"""Gives each source of a site the coroutine that feeds it."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import assert_never

from gateway.crossing.diagnostic import DiagnosticSource
from gateway.crossing.observations import Observation
from gateway.crossing.trains.settings import TrainSettings
from gateway.site.contacts import HallSource, RelaySource
from gateway.site.interlocking import InterlockingSource
from gateway.site.model import SourceSettings
from gateway.sources.diagnostic import read_diagnostic_port

Observe = Callable[[Observation], None]
Driver = Callable[[Observe], Coroutine[None, None, None]]  # runs until it is cancelled


def driver_for(settings: SourceSettings) -> Driver | None:
    """None where the station itself makes the observations, from frames or PDUs."""
    match settings:
        case DiagnosticSource():
            return partial(read_diagnostic_port, settings)
        case RelaySource() if settings.gpio:
            from gateway.sources.gpio import watch_gpio

            return partial(watch_gpio, settings)
        case RelaySource() | HallSource():
            from gateway.sources.modbus import poll_modbus  # only these sites pay for pymodbus

            return partial(poll_modbus, settings)
        case TrainSettings() | InterlockingSource():
            return None
        case _:
            assert_never(settings)
