"""What every table of the site file is made of."""

import re
from typing import Annotated, Self

import msgspec

# Bounded above, which also keeps out TOML's `inf` and `nan`.
Seconds = Annotated[float, msgspec.Meta(gt=0, le=86_400)]
Metres = Annotated[float, msgspec.Meta(gt=0, le=100_000)]


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the site file. `__post_init__` refuses a bad combination with `ValueError`."""


class Endpoint:
    """A `host:port` from the site file; an IPv6 address stands in brackets."""

    __slots__ = ("host", "port")

    def __init__(self, host: str, port: int) -> None:
        self.host = host
        self.port = port

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(
            r"(?:\[([0-9a-fA-F:.]+(?:%[\w.-]+)?)\]|((?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)):(\d{1,5})",
            text.strip(),
            re.ASCII,
        )
        if not match or not 1 <= int(match[3]) <= 65535:
            raise ValueError(
                f'{text!r} is not a host and a port from 1 to 65535, such as "127.0.0.1:5020"'
            )
        return cls(match[1] or match[2], int(match[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __repr__(self) -> str:
        return f"Endpoint({self.host!r}, {self.port})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Endpoint) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))
