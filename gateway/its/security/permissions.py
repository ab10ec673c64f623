"""What a message claims, against the service-specific permissions (SSP) of its ticket.

An SSP is a version byte and then one bit for each claim, from the left. A table below lists the
claims in the order of their bits.
"""

import functools
from collections.abc import Iterator

from gateway.its import codec
from gateway.its.cam_fields import read_fields
from gateway.its.dropped import Dropped, Refused
from gateway.its.messages import MessageType

BEACON_AID = 141  # GeoNetworking management

# EN 302 637-2. A role and its special container share a bit. We read no toll zones, so the first
# bit is never asked for.
_CAM_BITS = (
    *("tollZones", "publicTransport", "specialTransport", "dangerousGoods"),
    *("roadWork", "rescue", "emergency", "safetyCar"),
    *("closedLanes", "requestForRightOfWay", "requestForFreeCrossingAtATrafficLight"),
    *("noPassing", "noPassingForTrucks", "speedLimit"),
)
_CAM_CONTAINERS = {"roadWorksContainerBasic": "roadWork"}
# TS 103 831: cause codes. The last four came with version 2; 100 is the level crossing.
_DENM_BITS = (
    *(1, 2, 3, 6, 9, 10, 11, 12),
    *(14, 15, 17, 18, 19, 26, 27, 91),
    *(92, 93, 94, 95, 96, 97, 98, 99),
    *(5, 7, 28, 100),
)
# TS 103 301: the right to ask at all, then the requestor's role.
_SREM_BITS = (
    *("requests", "publicTransport", "specialTransport", "dangerousGoods", "roadWork"),
    *("roadRescue", "emergency", "safetyCar", "truck", "motorcycle", "police", "fire"),
    *("ambulance", "dot", "transit", "slowMoving", "cyclist", "pedestrian", "military"),
)
_CAM_FLAGS_AT = 8
_CAM_HAS_ROLE_OR_SPECIAL = 0x60

Claims = tuple[tuple[int, str], ...]  # each a bit and its name


def check_content(kind: MessageType, payload: bytes, ssp: bytes) -> None:
    """Raises `Refused`."""
    try:
        claims = _claims(kind, payload)
    except codec.CodecError as error:
        raise Refused(Dropped.MALFORMED, str(error)) from error
    for bit, name in claims:
        index = 1 + bit // 8
        if index >= len(ssp) or not ssp[index] & 0x80 >> bit % 8:
            raise Refused(Dropped.NOT_PERMITTED, f"the ticket's {kind.name} SSP lacks {name}")


def _claims(kind: MessageType, payload: bytes) -> Claims:
    match kind:
        case MessageType.CAM:
            return _cam_claims(payload)
        case MessageType.DENM:
            return _denm_claims(payload)
        case MessageType.SPATEM:
            return ((0, "signal states"),)
        case MessageType.MAPEM:
            return ((0, "geometry"),)
        case MessageType.SREM:
            request = codec.decode(kind, payload)["srm"]
            names = [*request, request["requestor"].get("type", {}).get("role")]
            return tuple((_SREM_BITS.index(name), name) for name in names if name in _SREM_BITS)
    return ()


@functools.lru_cache(16)  # it is repeated unchanged
def _denm_claims(payload: bytes) -> Claims:
    situation = codec.decode(MessageType.DENM, payload)["denm"].get("situation")
    cause = situation["eventType"]["causeCode"] if situation else None
    return ((_DENM_BITS.index(cause), f"cause {cause}"),) if cause in _DENM_BITS else ()


def _cam_claims(payload: bytes) -> Claims:
    if len(payload) > _CAM_FLAGS_AT and not payload[_CAM_FLAGS_AT] & _CAM_HAS_ROLE_OR_SPECIAL:
        return ()
    fields = read_fields(payload)
    names = [fields.role, *(_special_claims(payload) if fields.special else ())]
    return tuple((_CAM_BITS.index(name), name) for name in names if name in _CAM_BITS)


def _special_claims(payload: bytes) -> Iterator[str]:
    parameters = codec.decode(MessageType.CAM, payload)["cam"]["camParameters"]
    container, special = parameters["specialVehicleContainer"]
    if container:
        yield _CAM_CONTAINERS.get(container, container.removesuffix("Container"))
        yield from special
        yield special.get("trafficRule")
        priority = special.get("emergencyPriority", (b"", 0))
        if codec.has_bit(priority, 0):
            yield "requestForRightOfWay"
        if codec.has_bit(priority, 1):
            yield "requestForFreeCrossingAtATrafficLight"
