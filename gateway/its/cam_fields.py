"""The members of a CAM that the gateway uses, still in the wire's units.

CAMs are nearly all that a radio hears, and decoding one in full costs as much as verifying it. In
an ordinary one these members lie at known bits, so they are read in place. Any other goes through
the codec. Tests hold both ways to pycrate.
"""

from typing import NamedTuple

from gateway.its import codec
from gateway.its.messages import MessageType

LATITUDE_UNAVAILABLE = 900_000_001
LONGITUDE_UNAVAILABLE = 1_800_000_001
HEADING_UNAVAILABLE = 3601
SPEED_UNAVAILABLE = 16_383
LENGTH_UNAVAILABLE = 1023
ACCELERATION_UNAVAILABLE = 161

VEHICLE = "basicVehicleContainerHighFrequency"
DIRECTIONS = ("forward", "backward", "unavailable")
_ROLES = (
    *("default", "publicTransport", "specialTransport", "dangerousGoods", "roadWork", "rescue"),
    *("emergency", "safetyCar", "agriculture", "commercial", "military", "roadOperator", "taxi"),
    *("reserved1", "reserved2", "reserved3"),
)

_HEAD_BYTES = 56  # holds all that is read in place
_HEAD_BITS = _HEAD_BYTES * 8
_FIXED_BITS = 322  # up to the end of the yaw rate
_STATUS_BITS = 19  # the low-frequency container, up to its path
_PATH_POINT_BITS = 52  # at least


def _mask(*bits: int) -> int:
    return sum(1 << _HEAD_BITS - 1 - bit for bit in bits)


_HAS_STATUS = _mask(65)
# A special container, a roadside unit, a tolling zone, or an extension in front of what we read.
_UNUSUAL = _mask(66, 67, 199, 200, 207, 299)
# The sizes of the optional members between the yaw rate and the role, by their presence bits.
_OPTIONAL_BITS = [
    sum(size for place, size in enumerate((7, 4, 17, 16, 16, 3)) if present & 0x20 >> place)
    for present in range(64)
]


class CamFields(NamedTuple):
    station_id: int
    generation_delta_time: int
    station_type: int
    latitude: int
    longitude: int
    axis: int
    heading: int = HEADING_UNAVAILABLE
    speed: int = SPEED_UNAVAILABLE
    direction: int = DIRECTIONS.index("unavailable")
    length: int = LENGTH_UNAVAILABLE
    acceleration: int = ACCELERATION_UNAVAILABLE
    role: str | None = None
    special: bool = False


def read_fields(payload: bytes) -> CamFields:
    """Raises `CodecError`."""
    codec.check_header(MessageType.CAM, payload)
    return _in_place(payload) or _decoded(payload)


def _in_place(payload: bytes) -> CamFields | None:
    """None for an unusual CAM, and for a wrong one: the codec says what is wrong with it."""
    head = int.from_bytes(payload[:_HEAD_BYTES].ljust(_HEAD_BYTES, b"\0"))
    if head & _UNUSUAL:
        return None

    def take(start: int, size: int) -> int:
        return head >> _HEAD_BITS - start - size & (1 << size) - 1

    end = _FIXED_BITS + _OPTIONAL_BITS[take(201, 6)]
    role = None
    if head & _HAS_STATUS:
        if take(end, 1):
            return None
        role = _ROLES[take(end + 1, 4)]
        end += _STATUS_BITS + take(end + 13, 6) * _PATH_POINT_BITS
    fields = CamFields(
        station_id=take(16, 32),
        generation_delta_time=take(48, 16),
        station_type=take(68, 8),
        latitude=take(76, 31) - 900_000_000,
        longitude=take(107, 32) - 1_800_000_000,
        axis=take(139, 12),
        heading=take(208, 12),
        speed=take(227, 14),
        direction=take(248, 2),
        length=take(250, 10) + 1,
        acceleration=take(269, 9) - 160,
        role=role,
    )
    in_range = (
        fields.latitude <= LATITUDE_UNAVAILABLE
        and fields.longitude <= LONGITUDE_UNAVAILABLE
        and fields.heading <= HEADING_UNAVAILABLE
        and fields.direction < len(DIRECTIONS)
        and fields.length <= LENGTH_UNAVAILABLE
        and fields.acceleration <= ACCELERATION_UNAVAILABLE
    )
    return fields if in_range and end <= len(payload) * 8 else None


def _decoded(payload: bytes) -> CamFields:
    message = codec.decode(MessageType.CAM, payload)
    parameters = message["cam"]["camParameters"]
    place = parameters["basicContainer"]["referencePosition"]
    _, status = parameters.get("lowFrequencyContainer", (None, None))
    fields = CamFields(
        station_id=message["header"]["stationID"],
        generation_delta_time=message["cam"]["generationDeltaTime"],
        station_type=parameters["basicContainer"]["stationType"],
        latitude=place["latitude"],
        longitude=place["longitude"],
        axis=place["positionConfidenceEllipse"]["semiMajorConfidence"],
        role=status["vehicleRole"] if status else None,
        special="specialVehicleContainer" in parameters,
    )
    container, motion = parameters["highFrequencyContainer"]
    if container != VEHICLE:
        return fields
    return fields._replace(
        heading=motion["heading"]["headingValue"],
        speed=motion["speed"]["speedValue"],
        direction=DIRECTIONS.index(motion["driveDirection"]),
        length=motion["vehicleLength"]["vehicleLengthValue"],
        acceleration=motion["longitudinalAcceleration"]["longitudinalAccelerationValue"],
    )
