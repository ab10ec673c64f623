"""Finds the folders that ship beside the code."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["asn1", "config", "systemd"]) -> Path:
    """The wheel holds these inside the package; a source tree holds them at its top."""
    package = Path(__file__).parent
    in_wheel = package / "_shipped" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder
