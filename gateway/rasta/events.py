"""What a connection tells its application."""

from typing import NamedTuple

from gateway.rasta.pdu import Reason


class Up(NamedTuple):
    """Messages can be sent."""


class Message(NamedTuple):
    data: bytes


class Down(NamedTuple):
    """A connection, or an attempt at one, has ended. What was not confirmed may be lost."""

    reason: int
    by_peer: bool
    detail: int = 0

    def __str__(self) -> str:
        known = self.reason <= max(Reason)
        why = (
            Reason(self.reason).name.lower().replace("_", " ") if known else f"reason {self.reason}"
        )
        return f"the peer disconnected ({why})" if self.by_peer else why


Event = Up | Message | Down
