import json
import random
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from gateway.cli.decode import app
from gateway.errors import BadInput
from gateway.geo import Position
from gateway.its import codec
from gateway.its.cam import write_cam
from gateway.its.describe import as_json
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType, pdu_header
from gateway.its.router import Outgoing, Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from tests.support.judges import PYCRATE, pcap_bytes, pycrate_decode, pycrate_encode, read_frame
from tests.support.pycrate_values import draw, ours

NOW = Now(0, 1_717_246_790)
HERE = Position(48, 11)
ETHERNET = bytes.fromhex("ffffffffffff0200000000018947")
CAM = write_cam(2002, 11, NOW.utc_s, HERE, speed_mps=20, heading_deg=90)
PORTS = {1: 2002, 2: 2001, 4: 2004, 5: 2003, 6: 2006, 9: 2007, 10: 2008, 14: 2009}


def frame_of(payload):
    """Single hop, on the port for the message's id."""
    headers = f"11000501 20500200 {len(payload) + 4:04x} 0100 {'00' * 28} {PORTS[payload[1]]:04x}"
    return ETHERNET + bytes.fromhex(headers + "0000") + payload


@pytest.fixture
def decode(tmp_path):
    def decode(capture, *options):
        """`capture`: a path, a file's bytes, or Ethernet frames."""
        if isinstance(capture, list | bytes):
            data = pcap_bytes(capture) if isinstance(capture, list) else capture
            (capture := tmp_path / "air.pcap").write_bytes(data)
        result = CliRunner().invoke(app, [*map(str, (capture, *options))], catch_exceptions=False)
        assert result.exit_code == 0
        return result

    return decode


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def pycrates_content(name, payload):
    return as_json(ours(PYCRATE[name], pycrate_decode(name, payload)))


def test_a_record_has_the_promised_keys_and_wiresharks_frame_number(decode):
    (record,) = records(decode([ETHERNET[:12] + b"\x08\x06" + bytes(28), frame_of(CAM)], "--json"))
    assert (
        record.items()
        >= {
            "frame": 2,
            "time": "1970-01-01T00:00:02.000Z",
            "message": "CAM",
            "station_id": 2002,
            "signature": "none",
            "content": pycrates_content("CAM", CAM),
        }.items()
    )
    assert "error" not in record


def test_choices_octets_and_bits_have_a_form_in_json():
    value = {"a": ("lane", [b"\x01\xff"]), "b": (b"\x40\x10", 12), "c": (None, None), "d": ("n", 3)}
    assert as_json(value) == {
        "a": {"lane": ["01ff"]},
        "b": "010000000001",
        "c": None,
        "d": {"n": 3},
    }


def test_the_listing_says_what_each_message_means(decode):
    spatem = "0204000003e900188000801501020035a0bc3500000114370064019000af4233a3282328232800"
    denm = (
        "0201000003e9c7000001f4800092c0a4fc9f04b0293f27c5241210071d84980ffffffe11dbba1f8000f03c63"
        "2010004ee6bbffff8e70"
    )
    srem = "0209000007d271ad05e1a8000004000400a81c80340400001f480040"
    ssem = "020a000003e9635a0bc35002000c000400a8080400001f481c000320"
    result = decode(
        [frame_of(CAM), *(frame_of(bytes.fromhex(m)) for m in (spatem, denm, srem, ssem))]
    )
    assert [line.split(None, 5)[5] for line in result.stdout.splitlines()[1:]] == [
        "tram or train at 48.000000 11.000000, 72 km/h, heading 90",
        "intersection 42: group 1 stop-And-Remain",
        "event 1: level crossing, closed",
        "intersection 42: priorityRequest",
        "intersection 42: processing",
    ]
    assert result.stderr == "1 CAM, 1 SPATEM, 1 DENM, 1 SREM, 1 SSEM\n"


@pytest.mark.parametrize("kind", MessageType, ids=lambda kind: kind.name)
def test_any_valid_message_is_listed_on_one_line(decode, kind):
    header = {"header": pdu_header(kind, 1)}
    values = (draw(PYCRATE[kind.name], random.Random(seed), True) | header for seed in range(30))
    payloads = [pycrate_encode(kind.name, value) for value in values]
    frames = [frame_of(payload) for payload in payloads if len(payload) < 2000]
    result = decode(frames)
    assert len(result.stdout.splitlines()) == 1 + len(frames) > 10
    assert result.stderr == f"{len(frames)} {kind.name}\n"


def test_a_broken_frame_gives_one_error_and_the_rest_go_on(decode):
    good = frame_of(CAM)
    broken = [good[:end] for end in range(14, len(good))] + [frame_of(CAM[:20])]
    *errors, last = records(decode([*broken, good], "--json"))
    assert len(errors) == len(broken)
    assert all(record["error"] and "content" not in record for record in errors)
    assert (errors[-1]["message"], errors[-1]["station_id"]) == ("CAM", 2002)
    assert last["content"] == as_json(codec.decode(MessageType.CAM, CAM))


def test_a_cut_off_file_gives_what_it_holds_and_a_warning(decode):
    result = decode(pcap_bytes([frame_of(CAM)] * 3)[:-5], "--json")
    assert [record["frame"] for record in records(result)] == [1, 2]
    assert "warning" in result.stderr
    assert "air.pcap: the capture is cut off after frame 2" in result.stderr


