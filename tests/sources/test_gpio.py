import asyncio
import sys

import gpiod
import pytest
from gpiod.line import Bias

from gateway.errors import WorkFailed
from gateway.sources import gpio
from gateway.sources.gpio import watch_gpio
from tests.support.contacts import losses_in, observed, samples_in, source
from tests.support.gpio_chip import Request, set_levels


@pytest.fixture
def requests(monkeypatch):
    made = []

    def request_lines(*args, **keys):
        made.append(Request(*args, **keys))
        return made[-1]

    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    monkeypatch.setattr(gpio, "RETRY_S", 0.01)
    return made


def on(chip, **keys):
    signals = {"warning": {"input": 3, "complement": 1}}
    return source("relay", modbus=None, gpio=str(chip), signals=signals, **keys)


def test_levels_are_read_from_the_start_and_the_lines_are_given_back(tmp_path, requests):
    set_levels(tmp_path / "chip", [0, 0, 0, 1])
    seen = asyncio.run(observed(watch_gpio, on(tmp_path / "chip", bias="pull_up"), len))
    assert samples_in(seen) == [(1, 0)]
    assert [(each.settings.bias, each.released) for each in requests] == [(Bias.PULL_UP, True)]


def test_a_chip_that_vanishes_is_lost_until_it_returns(tmp_path, requests):
    chip = tmp_path / "chip"
    set_levels(chip, [0, 0, 0, 1])

    def unplug_and_replug(seen):
        if len(seen) == 1:
            chip.unlink()
        elif len(seen) == 3:
            set_levels(chip, [0, 1, 0, 0])
        return len(seen) == 4

    seen = asyncio.run(observed(watch_gpio, on(chip), unplug_and_replug))
    assert samples_in(seen) == [(1, 0), (0, 1)]
    assert losses_in(seen) == [f"{chip}: No such file or directory"] * 2


def test_a_line_that_the_chip_lacks_is_named(tmp_path, requests):
    set_levels(tmp_path / "chip", [0, 0])
    (lost,) = asyncio.run(observed(watch_gpio, on(tmp_path / "chip"), len))
    assert "does not have all of the lines (3, 1)" in lost.why


def test_the_real_library_takes_our_request_and_reports_a_missing_chip(tmp_path):
    (lost,) = asyncio.run(observed(watch_gpio, on(tmp_path / "chip"), len))
    assert "No such file" in lost.why


def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", None)
    with pytest.raises(WorkFailed, match="`gpio` extra"):
        asyncio.run(watch_gpio(on(tmp_path / "chip"), print))
