import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.geo import Position
from gateway.its import cam_fields, codec
from gateway.its.cam import Cam, peek_station_type, read_cam, write_cam
from gateway.its.messages import MessageType, pdu_header
from tests.support.judges import PYCRATE, pycrate_decode, pycrate_encode
from tests.support.pycrate_values import draw

NOON = 1_717_246_790  # 2024-06-01T12:59:50Z
HERE = Position(48.0, 10.99)
# A tram at 20 m/s, heading east, longer than a CAM can say. Checked with tshark.
TRAM = bytes.fromhex(
    "0202000007d2e4f800ba4824200e3ad85c1ffffffc23b7743e00384fc3e87e3fd9ed0737feebfff600"
)


def parts(value):
    parameters = value["cam"]["camParameters"]
    place = parameters["basicContainer"]["referencePosition"]
    return parameters, place, parameters["highFrequencyContainer"][1]


def test_a_known_cam_reads_in_si_units():
    assert read_cam(TRAM) == Cam(
        2002, 11, 58_616, HERE, speed_mps=20, heading_deg=90, reversing=False, overlong=True
    )


@settings(max_examples=400)
@given(random=st.randoms(use_true_random=True), later_edition=st.booleans())
def test_every_cam_reads_as_pycrate_wrote_it(random, later_edition):
    value = draw(PYCRATE["CAM"], random, later_edition) | {"header": pdu_header(MessageType.CAM, 7)}
    payload = pycrate_encode("CAM", value)
    parameters, place, motion = parts(value)
    fields = cam_fields.read_fields(payload)
    assert fields[:6] == (
        7,
        value["cam"]["generationDeltaTime"],
        parameters["basicContainer"]["stationType"],
        place["latitude"],
        place["longitude"],
        place["positionConfidenceEllipse"]["semiMajorConfidence"],
    )
    assert peek_station_type(payload) == fields.station_type
    status = parameters.get("lowFrequencyContainer", (None, None))[1]
    assert fields.role == (status["vehicleRole"] if isinstance(status, dict) else None)
    assert fields.special == ("specialVehicleContainer" in parameters)
    if parameters["highFrequencyContainer"][0] == cam_fields.VEHICLE:
        assert fields[6:11] == (
            motion["heading"]["headingValue"],
            motion["speed"]["speedValue"],
            ("forward", "backward", "unavailable").index(motion["driveDirection"]),
            motion["vehicleLength"]["vehicleLengthValue"],
            motion["longitudinalAcceleration"]["longitudinalAccelerationValue"],
        )
    else:
        assert read_cam(payload).speed_mps is None


@pytest.mark.parametrize("optionals", range(64))
def test_an_ordinary_cam_is_read_in_place_whichever_members_it_has(optionals, monkeypatch):
    value = pycrate_decode("CAM", TRAM)
    parameters, _, motion = parts(value)
    members = {
        "accelerationControl": (127, 7),
        "lanePosition": 14,
        "steeringWheelAngle": {"steeringWheelAngleValue": 512, "steeringWheelAngleConfidence": 127},
        "lateralAcceleration": {"lateralAccelerationValue": 1, "lateralAccelerationConfidence": 9},
        "verticalAcceleration": {
            "verticalAccelerationValue": 1,
            "verticalAccelerationConfidence": 9,
        },
        "performanceClass": 7,
    }
    motion.update(item for bit, item in enumerate(members.items()) if optionals >> bit & 1)
    status = {"vehicleRole": "emergency", "exteriorLights": (0, 8), "pathHistory": []}
    parameters["lowFrequencyContainer"] = ("basicVehicleContainerLowFrequency", status)
    monkeypatch.delattr(codec, "decode")
    assert read_cam(pycrate_encode("CAM", value)).role == "emergency"


def test_unavailable_codes_are_none_and_never_values():
    payload = write_cam(1, 11, NOON, None, reversing=None)
    _, place, motion = parts(pycrate_decode("CAM", payload))
    assert (place["latitude"], place["longitude"]) == (900_000_001, 1_800_000_001)
    assert (motion["speed"]["speedValue"], motion["heading"]["headingValue"]) == (16_383, 3601)
    assert read_cam(payload) == Cam(1, 11, 58_616, position=None)


def test_what_is_beyond_a_field_is_not_taken_for_its_last_value():
    cam = read_cam(write_cam(1, 11, NOON, HERE, accuracy_m=99, speed_mps=200, length_m=102.2))
    assert (cam.accuracy_m, cam.speed_mps, cam.length_m, cam.overlong) == (math.inf, None, None, 1)


def test_pycrate_reads_our_cam_in_wire_units():
    motion = {"speed_mps": 22.22, "heading_deg": 359.99, "acceleration_mps2": -0.8}
    payload = write_cam(1, 11, NOON, HERE, accuracy_m=2.5, length_m=4.11, reversing=True, **motion)
    _, place, motion = parts(pycrate_decode("CAM", payload))
    assert (place["latitude"], place["longitude"]) == (480_000_000, 109_900_000)
    assert place["positionConfidenceEllipse"]["semiMajorConfidence"] == 250
    assert (motion["speed"]["speedValue"], motion["heading"]["headingValue"]) == (2222, 0)
    assert motion["vehicleLength"]["vehicleLengthValue"] == 42
    assert motion["longitudinalAcceleration"]["longitudinalAccelerationValue"] == -8
    assert read_cam(payload)[4:10] == (2.5, 22.22, 0, True, -0.8, 4.2)


@pytest.mark.parametrize(
    ("start", "size"), [(76, 31), (107, 32), (208, 12), (248, 2), (250, 10), (269, 9)]
)
def test_a_value_outside_its_range_is_refused(start, size):
    ones = (1 << size) - 1 << len(TRAM) * 8 - start - size
    with pytest.raises(codec.CodecError):
        read_cam((int.from_bytes(TRAM) | ones).to_bytes(len(TRAM)))


def test_a_cam_cut_off_anywhere_is_refused():
    for end in range(len(TRAM)):
        with pytest.raises(codec.CodecError):
            read_cam(TRAM[:end])
    assert peek_station_type(TRAM[:9]) is None
