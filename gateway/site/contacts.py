"""The `relay` and `hall` sources of the site file: the wiring, and how its module is reached."""

from collections.abc import Iterable
from itertools import combinations
from typing import Annotated, Literal

import msgspec

from gateway.crossing.wiring import HallWiring, RelayWiring
from gateway.settings import Endpoint

Unit = Annotated[int, msgspec.Meta(ge=0, le=255)]
Baud = Annotated[int, msgspec.Meta(ge=1200, le=1_000_000)]
Framing = Literal["8N1", "8N2", "8E1", "8O1"]

# The limits of Modbus: what one read covers, and the units of a serial line.
MAX_BITS = 2000
MAX_REGISTERS = 125
MAX_SERIAL_UNIT = 247


class RelaySource(RelayWiring, frozen=True, kw_only=True, tag_field="type", tag="relay"):
    modbus: str | None = None
    unit: Unit = 1
    table: Literal["discrete_inputs", "coils"] = "discrete_inputs"
    baud: Baud = 9600
    framing: Framing = "8N1"
    gpio: str | None = None
    bias: Literal["as_is", "pull_up", "pull_down", "disabled"] = "as_is"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.modbus is None) == (self.gpio is None):
            raise ValueError(
                'give either modbus = "host:port" (or a serial device) or gpio = "/dev/gpiochip0"'
            )
        if self.gpio is None:
            _check_modbus(self, MAX_BITS)
        elif not _is_device(self.gpio):
            raise ValueError(f'gpio = {self.gpio!r} is not a device such as "/dev/gpiochip0"')

    def warnings(self) -> list[str]:
        signals = self.signals
        found = []
        if signals.warning.complement is None:
            found.append(
                "the relay signal `warning` has no `complement`: a stuck contact or a wiring "
                "fault can look like an open crossing; wire the relay's antivalent contact"
            )
        if signals.barrier_down and not signals.barrier_up and self.reopen_after_s < 5:
            found.append(
                'without the relay signal `barrier_up`, "go" may be sent while the barriers '
                "rise; wire it, or set reopen_after_s to the time they take"
            )
        return found


class HallSource(HallWiring, frozen=True, kw_only=True, tag_field="type", tag="hall"):
    modbus: str
    unit: Unit = 1
    table: Literal["input_registers", "holding_registers"] = "input_registers"
    baud: Baud = 9600
    framing: Framing = "8N1"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_modbus(self, MAX_REGISTERS)

    def warnings(self) -> list[str]:
        found = [
            f"`valid` of the Hall signal `{name}` includes 0, which is what a cut wire reads: "
            "it would pass for no current; use a sensor with a live zero, such as 4-20 mA"
            for name, channel in self.signals.wired().items()
            if channel.valid[0] <= 0 and name != "supply"
        ]
        if self.signals.supply is None:
            found.append(
                "without the Hall signal `supply` a dead installation looks open; add a sensor "
                "on a circuit that always carries current"
            )
        if any(_in_step(self.poll_s, mains_hz) for mains_hz in (50, 60)):
            found.append(
                f"poll_s = {self.poll_s:g} is in step with the mains, so a lit AC lamp can look "
                "dark at every poll; leave it out, or move it by 3 ms"
            )
        return found


ContactSource = RelaySource | HallSource


def modbus_target(source: ContactSource) -> Endpoint | str:
    """A host and port for Modbus TCP, or a serial device for Modbus RTU."""
    text = source.modbus or ""
    if _is_device(text):
        return text
    try:
        return Endpoint.parse(text)
    except ValueError:
        raise ValueError(
            f'modbus = {text!r} is neither a host and port such as "192.168.1.20:502" '
            'nor a serial device such as "/dev/ttyUSB0"'
        ) from None


def refuse_clashes(sources: Iterable[object]) -> None:
    """Raise `ValueError` if two of a site's sources claim the same input or serial line."""
    numbered = [(n, each) for n, each in enumerate(sources, 1) if isinstance(each, ContactSource)]
    for (first, one), (second, other) in combinations(numbered, 2):
        both = f"sources {first} and {second}"
        if one.modbus and one.modbus == other.modbus and _is_device(one.modbus):
            raise ValueError(
                f"{both} share the serial line {one.modbus}, where a dead module would hold up "
                "the other: give each its own line"
            )
        shared = set(one.addresses) & set(other.addresses)
        if shared and _bank(one) == _bank(other):
            raise ValueError(f"input {min(shared)} is used twice, by {both}: give each its own")


def _bank(source: ContactSource) -> object:
    """What an address is counted within."""
    if isinstance(source, RelaySource) and source.gpio:
        return source.gpio
    return modbus_target(source), source.unit, source.table


def _check_modbus(source: ContactSource, max_count: int) -> None:
    if isinstance(modbus_target(source), str) and not 1 <= source.unit <= MAX_SERIAL_UNIT:
        raise ValueError(f"unit must be from 1 to {MAX_SERIAL_UNIT} on a serial line")
    first, last = min(source.addresses), max(source.addresses)
    if last - first >= max_count:
        raise ValueError(
            f"addresses {first} and {last} are too far apart: all signals are read at the same "
            f"instant, and one request covers {max_count} addresses"
        )


def _is_device(text: str) -> bool:
    return text.startswith("/") and text.isprintable() and "://" not in text


def _in_step(poll_s: float, mains_hz: int) -> bool:
    half_waves = poll_s * 2 * mains_hz
    return abs(half_waves - round(half_waves)) < 0.05