def test_an_unknown_link_type_is_not_taken_for_an_empty_channel(decode):
    with pytest.raises(BadInput, match="cannot read frames of link type 147"):
        decode(pcap_bytes([frame_of(CAM)], link_type=147))
    assert "holds no GeoNetworking frames" in decode([]).stderr


def test_signature_and_trust_are_judged_apart(decode, tmp_path):
    def signed_cams(seed):
        pki = ThrowAwayPki(NOW.utc_s, seed)
        pki.write(tmp_path / str(seed))
        train = Router(2002, 11, Pose(HERE), security=Security(pki.credentials("train")))
        return [train.send(Outgoing(MessageType.CAM, CAM), NOW) for _ in range(2)]

    (with_certificate, with_digest), (strangers, _) = signed_cams(1), signed_cams(2)
    forged = with_certificate.replace(CAM, CAM[:5] + b"\x00" + CAM[6:])
    frames = [with_digest, with_certificate, with_digest, forged, strangers]
    trust = ["--trust", tmp_path / "1/root.cert", "--trust", tmp_path / "1/aa.cert"]
    found = records(decode(frames, "--json", *trust))
    assert [(each["signature"], each["trust"] == "trusted") for each in found] == [
        ("unknown signer", False),
        ("valid", True),
        ("valid", True),
        ("invalid", False),
        ("valid", False),
    ]
    assert len(found[1]["chain"]) == 3
    assert {record["trust"] for record in records(decode(frames, "--json"))} == {None}


def test_the_command_reads_a_pipe_and_refuses_a_missing_file(tmp_path):
    command = [sys.executable, "-m", "gateway", "decode"]
    piped = subprocess.check_output([*command, "-", "--json"], input=pcap_bytes([frame_of(CAM)]))
    assert json.loads(piped)["station_id"] == 2002
    missing = subprocess.run([*command, tmp_path / "none.pcap"], capture_output=True, text=True)
    assert (missing.returncode, missing.stdout) == (2, "")
    assert missing.stderr.endswith(
        "none.pcap: cannot read the capture: No such file or directory\n"
    )


def test_every_recorded_message_has_pycrates_values_and_the_others_are_named(decode, outside_data):
    signatures = {"verifies": "valid", "unsigned": "none", "signer unknown": "unknown signer"}
    names = []
    for path in sorted(outside_data.glob("its/*.jsonl")):
        rows = [json.loads(line) for line in path.read_text().splitlines()]
        wrap = {"its": frame_of, "geonet": ETHERNET.__add__}
        frames = [wrap[row["layer"]](bytes.fromhex(row["hex"])) for row in rows]
        for row, frame, record in zip(rows, frames, records(decode(frames, "--json")), strict=True):
            name, _, payload, _ = read_frame(frame)
            assert record["content"] == (name and pycrates_content(name, payload)), row["name"]
            assert record["signature"] == signatures[row["signature"]], row["name"]
            if name:
                kind = MessageType[name]
                assert codec.encode(kind, codec.decode(kind, payload)) == payload, row["name"]
            names.append(record["message"])
    assert set(names) == {"CAM", "DENM", "MAPEM", "SPATEM", "SREM", "IVIM", "CPM", None}
    assert len(names) == 25


@pytest.mark.parametrize(
    ("name", "count", "signature"),
    [("car_signed_cam.pcapng", 9, "valid"), ("cohda_radiotap_cam.pcap", 1, "none")],
)
def test_real_captures_have_pycrates_values(decode, outside_data, name, count, signature):
    from scapy.utils import RawPcapReader

    path = outside_data / "its" / name
    with RawPcapReader(str(path)) as reader:
        frames = [ETHERNET + data.split(b"\x89\x47", 1)[1] for data, _ in reader]
    expected = [pycrates_content("CAM", read_frame(frame).payload) for frame in frames]
    found = records(decode(path, "--json"))
    assert [record["content"] for record in found] == expected
    assert [record["signature"] for record in found] == [signature] * count


def test_an_integer_too_long_to_print_is_one_frames_error(decode):
    def cam_with(step_time):
        cam = codec.decode(MessageType.CAM, CAM)
        step = {"deltaLatitude": 0, "deltaLongitude": 0, "deltaAltitude": 0}
        status = {"vehicleRole": "default", "exteriorLights": codec.bits(8)}
        status["pathHistory"] = [{"pathPosition": step, "pathDeltaTime": step_time}]
        container = "basicVehicleContainerLowFrequency", status
        cam["cam"]["camParameters"]["lowFrequencyContainer"] = container
        return frame_of(codec.encode(MessageType.CAM, cam))

    endless, extended = records(decode([cam_with(2**15_000), cam_with(70_000)], "--json"))
    assert "an integer has 15001 bits" in endless["error"]
    assert '"pathDeltaTime": 70000' in json.dumps(extended)


def test_a_capture_of_the_udp_radio_is_read(decode):
    frame = frame_of(CAM)
    ipv4 = f"0800 4500 {28 + len(frame):04x} 0000 4000 4011 0000 7f000001 7f000001"
    headers = bytes(12) + bytes.fromhex(f"{ipv4} b7fd b7fe {8 + len(frame):04x} 0000")
    assert decode([headers + frame], "--json").stdout == decode([frame], "--json").stdout != ""
