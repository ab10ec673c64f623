"""Makes up texts that a regular expression may match. The caller checks whether it does."""

import importlib
import random
import re
import string
from collections.abc import Iterator
from typing import Any

# Python has no public way to take a pattern apart; Hypothesis reads the same module.
_parser = importlib.import_module("re._parser")

_ATTEMPTS = 500
_USUAL = string.digits + string.ascii_letters + " " + string.punctuation
_ANY = [*_USUAL, *(chr(code) for code in range(256) if chr(code) not in _USUAL)]
_CATEGORIES = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w"}


def examples(pattern: str, length: int | None) -> Iterator[str]:
    """The plainest come first. With a `length`, repeats stretch to fill it."""
    parsed = _parser.parse(pattern)
    shortest = _Writer(None, 0).write(parsed)
    spare = max(0, (length or 0) - len(shortest))
    yield _Writer(None, spare).write(parsed)
    rng = random.Random(0)
    for _ in range(_ATTEMPTS):
        yield _Writer(rng, spare if length else rng.randrange(8)).write(parsed)


class _Writer:
    def __init__(self, rng: random.Random | None, spare: int) -> None:
        self._rng = rng
        self._spare = spare  # repeats to hand out, beyond the fewest
        self._groups: dict[int, str] = {}

    def write(self, parsed: Any) -> str:
        return "".join(self._item(str(kind), value) for kind, value in parsed)

    def _item(self, kind: str, value: Any) -> str:
        match kind:
            case "LITERAL":
                return chr(value)
            case "ANY" | "NOT_LITERAL":
                return self._pick([each for each in _ANY if ord(each) != value])
            case "IN":
                return self._pick([each for each in _ANY if _is_in(each, value)] or [""])
            case "BRANCH":
                return self.write(self._rng.choice(value[1]) if self._rng else value[1][0])
            case "SUBPATTERN":
                self._groups[value[0]] = self.write(value[3])
                return self._groups[value[0]]
            case "GROUPREF":
                return self._groups.get(value, "")
            case "ASSERT":
                return self.write(value[1])
            case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
                return self._repeat(*value)
        return ""

    def _repeat(self, fewest: int, most: int, parsed: Any) -> str:
        more = min(most - fewest, self._spare)
        if self._rng and self._rng.random() < 0.5:
            more = self._rng.randint(0, more)
        self._spare -= more
        return "".join(self.write(parsed) for _ in range(min(fewest + more, 1024)))

    def _pick(self, characters: list[str]) -> str:
        return self._rng.choice(characters[: len(_USUAL)]) if self._rng else characters[0]


def _is_in(character: str, members: Any) -> bool:
    negated = str(members[0][0]) == "NEGATE"
    return negated != any(_is_member(character, str(kind), value) for kind, value in members)


def _is_member(character: str, kind: str, value: Any) -> bool:
    if kind == "CATEGORY":
        fits = re.fullmatch(_CATEGORIES[str(value).rpartition("_")[2]], character)
        return bool(fits) != ("_NOT_" in str(value))
    if kind == "RANGE":
        return bool(value[0] <= ord(character) <= value[1])
    return kind == "LITERAL" and ord(character) == value
