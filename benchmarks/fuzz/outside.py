"""Seeds from the folder that LCGW_TEST_DATA names. Without it there are none."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks.fuzz.air import ETHERNET_HEADER
from gateway.radio.frames import contents_of


def files(pattern: str) -> list[bytes]:
    folder = os.environ.get("LCGW_TEST_DATA")
    return [path.read_bytes() for path in sorted(Path(folder).glob(pattern))] if folder else []


def vectors(pattern: str, layer: str | None = None) -> Iterator[bytes]:
    for file in files(pattern):
        for record in map(json.loads, file.splitlines()):
            if record.get("layer") == layer:
                yield bytes.fromhex(record["hex"])


def frames() -> list[bytes]:
    return [ETHERNET_HEADER + packet for packet in vectors("its/*.jsonl", "geonet")]


def messages() -> list[bytes]:
    carried = [contents.payload for contents in map(contents_of, frames()) if contents]
    return [*vectors("its/*.jsonl", "its"), *carried]
