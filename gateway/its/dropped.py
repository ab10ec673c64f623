"""Every reason for which a received frame goes no further. Status and metrics show the values."""

from enum import StrEnum, auto


class Dropped(StrEnum):
    # Ordinary on a shared channel
    OWN_FRAME = auto()
    BEACON = auto()
    DUPLICATE = auto()
    OUTSIDE_AREA = auto()
    OTHER_MESSAGE = auto()
    NOT_WANTED = auto()

    # Not readable
    NOT_GEONETWORKING = auto()
    MALFORMED = auto()
    UNSUPPORTED_VERSION = auto()
    UNSUPPORTED_TRANSPORT = auto()
    UNSUPPORTED_SECURITY = auto()
    BAD_HOP_LIMIT = auto()
    WRONG_PORT = auto()

    # Not believed
    UNSIGNED = auto()
    UNKNOWN_SIGNER = auto()
    UNKNOWN_ISSUER = auto()
    BAD_CERTIFICATE = auto()
    CERTIFICATE_EXPIRED = auto()
    CERTIFICATE_NOT_YET_VALID = auto()
    OUTSIDE_REGION = auto()
    NOT_PERMITTED = auto()
    STALE = auto()
    FROM_THE_FUTURE = auto()
    REPLAYED = auto()
    BAD_SIGNATURE = auto()


# Not so an unknown signer, which is usual for a second, nor a replay, whose original was taken.
DISTRUSTED = frozenset(
    {
        Dropped.UNSIGNED,
        Dropped.UNKNOWN_ISSUER,
        Dropped.BAD_CERTIFICATE,
        Dropped.CERTIFICATE_EXPIRED,
        Dropped.CERTIFICATE_NOT_YET_VALID,
        Dropped.OUTSIDE_REGION,
        Dropped.NOT_PERMITTED,
        Dropped.STALE,
        Dropped.FROM_THE_FUTURE,
        Dropped.BAD_SIGNATURE,
    }
)


class Refused(Exception):
    """Bytes from outside are not taken. The reason is for counting, the text for people."""

    def __init__(self, reason: Dropped, text: str = "") -> None:
        self.reason = reason
        self.text = text

    def __str__(self) -> str:
        return self.text or self.reason.replace("_", " ")
