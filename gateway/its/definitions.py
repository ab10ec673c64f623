"""Reads the ASN.1 modules in asn1/, through a cache. The only file I/O in this package.

Parsing is nearly all of asn1tools' compile time, so its result is kept. The cache is plain JSON and
never a pickle. One that is missing, stale, damaged or open to other users is parsed afresh.
"""

import contextlib
import hashlib
import json
import os
import stat
import tempfile
from pathlib import Path
from typing import Any

import asn1tools

from gateway.shipped import shipped

Definitions = dict[str, Any]  # asn1tools' parse tree, by module name

_CACHE_NAME = "asn1.cache"
_MAX_CACHE_BYTES = 1_000_000  # the real one has some 40 kB
_TUPLE = "()"  # asn1tools tells tuples from lists, and JSON does not


def load_definitions() -> Definitions:
    paths = sorted(shipped("asn1").glob("*.asn"))
    source = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    with contextlib.suppress(OSError, ValueError):
        return _read_cache(source)
    definitions: Definitions = asn1tools.parse_string(source)
    with contextlib.suppress(OSError):
        _write_cache(source, definitions)
    return definitions


def _cache_path() -> Path:
    if from_systemd := os.environ.get("CACHE_DIRECTORY"):
        return Path(from_systemd.partition(":")[0], _CACHE_NAME)
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    except RuntimeError as error:
        raise FileNotFoundError("this user has no home folder") from error
    return folder / "lcgw" / _CACHE_NAME


def _read_cache(source: str) -> Definitions:
    with _cache_path().open("rb") as file:
        status = os.fstat(file.fileno())
        # Whoever can change the definitions can change what goes on the air.
        if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError("other users can write the cache")
        seal, _, body = file.read(_MAX_CACHE_BYTES).partition(b"\n")
    if seal != _seal(source, body):
        raise ValueError("the cache is stale or damaged")
    definitions: Definitions = json.loads(body, object_hook=_restore_tuple)
    return definitions


def _write_cache(source: str, definitions: Definitions) -> None:
    path = _cache_path()
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    body = json.dumps(_mark_tuples(definitions), separators=(",", ":")).encode()
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(_seal(source, body) + b"\n" + body)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _seal(source: str, body: bytes) -> bytes:
    """Ties a parse tree to the text and the parser that it came from."""
    origin = f"{asn1tools.__version__}\n{source}".encode()
    return hashlib.sha256(origin + body).hexdigest().encode()


def _mark_tuples(value: object) -> object:
    match value:
        case dict():
            return {key: _mark_tuples(member) for key, member in value.items()}
        case list():
            return [_mark_tuples(item) for item in value]
        case tuple():
            return {_TUPLE: _mark_tuples(list(value))}
    return value


def _restore_tuple(value: dict[str, Any]) -> object:
    return tuple(value[_TUPLE]) if _TUPLE in value else value
