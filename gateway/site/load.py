"""Reads a site file, and says in the user's terms what is wrong with it."""

import os
import re
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from gateway.errors import BadInput
from gateway.settings import Endpoint
from gateway.site.geometry import load_geometry
from gateway.site.model import Site, SiteSettings
from gateway.site.spelling import Misspelt, respell
from gateway.site.text import read_text

MAX_SITE_BYTES = 256_000

_CREDENTIALS = "$CREDENTIALS_DIRECTORY"
_CREDENTIAL_STORE = "/etc/credstore"  # where systemd gets them, so `lcgw check` finds the same
_TOML_TERMS = {
    "Object missing required field": "it lacks",
    " | null": "",
    "`object`": "a table",
    "`array`": "a list",
    "`str`": "text in quotes",
    "`int`, got `float`": "a whole number, got a fraction",
    "`int`": "a whole number",
    "`float`": "a number",
    "`bool`": "true or false",
    "Expected": "expected",
}


def load_site(path: Path) -> Site:
    settings = _settings_of(_parse(path), path)
    return Site(path, settings, load_geometry(settings.crossing))


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SITE_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path}: this is not valid TOML: {error}{_cure(text, error)}") from error


def _cure(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return '; use straight quotes (")'
    if "\\" in line:
        return "; put text with a backslash in single quotes"
    if "\xa0" in line:
        return "; the line holds a no-break space"
    return f": {line.strip()[:80]!r}" if line.strip() else ""


def _settings_of(table: dict[str, Any], path: Path) -> SiteSettings:
    try:
        return msgspec.convert(
            respell(table, SiteSettings),
            SiteSettings,
            strict=False,  # a number in quotes is still that number
            dec_hook=partial(_convert, path.absolute().parent),
        )
    except (Misspelt, msgspec.ValidationError) as error:
        problem, _, place = str(error).partition(" - at `$")
        for term, plain in _TOML_TERMS.items():
            problem = problem.replace(term, plain)
        raise BadInput(f"{path}: {_in_words(place.rstrip('`'))}{problem}") from error


def _convert(folder: Path, wanted: type, value: object) -> Path | Endpoint:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        example = "127.0.0.1:5020" if wanted is Endpoint else "folder/file"
        raise ValueError(f'expected text in quotes, such as "{example}"')
    if wanted is Endpoint:
        return Endpoint.parse(value)
    if value.startswith(_CREDENTIALS):
        credentials = os.environ.get(_CREDENTIALS[1:], _CREDENTIAL_STORE)
        value = credentials + value.removeprefix(_CREDENTIALS)
    return folder / value.strip().replace("\\", "/")


def _in_words(place: str) -> str:
    """`.source[0].address` reads `source 1, address: `."""
    counted = re.sub(r"\[(\d+)\]", lambda index: f" {int(index[1]) + 1}", place)
    words = counted.replace("[...]", "").strip(".").replace(".", ", ")
    return f"{words}: " if words else ""
