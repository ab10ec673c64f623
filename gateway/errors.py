"""The two failures that a user is told about in words, without a traceback."""

import importlib
from types import ModuleType


class BadInput(Exception):
    """A file or argument is wrong. The message names the place and the cure. Exit status 2."""


class WorkFailed(Exception):
    """The input was fine but the work could not be done, say on a port in use. Exit status 1."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise WorkFailed(
            f"this needs {module.partition('.')[0]}, which comes with the `{extra}` extra: "
            f"run `pip install '.[{extra}]'` in the lcgw source folder"
        ) from error
