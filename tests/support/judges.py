"""Independent readers of what we send: pycrate and tshark. Nothing here imports the gateway."""

import json
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from pycrate_asn1dir import ITS_CAM_2, ITS_DENM_3, ITS_IEEE1609_2, ITS_IS

PYCRATE = {
    "CAM": ITS_CAM_2.CAM_PDU_Descriptions.CAM,
    "DENM": ITS_DENM_3.DENM_PDU_Descriptions.DENM,
    "MAPEM": ITS_IS.MAPEM_PDU_Descriptions.MAPEM,
    "SPATEM": ITS_IS.SPATEM_PDU_Descriptions.SPATEM,
    "SREM": ITS_IS.SREM_PDU_Descriptions.SREM,
    "SSEM": ITS_IS.SSEM_PDU_Descriptions.SSEM,
}
_NAMES = {2001: "CAM", 2002: "DENM", 2003: "MAPEM", 2004: "SPATEM", 2007: "SREM", 2008: "SSEM"}
_EXTENDED_HEADER_BYTES = {1: 24, 4: 44, 5: 28}  # beacon, geo-broadcast, single and multi-hop
_TSHARK_WARNING = 0x600000


class Judged(NamedTuple):
    name: str | None  # "SPATEM" and so on; None for a beacon or another kind of message
    value: dict | None  # as pycrate has it
    payload: bytes
    signed: bool


def pycrate_decode(name, payload):
    """Not for use from two threads: pycrate keeps the value in the type."""
    PYCRATE[name].from_uper(payload)
    return PYCRATE[name].get_val()


def pycrate_encode(name, value):
    PYCRATE[name].set_val(value)
    return PYCRATE[name].to_uper()


def read_frame(frame):
    """Take apart a well-formed Ethernet frame, signed or not. The signature is not checked."""
    assert frame[12:14] == b"\x89\x47", "not GeoNetworking"
    signed, packet = frame[14] & 0x0F == 2, frame[18:]
    if signed:
        envelope = ITS_IEEE1609_2.Ieee1609Dot2.Ieee1609Dot2Data
        envelope.from_coer(packet)
        packet = envelope.get_val()["content"][1]["tbsData"]["payload"]["data"]["content"][1]
    start = 8 + _EXTENDED_HEADER_BYTES[packet[1] >> 4]
    btp = packet[start : start + int.from_bytes(packet[4:6])]
    name, payload = _NAMES.get(int.from_bytes(btp[:2])), btp[4:]
    return Judged(name, name and pycrate_decode(name, payload), payload, signed)


def messages(frames, name):
    """pycrate's value of each message of one kind."""
    return [judged.value for judged in map(read_frame, frames) if judged.name == name]


def event_state(frame):
    """What a SPATEM tells signal group 1 now; None for another message."""
    judged = read_frame(frame)
    if judged.name != "SPATEM":
        return None
    (intersection,) = judged.value["spat"]["intersections"]
    (road,) = (state for state in intersection["states"] if state["signalGroup"] == 1)
    return road["state-time-speed"][0]["eventState"]


def pcap_bytes(frames, link_type=1):
    """A capture with one frame a second."""
    records = (struct.pack("<4I", n, 0, len(f), len(f)) + f for n, f in enumerate(frames, 1))
    return struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type) + b"".join(records)


def tshark_fields(capture, *fields):
    """For each frame, {field: [values]}. `capture` is a path or a list of Ethernet frames."""
    with tempfile.TemporaryDirectory() as folder:
        if not isinstance(capture, Path):
            Path(folder, "frames.pcap").write_bytes(pcap_bytes(capture))
            capture = Path(folder, "frames.pcap")
        command = ["tshark", "-n", "-r", capture, "-T", "json", *(f"-e{name}" for name in fields)]
        printed = subprocess.run(command, capture_output=True, check=True).stdout
    return [packet["_source"]["layers"] for packet in json.loads(printed)]


def tshark_complaints(capture):
    """A line for each frame that tshark warns of, finds malformed, or does not read as ITS."""
    rows = tshark_fields(capture, "frame.protocols", "_ws.expert.severity", "_ws.expert.message")
    assert rows, "no frames to judge"
    complaints = []
    for number, row in enumerate(rows, 1):
        (protocols,) = row["frame.protocols"]
        if any(int(level) >= _TSHARK_WARNING for level in row.get("_ws.expert.severity", [])):
            complaints.append(f"frame {number}: {'; '.join(row['_ws.expert.message'])}")
        elif "its" not in protocols.split(":"):
            complaints.append(f"frame {number}: read only as {protocols}")
    return complaints
