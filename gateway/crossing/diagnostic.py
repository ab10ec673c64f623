"""The diagnostic port's rules: what its messages mean, and for how long."""

import re
from typing import Annotated, Literal, NamedTuple, get_args

import msgspec

from gateway.crossing.evidence import Evidence
from gateway.crossing.framing import MAX_MESSAGE_BYTES, Framer, Framing
from gateway.crossing.monitor import Monitor, Readings
from gateway.crossing.observations import Data, Lost, Observation
from gateway.crossing.states import State
from gateway.settings import Endpoint, Seconds, Settings

ATTEMPTS_UNTIL_DEFECT = 10

# When a message fits several meanings, the first of these wins.
Meaning = Literal["fault", "closed", "closing", "opening", "open", "ignore"]
Vocabulary = dict[Meaning, str | tuple[str, ...]]

_EVIDENCE: dict[Meaning, Evidence] = {
    "fault": Evidence(State.DEFECT, "the diagnostic port reports a fault"),
    "closed": Evidence(State.TRAIN_CROSSING, "the diagnostic port says closed"),
    "closing": Evidence(State.WAIT_FOR_CLOSING, "the diagnostic port says closing"),
    "opening": Evidence(State.WAIT_FOR_OPENING, "the diagnostic port says opening"),
    "open": Evidence(State.PASSABLE, "the diagnostic port says open"),
}
_DEFAULT_WORDS: Vocabulary = {meaning: meaning for meaning in _EVIDENCE}
_PADDING = r"[ \t\r\0]*"
_QUOTED_CHARACTERS = 40


class DiagnosticSource(Settings, frozen=True, kw_only=True, tag_field="type", tag="diagnostic"):
    address: Endpoint
    max_age_s: Seconds = 3
    retry_s: Annotated[float, msgspec.Meta(ge=0.01, le=600)] = 0.5
    framing: Framing = Framing.LINES
    length: Annotated[int, msgspec.Meta(ge=1, le=MAX_MESSAGE_BYTES)] | None = None
    words: Vocabulary = msgspec.field(default_factory=dict)
    patterns: Vocabulary = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        if (self.framing is Framing.FIXED) != (self.length is not None):
            raise ValueError('framing = "fixed" and `length`, in bytes, go together')
        meanings = {meaning for meaning, _ in self.vocabulary()}
        if "open" not in meanings or not meanings & {"closed", "closing"}:
            raise ValueError(
                "`words` and `patterns` replace the default words, "
                "so they must name `open`, and `closed` or `closing`"
            )
        meaning_of: dict[str, Meaning] = {}
        for meaning, words in self.words.items():
            for word in _listed(words):
                if (other := meaning_of.setdefault(word.lower(), meaning)) != meaning:
                    raise ValueError(
                        f"`words` gives {word!r} for both `{other}` and `{meaning}`: "
                        "give each word one meaning, whatever its letter case"
                    )

    def vocabulary(self) -> list[tuple[Meaning, re.Pattern[str]]]:
        """What a whole message must match for each meaning, the most restrictive first."""
        words = self.words if self.words or self.patterns else _DEFAULT_WORDS
        vocabulary = []
        for meaning in get_args(Meaning):
            for word in _listed(words.get(meaning, ())):
                vocabulary.append((meaning, _compile(f"(?i){_PADDING}{re.escape(word)}{_PADDING}")))
            for pattern in _listed(self.patterns.get(meaning, ())):
                vocabulary.append((meaning, _compile(pattern)))
        return vocabulary

    def give_up_after_s(self, heard: bool) -> float:
        """How long a connection may bring no message. A half-open one looks just like that."""
        return self.max_age_s * (2 if heard else 1)


class Heard(NamedTuple):
    meaning: Meaning | None  # None: not understood
    text: str
    begun_s: float


class Interpreter:
    """Turns the bytes of one connection into messages, less those that are to be ignored."""

    def __init__(self, settings: DiagnosticSource) -> None:
        self._framing = settings.framing
        self._framer = Framer(settings.framing, settings.length)
        self._vocabulary = settings.vocabulary()

    def feed(self, data: bytes, now_s: float) -> list[Heard]:
        heard = []
        for message, begun_s in self._framer.feed(data, now_s):
            if message is None:
                heard.append(Heard(None, "(too long, or not framed)", begun_s))
                continue
            text = self._text_of(message)
            if self._framing is Framing.LINES and not text.strip(" \t\r"):
                continue
            meaning = next((m for m, pattern in self._vocabulary if pattern.fullmatch(text)), None)
            if meaning != "ignore":
                heard.append(Heard(meaning, repr(text[:_QUOTED_CHARACTERS]), begun_s))
        return heard

    def _text_of(self, message: bytes) -> str:
        """A fixed record may be binary, so there each byte is one character."""
        try:
            return message.decode("latin-1" if self._framing is Framing.FIXED else "utf-8")
        except UnicodeDecodeError:
            return message.decode("latin-1")


class DiagnosticMonitor(Monitor):
    def __init__(self, settings: DiagnosticSource) -> None:
        self._settings = settings
        self._interpreter = Interpreter(settings)
        self._evidence = Evidence(State.OFF, "nothing heard from the diagnostic port yet")
        self._heard = False  # on this connection
        self._failed_attempts = 0
        self._last_message: str | None = None
        self._not_understood = 0

    def observe(self, observation: Observation, now_s: float) -> None:
        match observation:
            case Data(data):
                for message in self._interpreter.feed(data, now_s):
                    self._hear(message)
            case Lost(why):
                self._lose(why)

    def evidence(self, now_s: float) -> Evidence:
        return self._evidence

    def readings(self) -> Readings:
        return {
            "last_message": self._last_message,
            "not_understood": self._not_understood,
            "failed_attempts": self._failed_attempts,
        }

    def _hear(self, message: Heard) -> None:
        self._heard, self._failed_attempts, self._last_message = True, 0, message.text
        if message.meaning:
            state, reason, _ = _EVIDENCE[message.meaning]
            self._evidence = Evidence(state, reason, message.begun_s + self._settings.max_age_s)
        else:
            self._not_understood += 1
            self._evidence = Evidence(
                State.DEFECT, f"a diagnostic message is not understood: {message.text}"
            )

    def _lose(self, why: str) -> None:
        self._failed_attempts += not self._heard
        self._heard = False
        self._interpreter = Interpreter(self._settings)
        if self._failed_attempts >= ATTEMPTS_UNTIL_DEFECT:
            self._evidence = Evidence(State.DEFECT, f"the diagnostic port stays away: {why}")
        elif self._evidence.state in (State.PASSABLE, State.OFF):
            self._evidence = Evidence(State.OFF, f"no word from the diagnostic port: {why}")


def _listed(entry: str | tuple[str, ...]) -> tuple[str, ...]:
    entries = (entry,) if isinstance(entry, str) else entry
    if not all(text.strip() for text in entries):
        raise ValueError("a word or pattern is empty")
    return entries


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.DOTALL)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from error
