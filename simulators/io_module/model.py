"""Lamps and barriers in, raw values out. No I/O and no clock; the seed fixes bounce and noise."""

import math
import random
from enum import StrEnum
from typing import NamedTuple

from gateway.crossing.observations import Sample
from gateway.crossing.wiring import Channel, Contact
from gateway.site.contacts import ContactSource, HallSource

TRANSIT_S = 0.015  # a relay's contacts break before they make
BOUNCE_S = 0.008
FLASH_PERIOD_S = 1.0
RIPPLE_HZ = 100


class Equipment(NamedTuple):
    """What the crossing does. The default is an open crossing in good order."""

    yellow: bool = False
    red: bool = False
    flashing: bool = False  # red flashes, as at old sites
    barrier_up: bool = True
    barrier_down: bool = False
    drive: bool = False  # the barrier motor runs
    fault: bool = False
    powered: bool = True


class Fault(StrEnum):
    BROKEN_WIRE = "broken wire"  # reads 0
    SHORT = "short"  # a contact reads 1, a sensor full scale
    STUCK = "stuck"  # keeps the value it had
    CHATTER = "chatter"  # drops to 0 at random
    FAILED_LOAD = "failed load"  # a lamp or motor draws no current, or a relay's coil does not pull


class IoModule:
    """The inputs of one relay or Hall source, named as in `settings.signals.inputs()`."""

    def __init__(
        self,
        settings: ContactSource,
        seed: int = 0,
        *,
        ripple: float = 0.1,
        noise: float = 0.02,
    ) -> None:
        """`ripple` and `noise` are shares of a lit lamp's current; ripple 1 is unsmoothed AC."""
        self.settings = settings
        self.inputs = tuple(settings.signals.inputs())
        self._wired: dict[str, Contact | Channel] = dict(settings.signals.wired())
        self._random = random.Random(seed)
        self._ripple = ripple
        self._noise = noise
        self._faults: dict[str, Fault] = {}
        self._stuck_at: dict[str, int] = {}
        self._equipment = Equipment()
        self._levels = self._levels_of(self._equipment)
        self._changed_s = dict.fromkeys(self._levels, -math.inf)
        self._steady: Sample | None = None

    def show(self, equipment: Equipment, now_s: float) -> None:
        """The crossing's equipment is like this from now on."""
        if equipment != self._equipment:
            levels = self._levels_of(equipment)
            self._changed_s |= {
                name: now_s for name in levels if levels[name] != self._levels[name]
            }
            self._equipment, self._levels, self._steady = equipment, levels, None

    def damage(self, name: str, fault: Fault, now_s: float) -> None:
        self._stuck_at[name] = self.sample(now_s).values[self.inputs.index(name)]
        self._faults[name] = fault
        self._steady = None

    def repair(self, name: str) -> None:
        del self._faults[name]
        self._steady = None

    def sample(self, now_s: float) -> Sample:
        """What a poll at this instant reads."""
        if self._steady:
            return self._steady
        values: list[int] = []
        for name, wiring in self._wired.items():
            on = self._levels[name] and self._faults.get(name) is not Fault.FAILED_LOAD
            if isinstance(wiring, Contact):
                values += self._contacts(wiring, on, now_s - self._changed_s[name])
            else:
                values.append(
                    self._current(wiring, on and not self._in_dark_half(name, now_s), now_s)
                )
        if self._faults:
            values = list(map(self._damaged, self.inputs, values))
        sample = Sample(tuple(values))
        if self._is_steady(now_s):
            self._steady = sample
        return sample

    def _levels_of(self, equipment: Equipment) -> dict[str, bool]:
        powered = equipment.powered
        levels = {
            "warning": equipment.yellow or equipment.red or not powered,  # closed-circuit
            "barrier_down": equipment.barrier_down,
            "barrier_up": equipment.barrier_up,
            "fault": equipment.fault or not powered,
            "yellow": equipment.yellow and powered,
            "red": equipment.red and powered,
            "barrier_drive": equipment.drive and powered,
            "supply": powered,
        }
        return {name: levels[name] for name in self._wired}

    def _in_dark_half(self, name: str, now_s: float) -> bool:
        if name != "red" or not self._equipment.flashing or not self._levels[name]:
            return False
        return (now_s - self._changed_s[name]) % FLASH_PERIOD_S >= FLASH_PERIOD_S / 2

    def _contacts(self, contact: Contact, on: bool, since_change_s: float) -> list[int]:
        made = since_change_s >= TRANSIT_S + BOUNCE_S or (
            since_change_s >= TRANSIT_S and self._random.random() < 0.5
        )
        level = on != contact.invert
        pair = [int(made and level), int(made and not level)]
        return pair[:1] if contact.complement is None else pair

    def _current(self, channel: Channel, on: bool, now_s: float) -> int:
        lowest, highest = channel.valid
        rest = (3 * lowest + channel.off_below) / 4 if channel.zero is None else channel.zero
        full = (channel.on_above + highest) / 2 - rest
        share = self._noise * self._random.random()
        if on:
            share += 1 - self._ripple * (1 - abs(math.sin(math.pi * RIPPLE_HZ * now_s)))
        return round(rest + full * share) & 0xFFFF

    def _damaged(self, name: str, value: int) -> int:
        match self._faults.get(name):
            case Fault.BROKEN_WIRE:
                return 0
            case Fault.SHORT:
                wiring = self._wired.get(name)
                if isinstance(wiring, Channel):
                    return 0x7FFF if wiring.valid[0] < 0 else 0xFFFF
                return 1
            case Fault.STUCK:
                return self._stuck_at[name]
            case Fault.CHATTER:
                return value if self._random.random() < 0.5 else 0
        return value

    def _is_steady(self, now_s: float) -> bool:
        """Whether later polls would read the same, so that long runs need not work them out."""
        if Fault.CHATTER in self._faults.values():
            return False
        if isinstance(self.settings, HallSource):
            return not (self._ripple or self._noise or self._equipment.flashing)
        return now_s - max(self._changed_s.values()) >= TRANSIT_S + BOUNCE_S
