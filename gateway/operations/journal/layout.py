"""The journal's stored format. Later releases must go on opening every version of it."""

import hashlib
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from gateway.crossing.observations import Observation, Sample
from gateway.site.model import Site
from gateway.station.output import Event

FILE_NAME = "journal.sqlite"
APPLICATION_ID = int.from_bytes(b"lcgw")
FORMAT_VERSION = 1
MAX_CHUNK_BYTES = 4_000_000  # unpacked

# Times within a run are seconds from its start on the monotonic clock, so no clock step bends them.
TABLES = """
CREATE TABLE journal (
    id TEXT NOT NULL,
    published INTEGER NOT NULL  -- the last sequence number that the broker acknowledged
);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    token TEXT NOT NULL UNIQUE,
    started_utc_s REAL NOT NULL,  -- by the clock as it stood at the run's last write
    length_s REAL NOT NULL,
    chunks INTEGER NOT NULL,  -- how many serial numbers its inputs have used
    release TEXT NOT NULL,
    sources TEXT NOT NULL,
    rules_digest TEXT NOT NULL
);
CREATE TABLE events (
    sequence INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    at_s REAL NOT NULL,
    utc_s REAL NOT NULL,  -- by the clock as it stood then
    body TEXT NOT NULL  -- JSON
);
CREATE TABLE inputs (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    serial INTEGER NOT NULL,  -- from 0 in each run; a missing one is a gap
    from_s REAL NOT NULL,
    until_s REAL NOT NULL,
    lines BLOB NOT NULL  -- zlib; each line is JSON: [ms since the line before, source, observation]
);
"""


class Unusable(Exception):
    """The file is damaged, or is no journal that this release knows."""


class Run(NamedTuple):
    """From one start or reload to the next."""

    token: str
    started_utc_s: float
    length_s: float
    chunks: int
    release: str
    sources: str
    rules_digest: str


class Entry(NamedTuple):
    sequence: int
    at_s: float
    utc_s: float
    event: Event


class Input(NamedTuple):
    at_s: float
    source: int
    observation: Observation


_LINE = msgspec.json.Decoder(tuple[int, int, Observation])
_EVENT: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)


def journal_path(site: Site) -> Path:
    return site.state_dir / FILE_NAME


def describe_sources(site: Site) -> str:
    """Inputs recorded under another description cannot be given to this site's sources."""
    return ", ".join(
        f"{source.__struct_config__.tag}"
        + (f" with {len(source.addresses)} inputs" if hasattr(source, "addresses") else "")
        for source in site.settings.sources
    )


def rules_digest(site: Site) -> str:
    """Changes with whatever in a site could turn the same inputs into other states."""
    tracks = [track.wkt for track in (*site.geometry.tracks, *site.geometry.other_tracks)]
    rules = (site.settings.crossing.kind, site.settings.sources, tracks)
    return hashlib.sha256(msgspec.json.encode(rules, enc_hook=str)).hexdigest()[:16]


def input_line(step_ms: int, source: int, observation: Observation) -> bytes:
    if isinstance(observation, Sample):
        # The digits below a millisecond are noise, and would be most of the journal.
        observation = Sample(observation.values, round(observation.age_s, 3))
    return msgspec.json.encode((step_ms, source, observation)) + b"\n"


def unpack_inputs(from_s: float, packed: bytes) -> Iterator[Input]:
    at_ms = round(from_s * 1000)
    unpacker = zlib.decompressobj()
    try:
        lines = _LINE.decode_lines(unpacker.decompress(packed, MAX_CHUNK_BYTES))
    except (zlib.error, ValueError, TypeError, msgspec.DecodeError) as error:
        raise Unusable(f"recorded inputs cannot be read: {error}") from error
    if not unpacker.eof:
        raise Unusable("recorded inputs are cut short")
    for step_ms, source, observation in lines:
        at_ms += step_ms
        yield Input(at_ms / 1000, source, observation)


def read_entries(rows: Iterable[tuple[int, float, float, str]]) -> list[Entry]:
    try:
        return [Entry(*row[:3], _EVENT.decode(row[3])) for row in rows]
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise Unusable(f"an event cannot be read: {error}") from error


def check_format(database: sqlite3.Connection) -> None:
    if pragma(database, "application_id") != APPLICATION_ID:
        raise Unusable("it is no journal of lcgw")
    if (version := pragma(database, "user_version")) != FORMAT_VERSION:
        raise Unusable(f"it has format version {version}, which needs a newer release of lcgw")


def pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])
