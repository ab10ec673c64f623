"""Lets keys and fixed choices be in any letter case, and suggests the nearest for an unknown one.

msgspec does the checking of types and ranges. It has no hook for either of these two things.
"""

import difflib
import functools
from collections.abc import Iterable
from typing import Any

from msgspec import inspect


class Misspelt(Exception):
    """Worded as msgspec words its errors, so that both are shown alike."""

    def __init__(self, problem: str, place: str) -> None:
        super().__init__(f"{problem} - at `${place}`")


def respell(table: dict[str, Any], settings: type) -> Any:
    return _respell(table, _type_info(settings), "")


_type_info = functools.cache(inspect.type_info)


def _respell(value: Any, wanted: inspect.Type, place: str) -> Any:
    match wanted, value:
        case inspect.UnionType(types=types), _:
            return _respell(value, _member_for(value, types, place), place)
        case inspect.StructType() as struct, dict():
            return _respell_table(value, struct, place)
        case inspect.DictType(key_type=keys, value_type=values), dict():
            pairs = [(_respell(key, keys, place), item) for key, item in value.items()]
            return {k: _respell(item, values, f"{place}.{k}") for k, item in _once(pairs, place)}
        case inspect.CollectionType(item_type=items), list():
            return [_respell(item, items, f"{place}[{i}]") for i, item in enumerate(value)]
        case inspect.CollectionType(), dict():
            raise Misspelt(f"write it in double brackets, as [[{place.lstrip('.')}]]", place)
        case inspect.EnumType(cls=enum), str():
            return _known(value, [member.value for member in enum], "value", place)
        case inspect.LiteralType(values=values), str():
            return _known(value, values, "value", place)
    return value


def _respell_table(table: dict[str, Any], struct: inspect.StructType, place: str) -> dict[str, Any]:
    fields = {field.encode_name: field.type for field in struct.fields}
    if struct.tag_field and struct.tag:
        fields[struct.tag_field] = inspect.LiteralType((str(struct.tag),))
    pairs = [(_known(key, fields, "key", place), item) for key, item in table.items()]
    return {key: _respell(item, fields[key], f"{place}.{key}") for key, item in _once(pairs, place)}


def _member_for(value: Any, members: tuple[inspect.Type, ...], place: str) -> inspect.Type:
    members = tuple(member for member in members if not isinstance(member, inspect.NoneType))
    if len(members) == 1:
        return members[0]
    structs = {str(m.tag): m for m in members if isinstance(m, inspect.StructType)}
    if not structs or not isinstance(value, dict):
        return inspect.AnyType()
    if len(structs) == 1:
        return structs.popitem()[1]
    tag = next((item for key, item in value.items() if _plain(key) == "type"), None)
    if tag is None:
        raise Misspelt(f"it lacks `type`, one of {', '.join(structs)}", place)
    return structs[_known(str(tag), structs, "type", place)]


def _known(word: str, choices: Iterable[object], what: str, place: str) -> Any:
    known = {_plain(str(choice)): choice for choice in choices}
    if _plain(word) in known:
        return known[_plain(word)]
    nearest = difflib.get_close_matches(_plain(word), known, n=1, cutoff=0.6)
    cure = f"use one of {', '.join(map(str, known.values()))}"
    if nearest:
        cure = f"did you mean `{known[nearest[0]]}`?"
    raise Misspelt(f"unknown {what} {word[:80]!r}; {cure}", place)


def _once(pairs: list[tuple[str, Any]], place: str) -> list[tuple[str, Any]]:
    keys = [key for key, _ in pairs]
    for key in keys:
        if keys.count(key) > 1:
            raise Misspelt(f"`{key}` is given twice", place)
    return pairs


def _plain(word: str) -> str:
    return word.strip().lower().replace("-", "_")
