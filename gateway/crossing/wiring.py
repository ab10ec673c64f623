"""What is wired to which input of a relay or Hall source, and the times its rules use."""

from typing import Annotated

import msgspec

from gateway.settings import Settings

Address = Annotated[int, msgspec.Meta(ge=0, le=65_535)]
Raw = Annotated[int, msgspec.Meta(ge=-32_768, le=65_535)]
Duration = Annotated[float, msgspec.Meta(ge=0.1, le=600)]


class Contact(Settings, frozen=True, kw_only=True):
    input: Address
    complement: Address | None = None
    invert: bool = False


class Channel(Settings, frozen=True, kw_only=True):
    register: Address
    on_above: Raw
    off_below: Raw
    valid: tuple[Raw, Raw]
    zero: Raw | None = None  # of a sensor that swings both ways

    def __post_init__(self) -> None:
        lowest, highest = self.valid
        if self.off_below >= self.on_above:
            raise ValueError(
                f"the thresholds overlap: off_below ({self.off_below}) must be less than "
                f"on_above ({self.on_above})"
            )
        if not lowest < self.off_below < self.on_above < highest:
            raise ValueError(
                f"off_below ({self.off_below}) and on_above ({self.on_above}) must lie inside "
                f"valid = [{lowest}, {highest}], which names the lowest good reading first"
            )
        if self.zero is not None and not lowest < self.zero < self.off_below:
            raise ValueError(
                f"zero ({self.zero}) must lie above the lower end of valid ({lowest}) and below "
                f"off_below ({self.off_below}): give the thresholds for the upward swing"
            )
        if lowest < 0 and highest > 32_767:
            raise ValueError(
                "a negative end of valid makes the register signed, so the other end can be "
                "32767 at most"
            )

    def reading(self, word: int) -> int:
        """The number that a register's 16 bits stand for."""
        return word - 65_536 if word > 32_767 and self.valid[0] < 0 else word


class RelaySignals(Settings, frozen=True, kw_only=True):
    warning: Contact
    barrier_down: Contact | None = None
    barrier_up: Contact | None = None
    fault: Contact | None = None

    def __post_init__(self) -> None:
        _refuse_shared("input", self.inputs())

    def wired(self) -> dict[str, Contact]:
        return {name: contact for name, contact in msgspec.structs.asdict(self).items() if contact}

    def inputs(self) -> dict[str, int]:
        """Each contact's address, with a complement straight after its partner."""
        inputs = {}
        for name, contact in self.wired().items():
            inputs[name] = contact.input
            if contact.complement is not None:
                inputs[f"{name}.complement"] = contact.complement
        return inputs


class HallSignals(Settings, frozen=True, kw_only=True):
    yellow: Channel | None = None
    red: Channel
    barrier_drive: Channel | None = None
    supply: Channel | None = None

    def __post_init__(self) -> None:
        _refuse_shared("register", self.inputs())

    def wired(self) -> dict[str, Channel]:
        return {name: channel for name, channel in msgspec.structs.asdict(self).items() if channel}

    def inputs(self) -> dict[str, int]:
        return {name: channel.register for name, channel in self.wired().items()}


class Polling(Settings, frozen=True, kw_only=True):
    # No multiple of the mains' half-wave, or every sample could fall into the same trough.
    poll_s: Annotated[float, msgspec.Meta(ge=0.005, le=1)] = 0.037
    max_age_s: Annotated[float, msgspec.Meta(ge=0.1, le=3)] = 1.0
    debounce_s: Annotated[float, msgspec.Meta(ge=0, le=0.5)] = 0.02
    reopen_after_s: Duration = 0.3
    closing_s: Duration = 60.0
    barrier_travel_s: Duration = 25.0

    def __post_init__(self) -> None:
        if self.max_age_s < 2 * self.poll_s:
            raise ValueError(
                f"max_age_s ({self.max_age_s:g}) must be at least twice poll_s ({self.poll_s:g}), "
                "or a reading is stale before the next one comes"
            )
        if self.reopen_after_s <= self.debounce_s:
            raise ValueError(
                f"reopen_after_s ({self.reopen_after_s:g}) must be longer than "
                f"debounce_s ({self.debounce_s:g})"
            )


class RelayWiring(Polling, frozen=True, kw_only=True):
    signals: RelaySignals
    discrepancy_s: Duration = 0.5

    @property
    def addresses(self) -> tuple[int, ...]:
        return tuple(self.signals.inputs().values())


class HallWiring(Polling, frozen=True, kw_only=True):
    signals: HallSignals
    # Longer than the dark half of a flash, or old sites would flicker to "go".
    reopen_after_s: Annotated[float, msgspec.Meta(ge=0.6, le=600)] = 1.5

    @property
    def addresses(self) -> tuple[int, ...]:
        return tuple(self.signals.inputs().values())


def _refuse_shared(what: str, inputs: dict[str, int]) -> None:
    users: dict[int, str] = {}
    for name, address in inputs.items():
        if address in users:
            raise ValueError(
                f"{what} {address} is used twice, by {users[address]} and by {name}: "
                f"give each its own {what}"
            )
        users[address] = name
