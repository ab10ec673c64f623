"""Faults of the diagnostic port, of contacts and sensors, and of the modules that read them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from random import Random

from benchmarks.campaign.faults.fault import (
    Fault,
    Harm,
    Standing,
    cut,
    delaying,
    listed,
    losing,
    repeating,
)
from benchmarks.campaign.paths import Change, Parcel
from benchmarks.campaign.ports import DiagnosticPort, InputPort
from benchmarks.campaign.rig import Rig
from simulators.io_module.model import Fault as Damage
from simulators.sites import Source

_DIAGNOSTIC, _RELAY, _HALL = (Source.DIAGNOSTIC,), (Source.RELAY,), (Source.HALL,)
_MODBUS = _RELAY + _HALL
_RETRY_S = 0.5
_NONSENSE = (b"NOT OPEN", b"OPENED", b"OPEN?", b"OP\x00EN", b"\xff\xfe", b"x" * 1500 + b"OPEN")

Values = tuple[int, ...]


def _port(rig: Rig) -> DiagnosticPort:
    assert rig.diagnostic
    return rig.diagnostic


def _module(rig: Rig, rng: Random, hall: bool | None = None) -> InputPort:
    return rng.choice([port for port in rig.inputs.values() if hall in (None, port.is_hall)])


def _on_port(rig: Rig, change: Change[bytes]) -> Standing:
    return listed(_port(rig).path.changes, change)


def _on_module(rig: Rig, rng: Random, change: Change[Values]) -> Standing:
    return listed(_module(rig, rng).path.changes, change)


def _says(text: bytes, share: float, rig: Rig, rng: Random) -> Standing:
    def replace(parcel: Parcel[bytes]) -> list[Parcel[bytes]]:
        if rng.random() >= share:
            return [parcel]
        return [parcel._replace(content=(text or rng.choice(_NONSENSE)) + b"\r\n", genuine=False)]

    return _on_port(rig, replace)


@contextmanager
def _port_half_open(rig: Rig, _rng: Random) -> Iterator[None]:
    """The driver gives up after a silence, and each new attempt stays silent too."""
    port = _port(rig)
    give_up_s, attempt_s = (port.settings.give_up_after_s(heard) for heard in (True, False))
    time_out = partial(port.lose, "no message came in time")
    with _on_port(rig, cut), repeating(rig.clock, give_up_s, attempt_s + _RETRY_S, time_out):
        yield


@contextmanager
def _port_closed(rig: Rig, _rng: Random) -> Iterator[None]:
    """In the middle of a message."""
    port, now_s = _port(rig), rig.clock.now_s
    port.path.deliver(Parcel(b"OPEN", now_s, now_s))  # of OPENING
    port.lose("the module closed the connection")
    refuse = partial(port.lose, "connection refused")
    with _on_port(rig, cut), repeating(rig.clock, _RETRY_S, _RETRY_S, refuse):
        yield


@contextmanager
def _module_away(first_s: float, every_s: float, rig: Rig, rng: Random) -> Iterator[None]:
    port = _module(rig, rng)
    fail = partial(port.lose, "no valid reply")
    with listed(port.path.changes, cut), repeating(rig.clock, first_s, every_s, fail):
        yield


def _module_frozen(rig: Rig, rng: Random) -> Standing:
    port = _module(rig, rng)
    values = port.module.sample(rig.clock.now_s).values

    def freeze(parcel: Parcel[Values]) -> list[Parcel[Values]]:
        return [parcel._replace(content=values, genuine=False)]

    return listed(port.path.changes, freeze)


@contextmanager
def _damaged(damage: Damage, hall: bool, rig: Rig, rng: Random) -> Iterator[None]:
    port = _module(rig, rng, hall)
    # A relay's coil works both of its contacts.
    names = [n for n in port.module.inputs if "." not in n or damage is not Damage.FAILED_LOAD]
    name = rng.choice(names)
    if name in port.damaged:
        yield
        return
    rig.world.tell("fault", f"it is `{name}`")
    port.module.damage(name, damage, rig.clock.now_s)
    port.damaged.add(name)
    port.witness.damaged.add(name)
    yield
    port.module.repair(name)
    port.damaged.remove(name)


@contextmanager
def _condition(
    condition: dict[str, bool], hall: bool | None, rig: Rig, rng: Random
) -> Iterator[None]:
    port = _module(rig, rng, hall)
    # Without a sensor on the supply, a power cut is every lamp's failure.
    unseen = port.is_hall and "powered" in condition and "supply" not in port.module.inputs
    if unseen:
        port.damaged.add("power")
        port.witness.damaged.add("power")
    with listed(port.conditions, condition, port.show_conditions):
        yield
    if unseen and condition not in port.conditions:
        port.damaged.discard("power")


FAULTS = (
    Fault(
        "diagnostic messages lost", _DIAGNOSTIC, lambda rig, rng: _on_port(rig, losing(rng, 0.6))
    ),
    Fault(
        "diagnostic messages late", _DIAGNOSTIC, lambda rig, rng: _on_port(rig, delaying(rng, 5))
    ),
    Fault(
        "diagnostic messages repeated",
        _DIAGNOSTIC,
        lambda rig, _: _on_port(rig, lambda parcel: [parcel, parcel]),
        Harm.NONE,
    ),
    Fault("diagnostic messages garbled", _DIAGNOSTIC, partial(_says, b"", 0.5)),
    Fault("diagnostic module reports a fault", _DIAGNOSTIC, partial(_says, b"FAULT", 1)),
    Fault("diagnostic OPEN forged", _DIAGNOSTIC, partial(_says, b"OPEN", 1)),
    Fault("diagnostic connection half-open", _DIAGNOSTIC, _port_half_open),
    Fault("diagnostic connection closed", _DIAGNOSTIC, _port_closed),
    Fault("Modbus connection half-open", _MODBUS, partial(_module_away, 0.5, 1.0)),
    Fault("Modbus connection closed", _MODBUS, partial(_module_away, 0.0, _RETRY_S)),
    Fault(
        "Modbus replies late",
        _MODBUS,
        lambda rig, rng: _on_module(rig, rng, delaying(rng, 3)),
    ),
    Fault("Modbus driver hangs", _MODBUS, lambda rig, rng: _on_module(rig, rng, cut)),
    Fault("I/O module frozen", _MODBUS, _module_frozen),
    Fault("crossing loses power", _MODBUS, partial(_condition, {"powered": False}, None)),
    Fault("crossing reports a fault", _RELAY, partial(_condition, {"fault": True}, False)),
    Fault("contact stuck", _RELAY, partial(_damaged, Damage.STUCK, False)),
    Fault("contact bounces", _RELAY, partial(_damaged, Damage.CHATTER, False)),
    Fault("contact wire broken", _RELAY, partial(_damaged, Damage.BROKEN_WIRE, False)),
    Fault("contact shorted", _RELAY, partial(_damaged, Damage.SHORT, False)),
    Fault("relay does not pull", _RELAY, partial(_damaged, Damage.FAILED_LOAD, False)),
    Fault("red lamps flash", _HALL, partial(_condition, {"flashing": True}, True), Harm.NONE),
    Fault("sensor stuck", _HALL, partial(_damaged, Damage.STUCK, True)),
    Fault("sensor loose", _HALL, partial(_damaged, Damage.CHATTER, True)),
    Fault("sensor wire broken", _HALL, partial(_damaged, Damage.BROKEN_WIRE, True)),
    Fault("sensor shorted", _HALL, partial(_damaged, Damage.SHORT, True)),
    Fault("lamp or motor fails", _HALL, partial(_damaged, Damage.FAILED_LOAD, True)),
)
