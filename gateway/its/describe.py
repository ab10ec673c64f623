"""Decoded messages for people and for JSON."""

from collections.abc import Callable, Iterable

from gateway.its.cam import read_cam
from gateway.its.codec import Message
from gateway.its.messages import MessageType

_STATION_TYPES = {
    1: "pedestrian",
    2: "cyclist",
    3: "moped",
    4: "motorcycle",
    5: "car",
    6: "bus",
    7: "light lorry",
    8: "lorry",
    9: "trailer",
    10: "special vehicle",
    11: "tram or train",
    15: "roadside unit",
}
_LEVEL_CROSSING = 100
_CROSSING_SUB_CAUSES = {
    1: "do not cross",
    2: "closed",
    3: "unguarded",
    4: "open",
    5: "train approaching",
}
_MAX_ITEMS = 3  # of a list, in one line


def as_json(value: object) -> object:
    """A choice becomes `{name: value}`, octets hex, and a bit string its bits from bit 0 on."""
    match value:
        case dict():
            return {name: as_json(member) for name, member in value.items()}
        case list():
            return [as_json(item) for item in value]
        case (bytes() | bytearray() as octets, int(size)):
            return "".join(f"{octet:08b}" for octet in octets)[:size]
        case (name, chosen):
            return {name: as_json(chosen)} if name else None
        case bytes() | bytearray():
            return value.hex()
    return value


def summary(kind: MessageType, payload: bytes, message: Message) -> str:
    """One line. It quotes no text from the message, so it is safe on a terminal."""
    return _cam(payload) if kind is MessageType.CAM else _SUMMARIES[kind](message)


def _cam(payload: bytes) -> str:
    cam = read_cam(payload)
    line = _STATION_TYPES.get(cam.station_type, f"station type {cam.station_type}")
    if cam.position:
        line += f" at {cam.position.latitude_deg:.6f} {cam.position.longitude_deg:.6f}"
    if cam.speed_mps is not None:
        line += f", {cam.speed_mps * 3.6:.0f} km/h"
    if cam.heading_deg is not None:
        line += f", heading {cam.heading_deg:.0f}"
    return line


def _denm(message: Message) -> str:
    management, situation = message["denm"]["management"], message["denm"].get("situation")
    event = f"event {management['actionID']['sequenceNumber']}"
    if "termination" in management:
        return f"{event}: ended"
    if not situation:
        return event
    cause, sub_cause = situation["eventType"]["causeCode"], situation["eventType"]["subCauseCode"]
    if cause == _LEVEL_CROSSING and sub_cause in _CROSSING_SUB_CAUSES:
        return f"{event}: level crossing, {_CROSSING_SUB_CAUSES[sub_cause]}"
    return f"{event}: cause {cause}/{sub_cause}"


def _mapem(message: Message) -> str:
    return _some(
        f"intersection {each['id']['id']}: revision {each['revision']}, "
        f"{len(each['laneSet'])} {'lane' if len(each['laneSet']) == 1 else 'lanes'}"
        for each in message["map"].get("intersections", [])
    )


def _spatem(message: Message) -> str:
    return _some(
        f"intersection {each['id']['id']}: "
        + _some(
            f"group {group['signalGroup']} {group['state-time-speed'][0]['eventState']}"
            for group in each["states"]
        )
        for each in message["spat"]["intersections"]
    )


def _srem(message: Message) -> str:
    requests = (package["request"] for package in message["srm"].get("requests", []))
    return _some(
        f"intersection {each['id']['id']}: {each['requestType'] or 'unknown request'}"
        for each in requests
    )


def _ssem(message: Message) -> str:
    return _some(
        f"intersection {each['id']['id']}: "
        + _some(answer["status"] or "unknown" for answer in each["sigStatus"])
        for each in message["ssm"]["status"]
    )


def _some(items: Iterable[str]) -> str:
    listed = list(items)
    more = [f"{len(listed) - _MAX_ITEMS} more"] if len(listed) > _MAX_ITEMS else []
    return ", ".join(listed[:_MAX_ITEMS] + more)


_SUMMARIES: dict[MessageType, Callable[[Message], str]] = {
    MessageType.DENM: _denm,
    MessageType.MAPEM: _mapem,
    MessageType.SPATEM: _spatem,
    MessageType.SREM: _srem,
    MessageType.SSEM: _ssem,
}
