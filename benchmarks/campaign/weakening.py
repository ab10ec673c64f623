"""Shows that the campaign can fail: takes one guard out of the gateway, and looks for the harm."""

import inspect
import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import CodeType
from typing import NamedTuple

from benchmarks.campaign.judge.verdict import Offence
from benchmarks.campaign.plan import Plan, plan_for
from benchmarks.campaign.run import run
from simulators.sites import Source

MOST_RUNS = 60
_MOST_SEEDS = 100_000


class Edit(NamedTuple):
    """`old` must stand exactly once in the function's source."""

    function: Callable[..., object]
    old: str
    new: str


class Guard(NamedTuple):
    sources: tuple[Source, ...]  # only runs of sites with just these are tried,
    fault: str  # and only those with one fault, whose name contains this
    edits: tuple[Edit, ...]

    def aims_at(self, plan: Plan) -> bool:
        names = [fault.name for fault in plan.faults]
        return plan.setup.sources == self.sources and len(names) == 1 and self.fault in names[0]


class Catch(NamedTuple):
    seed: int
    runs: int  # that it took
    offence: Offence


def catch(guard: Guard) -> Catch | None:
    """The first run that fails without the guard, and passes with it."""
    plans = filter(guard.aims_at, map(plan_for, range(_MOST_SEEDS)))
    for count, plan in enumerate(itertools.islice(plans, MOST_RUNS), 1):
        with weakened(guard):
            offences = run(plan).offences
        if offences and not run(plan).offences:
            return Catch(plan.seed, count, next(iter(offences)))
    return None


@contextmanager
def weakened(guard: Guard) -> Iterator[None]:
    """In this process's memory only; no file changes."""
    with ExitStack() as stack:
        for function in {edit.function for edit in guard.edits}:
            stack.callback(setattr, function, "__code__", function.__code__)
            function.__code__ = _edited(function, guard.edits)
        yield


def _edited(function: Callable[..., object], edits: tuple[Edit, ...]) -> CodeType:
    name = function.__qualname__
    source = edited = inspect.getsource(function)
    for _, old, new in (edit for edit in edits if edit.function is function):
        if edited.count(old) != 1:
            raise LookupError(f"`{old}` does not stand exactly once in {name}; see guards.py")
        edited = edited.replace(old, new)
    module = inspect.getsource(sys.modules[function.__module__]).replace(source, edited)
    compiled = compile(module, function.__code__.co_filename, "exec")
    return next(code for code in _within(compiled) if code.co_qualname == name)


def _within(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _within(constant)
