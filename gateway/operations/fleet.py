"""What a broker's retained messages say of every gateway. No I/O, no clock."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import msgspec

from gateway.crossing.states import State
from gateway.operations.payloads import TOPIC_ROOT, HealthPayload, StatePayload

MAX_GATEWAYS = 65_000  # MQTT lets no more messages be under way at once
MAX_PAYLOAD_BYTES = 65_536  # a health report has about 500
MAX_TOTAL_BYTES = 200_000_000
_MIN_OBSERVED_S = 3600  # one closure in a gateway's first minutes is no reason to rank it first

_TOPIC = re.compile(rf"{TOPIC_ROOT}/(0|[1-9][0-9]{{0,9}})/(online|state|health)")
_DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    "online": msgspec.json.Decoder(bool),
    "state": msgspec.json.Decoder(StatePayload),
    "health": msgspec.json.Decoder(HealthPayload),
}


@dataclass(slots=True)
class _Heard:
    online: bool | None = None
    state: StatePayload | None = None
    health: HealthPayload | None = None


class Gateway(msgspec.Struct, frozen=True):
    """One row of the list. The state of a gateway that is not online is unknown."""

    station_id: int
    name: str
    online: bool
    state: State | None
    since: str | None
    faults: list[str]
    closures: int | None  # these three: in the 24 hours before its last health report
    closed_s: int | None
    closed_share: float | None


class Fleet:
    def __init__(self) -> None:
        self.skipped: Counter[str] = Counter()
        self._skipped_topics: set[int] = set()  # hashed, as a topic may be long
        self._heard: dict[int, _Heard] = {}
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._heard)

    def missing_topics(self) -> list[str]:
        return [
            f"{TOPIC_ROOT}/{station_id}/{leaf}"
            for station_id, heard in self._heard.items()
            for leaf in _DECODERS
            if getattr(heard, leaf) is None
        ]

    def take(self, topic: str, payload: bytes) -> None:
        """A topic that is skipped counts once, however often it comes."""
        if (problem := self._take(topic, payload)) and hash(topic) not in self._skipped_topics:
            self.skipped[problem] += 1
            if len(self._skipped_topics) < MAX_GATEWAYS:
                self._skipped_topics.add(hash(topic))

    def gateways(self) -> list[Gateway]:
        """Faults first, the gravest at the top."""
        rows = [_row(station_id, heard) for station_id, heard in self._heard.items()]
        return sorted(rows, key=lambda row: (_gravity(row), row.station_id))

    def _take(self, topic: str, payload: bytes) -> str | None:
        if not (match := _TOPIC.fullmatch(topic)):
            return "malformed"
        if len(payload) > MAX_PAYLOAD_BYTES:
            return "oversized"
        if not payload:
            return None  # someone has cleared a retained message
        station_id, leaf = int(match[1]), match[2]
        try:
            value = _DECODERS[leaf].decode(payload)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return "malformed"
        heard = self._heard.get(station_id)
        is_full = heard is None and len(self._heard) >= MAX_GATEWAYS
        if is_full or self._bytes > MAX_TOTAL_BYTES:
            return "over the limit"
        self._bytes += len(payload)
        setattr(self._heard.setdefault(station_id, _Heard()), leaf, value)
        return None


def most_blocking(gateways: list[Gateway]) -> list[Gateway]:
    ranked = [gateway for gateway in gateways if gateway.closed_share]
    return sorted(ranked, key=lambda gateway: (-(gateway.closed_share or 0), gateway.station_id))


def _row(station_id: int, heard: _Heard) -> Gateway:
    state = heard.state if heard.online else None
    day = heard.health.last_day if heard.health else None
    ranked = day and 0 <= day.closed_s <= day.observed_s >= _MIN_OBSERVED_S
    return Gateway(
        station_id=station_id,
        name=heard.health.name if heard.health else "",
        online=bool(heard.online),
        state=state.state if state else None,
        since=state.since if state else None,
        faults=list(_faults(heard)),
        closures=day.closures if day else None,
        closed_s=day.closed_s if day else None,
        closed_share=round(day.closed_s / day.observed_s, 6) if day and ranked else None,
    )


def _faults(heard: _Heard) -> Iterator[str]:
    if not heard.online:
        yield "offline"
        return
    if not heard.state:
        yield "no state reported"
    elif heard.state.state in (State.OFF, State.DEFECT):
        yield f"{heard.state.state}: {heard.state.reason}"
    if not (health := heard.health):
        yield "no health reported"
        return
    yield from (f"{name}: {detail}" for name, detail in health.alarms.items())
    if not any(radio.up for radio in health.radios):
        yield "no radio is up"
    yield from (f"link {link.name} is down" for link in health.links if not link.up)


def _gravity(gateway: Gateway) -> int:
    if gateway.state is State.DEFECT:
        return 0
    if gateway.state in (None, State.OFF):
        return 1
    return 2 if gateway.faults else 3
