"""The controller's diagnostic module. It speaks the site's own framing and vocabulary."""

from collections.abc import Callable, Iterator

from gateway.crossing.diagnostic import DiagnosticSource, Interpreter, Meaning
from gateway.crossing.framing import Framing
from gateway.crossing.states import State
from gateway.errors import BadInput
from simulators.clock import Clock
from simulators.rail.barriers import Barriers
from simulators.rail.patterns import examples

# A vocabulary need not have a word for every phase.
_MEANINGS: dict[State, tuple[Meaning, ...]] = {
    State.PASSABLE: ("open",),
    State.WAIT_FOR_CLOSING: ("closing", "closed"),
    State.TRAIN_CROSSING: ("closed", "closing"),
    State.WAIT_FOR_OPENING: ("opening", "closed", "closing"),
}


class DiagnosticModule:
    """Sends a message on each change, and at least once a second."""

    def __init__(self, settings: DiagnosticSource, barriers: Barriers, clock: Clock) -> None:
        self.send: Callable[[bytes], None] = lambda _message: None
        self._barriers = barriers
        self._messages = {state: _message(settings, among) for state, among in _MEANINGS.items()}
        barriers.watchers.append(self.report)
        clock.every(min(1.0, settings.max_age_s / 3), self.report)

    def report(self) -> None:
        self.send(self._messages[self._barriers.phase.value.state])


def _message(settings: DiagnosticSource, among: tuple[Meaning, ...]) -> bytes:
    known = {meaning for meaning, _ in settings.vocabulary()}
    meaning = next(meaning for meaning in among if meaning in known)
    for text in _texts(settings, meaning):
        message = _framed(settings, text)
        if message and [each.meaning for each in Interpreter(settings).feed(message, 0)] == [
            meaning
        ]:
            return message
    raise BadInput(
        f"the simulator finds no diagnostic message that means `{meaning}` and nothing else; "
        f"put a real one under the source's `words.{meaning}`"
    )


def _texts(settings: DiagnosticSource, meaning: Meaning) -> Iterator[str]:
    if not settings.words and not settings.patterns:
        yield meaning.upper()
    words, patterns = settings.words.get(meaning, ()), settings.patterns.get(meaning, ())
    yield from (words,) if isinstance(words, str) else words
    for pattern in (patterns,) if isinstance(patterns, str) else patterns:
        yield from examples(pattern, settings.length)


def _framed(settings: DiagnosticSource, text: str) -> bytes | None:
    if settings.length:
        record = text.encode("latin-1", "replace").ljust(settings.length)
        return record if len(record) == settings.length else None
    body = text.encode(errors="replace")
    return body + b"\r\n" if settings.framing is Framing.LINES else b"\x02" + body + b"\x03"
