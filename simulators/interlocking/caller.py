"""What a vehicle says and hears at an on-call crossing."""

from gateway.its.codec import decode, encode
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType, pdu_header
from gateway.its.times import dsecond, minute_of_year


def write_srem(
    station_id: int,
    intersection: tuple[int, int],
    lane_id: int,
    pose: Pose,
    utc_s: float,
    sequence: int,
    request_id: int = 1,
    cancel: bool = False,
) -> bytes:
    """`intersection` is its region and its id."""
    request = {
        "id": dict(zip(("region", "id"), intersection, strict=True)),
        "requestID": request_id,
        "requestType": "priorityCancellation" if cancel else "priorityRequest",
        "inBoundLane": ("lane", lane_id),
    }
    latitude_deg, longitude_deg = pose.position
    position = {
        "position": {"lat": round(latitude_deg * 1e7), "long": round(longitude_deg * 1e7)},
        "heading": round(pose.heading_deg / 0.0125) % 28_800,
        "speed": {"transmisson": "forwardGears", "speed": round(pose.speed_mps / 0.02)},
    }
    srm = {
        "timeStamp": minute_of_year(utc_s),
        "second": dsecond(utc_s),
        "sequenceNumber": sequence % 128,
        "requests": [{"request": request}],
        "requestor": {
            "id": ("stationID", station_id),
            "type": {"role": "basicVehicle"},
            "position": position,
        },
    }
    header = pdu_header(MessageType.SREM, station_id)
    return encode(MessageType.SREM, {"header": header, "srm": srm})


def read_answer(ssem: bytes, station_id: int) -> str | None:
    """The status that an SSEM gives this vehicle, if it names it."""
    for status in decode(MessageType.SSEM, ssem)["ssm"]["status"]:
        for answer in status["sigStatus"]:
            if answer.get("requester", {}).get("id") == ("stationID", station_id):
                return str(answer["status"])
    return None
