"""Flow control: the messages that wait to be sent, and those that wait to be confirmed.

Only messages wait for room. Other PDUs take up room but never wait for it: two ends with full
windows could otherwise never confirm each other.
"""

from collections import deque

from gateway.rasta.pdu import MASK

MAX_WAITING = 1000


class QueueFull(Exception):
    """The peer takes messages more slowly than they come. This one was not queued."""


class SendWindow:
    def __init__(self, first_sn: int) -> None:
        self.next_sn = first_sn
        self.size = 0  # the peer's NsendMax
        self.waiting: deque[bytes] = deque()
        self._oldest_sn = first_sn  # of the unconfirmed PDUs, whatever their type
        self._unconfirmed: deque[tuple[int, bytes]] = deque()

    def queue(self, message: bytes) -> None:
        if len(self.waiting) >= MAX_WAITING:
            raise QueueFull(f"{MAX_WAITING} messages are waiting to be sent")
        self.waiting.append(message)

    def can_send(self) -> bool:
        if not self.waiting:
            return False
        # On a slow path, heartbeats alone can keep a small window full for ever.
        return not self._unconfirmed or self.next_sn - self._oldest_sn & MASK < self.size

    def number(self, message: bytes | None) -> int:
        """The sequence number for a PDU that leaves now."""
        sn, self.next_sn = self.next_sn, self.next_sn + 1 & MASK
        if message:
            self._unconfirmed.append((sn, message))
        return sn

    def holds(self, sn: int) -> bool:
        return sn - self._oldest_sn & MASK < self.next_sn - self._oldest_sn & MASK

    def confirm(self, cs: int) -> None:
        if self.holds(cs):
            self._oldest_sn = cs + 1 & MASK
            while self._unconfirmed and not self.holds(self._unconfirmed[0][0]):
                self._unconfirmed.popleft()

    def take_unconfirmed(self) -> list[bytes]:
        """For retransmission, which gives them new numbers."""
        messages = [message for _, message in self._unconfirmed]
        self._unconfirmed.clear()
        self._oldest_sn = self.next_sn
        return messages
