"""A stand-in for a GPIO chip: a file with a 0 or 1 for each line. The rest of gpiod is real.

`python -m tests.support.gpio_chip ARGUMENTS` is `lcgw ARGUMENTS` with such chips.
"""

import contextlib
from pathlib import Path

import gpiod
from gpiod.line import Direction, Value


def set_levels(chip, levels):
    draft = chip.with_suffix(".new")
    draft.write_text("".join(map(str, levels)))
    draft.replace(chip)


class Request(contextlib.AbstractContextManager):
    """Takes the arguments of `gpiod.request_lines`."""

    def __init__(self, path, config, consumer=None):
        self._chip = Path(path)
        ((self._lines, self.settings),) = config.items()
        self.released = False
        assert self.settings.direction is Direction.INPUT
        if max(self._lines) >= len(self._chip.read_text()):
            raise ValueError("Invalid argument")

    def __exit__(self, *_):
        self.released = True

    def get_values(self, lines=None):
        levels = self._chip.read_text()
        return [Value(int(levels[line])) for line in lines or self._lines]


if __name__ == "__main__":
    from gateway.cli.main import main

    gpiod.request_lines = Request
    main()
