"""How the parts of the world say what they are doing, for the timeline."""

from typing import Protocol


class Tell(Protocol):
    def __call__(self, who: str, what: str, topic: str | None = None) -> None:
        """Of the lines that share a `topic`, the timeline shows one for each aspect."""
