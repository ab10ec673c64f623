"""The one interface of every radio, and of every channel to the interlocking."""

from typing import Protocol


class Listener(Protocol):
    """Called on the event loop only."""

    def received(self, data: bytes) -> None:
        """One whole frame. A link hands over a few a turn at most, so that timers keep time."""

    def up(self) -> None:
        """The link can send and hear. Saying so again is harmless."""

    def down(self, why: str) -> None:
        """It cannot, and will try again by itself. Saying so again is harmless."""


class Link(Protocol):
    def open(self, listener: Listener) -> None:
        """Take what can be taken without waiting.

        Raises `WorkFailed` for what only the user can cure, such as a port in use. A missing
        interface or peer is no error: the link is down, and `run` retries it.
        """

    async def run(self) -> None:
        """Keep the link alive until cancelled."""

    def send(self, data: bytes) -> None:
        """Never blocks and never raises. What cannot leave now is dropped: it would be stale."""

    def close(self) -> None:
        """Give up ports and connections at once. Harmless on a link that is not open."""
