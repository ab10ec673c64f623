"""Reads relay contacts from the lines of a GPIO chip, which it only ever requests as inputs."""

import asyncio
from collections.abc import Callable
from typing import NoReturn

from gateway.crossing.observations import Lost, Observation, Sample
from gateway.errors import import_extra
from gateway.site.contacts import RelaySource

RETRY_S = 0.5


async def watch_gpio(settings: RelaySource, observe: Callable[[Observation], None]) -> NoReturn:
    """Polls levels. Edges would say nothing at start, and a dead chip sends none either."""
    gpiod = import_extra("gpiod", "gpio")
    line = import_extra("gpiod.line", "gpio")
    lines = settings.addresses
    as_input = gpiod.LineSettings(
        direction=line.Direction.INPUT, bias=line.Bias[settings.bias.upper()]
    )
    while True:
        try:
            with gpiod.request_lines(settings.gpio, {lines: as_input}, consumer="lcgw") as request:
                while True:
                    levels = request.get_values(lines)
                    observe(Sample(tuple([int(each is line.Value.ACTIVE) for each in levels])))
                    await asyncio.sleep(settings.poll_s)
        except OSError as error:
            observe(Lost(f"{settings.gpio}: {error.strerror or error}"))
        except ValueError:  # the library's word for EINVAL
            observe(Lost(f"{settings.gpio}: the chip does not have all of the lines {lines}"))
        await asyncio.sleep(RETRY_S)
