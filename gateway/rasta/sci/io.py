"""SCI-IO: numbered channels that are off or on. What each one means is the project's choice."""

from collections.abc import Collection, Sequence
from enum import IntEnum

from gateway.rasta.sci.telegram import Body, CloseReason, TelegramError

SET_OUTPUTS = 0x0001  # from the interlocking
OUTPUT_HEALTH = 0x0002  # from the element; no echo of on and off
INPUTS = 0x0003  # from the element

_UNDISTURBED = 1


class Level(IntEnum):
    OFF = 1
    ON = 2
    OTHER = 3  # an output flashes; an input is disturbed


def write_channels(kind: int, count: int, on: Collection[int], other: Collection[int] = ()) -> Body:
    levels = (
        Level.OTHER if channel in other else Level.ON if channel in on else Level.OFF
        for channel in range(count)
    )
    return Body(kind, bytes([count, *levels]))


def healthy_outputs(count: int) -> Body:
    return Body(OUTPUT_HEALTH, bytes([count, *[_UNDISTURBED] * count]))


def read_channels(body: Body, count: int) -> Sequence[Level]:
    """Raises `TelegramError`. Another number of channels means another channel map."""
    body.expect_length(1 + sum(body.payload[:1]))
    if body.payload[0] != count:
        raise TelegramError(
            CloseReason.CONTENT_ERROR, f"a telegram has {body.payload[0]} channels, not {count}"
        )
    try:
        return [Level(value) for value in body.payload[1:]]
    except ValueError:
        raise TelegramError(
            CloseReason.CONTENT_ERROR, "a channel has a value other than 1, 2 or 3"
        ) from None
