"""A closure through the real daemon, read off the air by pycrate."""

import itertools
from pathlib import Path

import pytest

from simulators.io_module.model import IoModule
from tests.support.contacts import DOWN, MOVING, OPEN, RED, YELLOW, source, toml_of
from tests.support.daemon import GO, STOP, UNAVAILABLE, Air, Daemon
from tests.support.gpio_chip import set_levels
from tests.support.io_modules import ServedModule
from tests.support.judges import event_state
from tests.support.sites import write_site

PATIENT = "max_age_s = 3"  # a loaded machine is no dead module


def pass_a_closure(air, daemon, show):
    air.wait_for(GO)
    show(YELLOW)
    air.wait_for(STOP)
    first = len(air.frames)
    air.next_states(7)
    show(RED)
    air.next_states(4)
    for equipment, state in [(DOWN, "train_crossing"), (MOVING, "wait_for_opening")]:
        show(MOVING)
        air.next_states(14)  # the drive has to run for a second to count
        show(equipment)
        daemon.wait_for_log(f"crossing is {state}")
    show(OPEN)
    air.wait_for(GO)
    states = filter(None, map(event_state, air.frames[first:]))
    assert [state for state, _ in itertools.groupby(states)] == [STOP, GO]


@pytest.mark.parametrize(
    ("kind", "serial"),
    [("relay", False), ("relay", True), ("hall", False)],
    ids=["relay on TCP", "relay on RTU", "hall on TCP"],
)
def test_a_closure_over_modbus_and_then_the_loss_of_the_module(tmp_path, kind, serial):
    with Air() as air, ServedModule(IoModule(source(kind)), serial) as module:
        sources = toml_of(kind, f'modbus = "{module.address}"\n{PATIENT}')
        with Daemon(write_site(tmp_path, sources=sources, radios=air.toml)) as daemon:
            pass_a_closure(air, daemon, module.show)
            module.close()
            air.wait_for(UNAVAILABLE)
            assert daemon.stop() == 0
            assert "Traceback" not in daemon.log


def test_a_closure_over_gpio_and_then_the_loss_of_the_chip(tmp_path):
    chip = tmp_path / "gpiochip0"

    def show(equipment):
        module = IoModule(source("relay"))
        module.show(equipment, now_s=0)
        set_levels(chip, module.sample(now_s=1).values)

    show(OPEN)
    with Air() as air:
        sources = toml_of("relay", f'gpio = "{chip}"\n{PATIENT}')
        with Daemon(
            write_site(tmp_path, sources=sources, radios=air.toml),
            env={"PYTHONPATH": str(Path(__file__).parents[2])},
            python_args=("-m", "tests.support.gpio_chip"),
        ) as daemon:
            pass_a_closure(air, daemon, show)
            chip.unlink()
            air.wait_for(UNAVAILABLE)
            assert daemon.stop() == 0
