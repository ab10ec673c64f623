"""What one end of a RaSTA connection is configured with. The names are the standard's."""

from dataclasses import dataclass
from enum import StrEnum

Md4Words = tuple[int, int, int, int]
STANDARD_MD4: Md4Words = (0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476)


class SafetyCode(StrEnum):
    NONE = "none"
    LOWER = "lower"  # the first half of the MD4 digest
    FULL = "full"


class CheckCode(StrEnum):
    """The redundancy layer's CRC; option a is none."""

    A = "a"
    B = "b"
    C = "c"
    D = "d"
    E = "e"


class Profile(StrEnum):
    WIRED = "wired"
    WIRELESS = "wireless"

    @property
    def copies(self) -> int:
        """RaSTA never repeats a request for retransmission, so a lossy path needs spare copies."""
        return 3 if self is Profile.WIRELESS else 1


@dataclass(frozen=True, kw_only=True, slots=True)
class Parameters:
    local_id: int
    remote_id: int
    channels: int = 2
    t_max_ms: int = 1800  # the greatest age of a message
    t_h_ms: int = 300  # between heartbeats
    t_seq_ms: int = 100  # how long a PDU waits for an earlier one
    n_sendmax: int = 20  # how many PDUs the peer may send unconfirmed
    mwa: int = 10  # we confirm at once after this many
    # How many PDUs can wait for an earlier one. Two windows: a shorter queue, filled by a burst,
    # would drop the very retransmission that it is waiting for.
    n_defer: int = 40
    safety_code: SafetyCode = SafetyCode.LOWER
    md4_initial: Md4Words = STANDARD_MD4
    check_code: CheckCode = CheckCode.A
    copies: int = 1  # of each PDU, on each channel
    copy_gap_ms: int = 5

    def __post_init__(self) -> None:
        if self.local_id == self.remote_id:
            raise ValueError("`local_id` and `remote_id` must differ: the lower one is the client")
        if 2 * self.t_h_ms >= self.t_max_ms:
            raise ValueError(
                "`t_max_ms` must be more than twice `t_h_ms`, or even a perfect link times out"
            )
        if self.t_seq_ms >= self.t_max_ms:
            raise ValueError("`t_seq_ms` must be less than `t_max_ms`")
        # At 1, two ends would confirm each other's confirmations without a pause.
        if not 1 < self.mwa < self.n_sendmax:
            raise ValueError("`mwa` must be at least 2, and less than `n_sendmax`")
        if (self.copies - 1) * self.copy_gap_ms >= self.t_seq_ms:
            raise ValueError(
                "the last copy would come after `t_seq_ms`: lower `copies` or `copy_gap_ms`"
            )

    @property
    def is_client(self) -> bool:
        return self.local_id < self.remote_id
