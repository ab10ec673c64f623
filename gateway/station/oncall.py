"""The desk of an on-call crossing: SREMs in, one request to the interlocking, SSEMs out."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from shapely import Point

from gateway.crossing.requests import OpeningRequests, Standing
from gateway.crossing.states import State
from gateway.geo import Position
from gateway.its.area import Area
from gateway.its.codec import CodecError, Message, decode, encode
from gateway.its.messages import MessageType, pdu_header, peek_header
from gateway.its.router import Outgoing, Received
from gateway.its.times import dsecond, minute_of_year
from gateway.now import Now
from gateway.site.model import Site
from gateway.station.approaches import Approaches
from gateway.station.broadcast import HOP_LIMIT
from gateway.station.interlocking import InterlockingLink
from gateway.station.output import Request

SSEM_PERIOD_S = 0.5
SSEM_MIN_GAP_S = 0.1  # a change goes out at once, but a flood of SREMs earns no flood of answers
MAX_SIGNED_AGE_S = 5.0  # a recorded SREM must not open the barriers when it is played again

_ANSWERS_AN_SSEM = 32
_COUNTER = 128
_LATE_BY = 8  # sequence numbers: one further behind is a sender that has started again
_LATITUDE_UNAVAILABLE, _LONGITUDE_UNAVAILABLE = 900_000_001, 1_800_000_001
_HEADING_UNAVAILABLE, _HEADING_UNIT_DEG = 28_800, 0.0125
_SLOWEST_WITH_HEADING = 50  # 1 m/s; a standing vehicle's heading is noise
_ASKS = ("priorityRequest", "priorityRequestUpdate")
_CANCELS = "priorityCancellation"


class _Caller(NamedTuple):
    """What an answer echoes, and where the vehicle first asked."""

    requester: Message
    inbound: object
    asked_at: Point

    def has_overtaken(self, sequence: int | None) -> bool:
        if sequence is None:
            return False
        return bool(0 < (self.requester["sequenceNumber"] - sequence) % _COUNTER <= _LATE_BY)


class OnCallDesk:
    def __init__(self, site: Site, link: InterlockingLink, area: Area) -> None:
        assert site.settings.interlocking
        limits, crossing = site.settings.interlocking.requests, site.settings.crossing
        self._station_id = site.settings.station.id
        self._reference = {"region": crossing.region, "id": crossing.intersection_id}
        self._plane = site.geometry.plane
        self._link = link
        self._area = area
        self._approaches = Approaches(site.geometry, limits.within_m)
        self._requests = OpeningRequests(limits)
        self._callers: dict[Hashable, _Caller] = {}
        self._told: dict[Hashable, Standing] = {}
        self._answers: list[Message] = []
        self._sequence = 0
        self._sent_s = -math.inf
        self._deadline_s = math.inf

    def wants(self, payload: bytes) -> bool:
        header = peek_header(payload)
        return header is not None and header.message_id == MessageType.SREM.message_id

    def receive(self, received: Received, now: Now) -> None:
        """Raises `CodecError`."""
        srm = decode(MessageType.SREM, received.payload)["srm"]
        asked = [package["request"] for package in srm.get("requests", ())]
        asked = [each for each in asked if each["requestType"] in (*_ASKS, _CANCELS)]
        if srm["requestor"]["id"][0] is None or any(a["inBoundLane"][0] is None for a in asked):
            raise CodecError("the SREM names its vehicle or lane in a way that we cannot echo")
        # With the sender in the key, no station can cancel for another.
        vehicle = (received.station_id, srm["requestor"]["id"])
        ours = [request for request in asked if self._is_ours(request["id"])]
        # A vehicle may cancel one request and make the next in a single message.
        request = min(ours or asked, key=lambda each: each["requestType"] == _CANCELS, default=None)
        if request and (ours or not self._requests.is_waiting(vehicle)):
            self._take(vehicle, srm, request, received, now)

    def poll(self, state: State, now: Now) -> tuple[list[Outgoing], list[Request]]:
        now_s = now.monotonic_s
        steps = self._requests.advance(self._link.answer, state is State.PASSABLE, now_s)
        self._link.ask(self._requests.asking, now_s)
        standings = self._requests.standings()
        self._callers = {vehicle: self._callers[vehicle] for vehicle in standings}
        standings = {key: each for key, each in standings.items() if each is not Standing.GONE}

        messages, due_s = [], math.inf
        if standings:
            due_s = self._sent_s + (SSEM_PERIOD_S if standings == self._told else SSEM_MIN_GAP_S)
            if now_s >= due_s:
                messages = self._ssems(standings, now)
                self._told, self._sent_s, due_s = standings, now_s, now_s + SSEM_PERIOD_S
        self._deadline_s = min(due_s, self._requests.next_deadline_s(now_s))
        return messages, [Request(*step) for step in steps]

    def next_deadline_s(self) -> float:
        return self._deadline_s

    def _take(
        self, vehicle: Hashable, srm: Message, request: Message, received: Received, now: Now
    ) -> None:
        requests, now_s = self._requests, now.monotonic_s
        known, sequence = self._callers.get(vehicle), srm.get("sequenceNumber")
        if known and known.has_overtaken(sequence):
            return
        signed_s = received.generated_utc_s
        if signed_s is not None and abs(now.utc_s - signed_s) > MAX_SIGNED_AGE_S:
            return
        place, heading = self._whereabouts(srm["requestor"], received.source)
        waiting = known if requests.is_waiting(vehicle) else None

        if request["requestType"] == _CANCELS:
            if not waiting or waiting.requester["request"] != request["requestID"]:
                return
            if not self._approaches.is_on_crossing(place):
                requests.sign_off(vehicle, now_s)
        elif not self._is_ours(request["id"]):
            requests.turn_down(vehicle, "a vehicle asks for another crossing", now_s)
        elif waiting and self._approaches.is_through(waiting.asked_at, place):
            requests.sign_off(vehicle, now_s)
        elif not waiting and (objection := self._approaches.objection(place, heading)):
            requests.turn_down(vehicle, objection, now_s)
        else:
            requests.request(vehicle, now_s)

        requester = {
            "id": srm["requestor"]["id"],
            "request": request["requestID"],
            "sequenceNumber": sequence or 0,
        }
        asked_at = waiting.asked_at if waiting else place
        self._callers[vehicle] = _Caller(requester, request["inBoundLane"], asked_at)

    def _is_ours(self, reference: Message) -> bool:
        """A vehicle may leave the region out."""
        return self._reference | reference == self._reference

    def _whereabouts(self, requestor: Message, sender: Position) -> tuple[Point, float | None]:
        """By the message if it says, else by its packet."""
        position, heading = sender, None
        if vector := requestor.get("position"):
            latitude, longitude = vector["position"]["lat"], vector["position"]["long"]
            if latitude != _LATITUDE_UNAVAILABLE and longitude != _LONGITUDE_UNAVAILABLE:
                position = Position(latitude / 1e7, longitude / 1e7)
            standing = "speed" in vector and vector["speed"]["speed"] < _SLOWEST_WITH_HEADING
            if vector.get("heading", _HEADING_UNAVAILABLE) != _HEADING_UNAVAILABLE and not standing:
                heading = vector["heading"] * _HEADING_UNIT_DEG
        return Point(self._plane.to_xy(position)), heading

    def _ssems(self, standings: dict[Hashable, Standing], now: Now) -> list[Outgoing]:
        answers: list[Message] = [
            {
                "requester": self._callers[vehicle].requester,
                "inboundOn": self._callers[vehicle].inbound,
                "status": standing.name.lower(),
            }
            for vehicle, standing in standings.items()
        ]
        changed, self._answers = answers != self._answers, answers
        messages = []
        for start in range(0, len(answers), _ANSWERS_AN_SSEM):
            if changed or len(answers) > _ANSWERS_AN_SSEM:
                self._sequence = (self._sequence + 1) % _COUNTER
            payload = self._ssem(answers[start : start + _ANSWERS_AN_SSEM], now)
            messages.append(Outgoing(MessageType.SSEM, payload, self._area, HOP_LIMIT))
        return messages

    def _ssem(self, answers: list[Message], now: Now) -> bytes:
        status = {"sequenceNumber": self._sequence, "id": self._reference, "sigStatus": answers}
        ssm = {
            "timeStamp": minute_of_year(now.utc_s),
            "second": dsecond(now.utc_s),
            "sequenceNumber": self._sequence,
            "status": [status],
        }
        header = pdu_header(MessageType.SSEM, self._station_id)
        return encode(MessageType.SSEM, {"header": header, "ssm": ssm})
