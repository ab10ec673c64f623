"""What a CAM says of a vehicle, in SI units. The wire's "unavailable" codes end here, as None."""

import math
from typing import Any, NamedTuple

from gateway.geo import Position
from gateway.its import codec
from gateway.its.cam_fields import (
    ACCELERATION_UNAVAILABLE,
    DIRECTIONS,
    HEADING_UNAVAILABLE,
    LATITUDE_UNAVAILABLE,
    LENGTH_UNAVAILABLE,
    LONGITUDE_UNAVAILABLE,
    SPEED_UNAVAILABLE,
    VEHICLE,
    read_fields,
)
from gateway.its.messages import MessageType, pdu_header
from gateway.its.times import generation_delta_time

_STATION_TYPE_END = 10  # it lies in bits 68 to 75, behind members of a fixed size

_AXIS_BEYOND, _AXIS_UNAVAILABLE = 4094, 4095
_SPEED_BEYOND = 16_382
_LENGTH_BEYOND = 1022
_ACCELERATION_LIMIT = 160
_CONFIDENCE_UNAVAILABLE = 127
_REVERSING = (False, True, None)  # in the order of DIRECTIONS


class Cam(NamedTuple):
    station_id: int
    station_type: int
    generation_delta_time: int  # see `times.cam_age_s`
    position: Position | None  # the middle of the front
    accuracy_m: float | None = None  # the 95 % ellipse's longer half axis; `inf` beyond 40.93 m
    speed_mps: float | None = None
    heading_deg: float | None = None
    reversing: bool | None = None
    acceleration_mps2: float | None = None
    length_m: float | None = None  # None also where it is over 102.1 m
    overlong: bool = False  # over 102.1 m, which is all that a CAM can say of most trains
    role: str | None = None  # such as "publicTransport"; not in every CAM
    special: bool = False  # it has a special vehicle container


def peek_station_type(payload: bytes) -> int | None:
    """The station type without decoding, so that a road vehicle's CAM costs only a look."""
    if len(payload) < _STATION_TYPE_END:
        return None
    return (payload[8] & 0x0F) << 4 | payload[9] >> 4


def read_cam(payload: bytes) -> Cam:
    """Raises `CodecError`."""
    raw = read_fields(payload)
    no_position = raw.latitude == LATITUDE_UNAVAILABLE or raw.longitude == LONGITUDE_UNAVAILABLE
    return Cam(
        raw.station_id,
        raw.station_type,
        raw.generation_delta_time,
        None if no_position else Position(raw.latitude / 1e7, raw.longitude / 1e7),
        math.inf if raw.axis == _AXIS_BEYOND else _scaled(raw.axis, 100, _AXIS_UNAVAILABLE),
        _scaled(raw.speed, 100, _SPEED_BEYOND),
        None if raw.heading == HEADING_UNAVAILABLE else raw.heading % 3600 / 10,
        _REVERSING[raw.direction],
        _scaled(raw.acceleration, 10, ACCELERATION_UNAVAILABLE),
        _scaled(raw.length, 10, _LENGTH_BEYOND),
        raw.length == _LENGTH_BEYOND,
        raw.role,
        raw.special,
    )


def write_cam(
    station_id: int,
    station_type: int,
    utc_s: float,
    position: Position | None,
    *,
    accuracy_m: float | None = None,
    speed_mps: float | None = None,
    heading_deg: float | None = None,
    reversing: bool | None = False,
    acceleration_mps2: float | None = None,
    length_m: float | None = None,
) -> bytes:
    """A vehicle's CAM for a position taken at `utc_s`. Raises `CodecError`."""
    heading = HEADING_UNAVAILABLE if heading_deg is None else round(heading_deg * 10) % 3600
    speed = SPEED_UNAVAILABLE if speed_mps is None else min(round(speed_mps * 100), _SPEED_BEYOND)
    motion = {
        "heading": {"headingValue": heading, "headingConfidence": _CONFIDENCE_UNAVAILABLE},
        "speed": {"speedValue": speed, "speedConfidence": _CONFIDENCE_UNAVAILABLE},
        "driveDirection": DIRECTIONS[_REVERSING.index(reversing)],
        "vehicleLength": {
            "vehicleLengthValue": _write_length(length_m),
            "vehicleLengthConfidenceIndication": "unavailable",
        },
        "vehicleWidth": 62,  # unavailable, as are the curvature and the yaw rate
        "longitudinalAcceleration": {
            "longitudinalAccelerationValue": _write_acceleration(acceleration_mps2),
            "longitudinalAccelerationConfidence": 102,
        },
        "curvature": {"curvatureValue": 1023, "curvatureConfidence": "unavailable"},
        "curvatureCalculationMode": "unavailable",
        "yawRate": {"yawRateValue": 32_767, "yawRateConfidence": "unavailable"},
    }
    parameters = {
        "basicContainer": {
            "stationType": station_type,
            "referencePosition": reference_position(position, accuracy_m),
        },
        "highFrequencyContainer": (VEHICLE, motion),
    }
    cam = {"generationDeltaTime": generation_delta_time(utc_s), "camParameters": parameters}
    return codec.encode(
        MessageType.CAM, {"header": pdu_header(MessageType.CAM, station_id), "cam": cam}
    )


def reference_position(
    position: Position | None, accuracy_m: float | None = None
) -> dict[str, Any]:
    """A position as CAM and DENM carry it, with no altitude."""
    axis = _AXIS_UNAVAILABLE if accuracy_m is None else round(min(accuracy_m * 100, _AXIS_BEYOND))
    return {
        "latitude": round(position.latitude_deg * 1e7) if position else LATITUDE_UNAVAILABLE,
        "longitude": round(position.longitude_deg * 1e7) if position else LONGITUDE_UNAVAILABLE,
        "positionConfidenceEllipse": {
            "semiMajorConfidence": axis,
            "semiMinorConfidence": axis,
            "semiMajorOrientation": HEADING_UNAVAILABLE if accuracy_m is None else 0,
        },
        "altitude": {"altitudeValue": 800_001, "altitudeConfidence": "unavailable"},
    }


def _scaled(value: int, per_unit: int, first_code: int) -> float | None:
    return value / per_unit if value < first_code else None


def _write_length(length_m: float | None) -> int:
    if length_m is None:
        return LENGTH_UNAVAILABLE
    # Rounded up, but not by a float's last digit.
    return math.ceil(round(min(length_m * 10, _LENGTH_BEYOND), 6))


def _write_acceleration(acceleration_mps2: float | None) -> int:
    if acceleration_mps2 is None:
        return ACCELERATION_UNAVAILABLE
    return max(-_ACCELERATION_LIMIT, min(round(acceleration_mps2 * 10), _ACCELERATION_LIMIT))
