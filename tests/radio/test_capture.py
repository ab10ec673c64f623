import gzip
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import BadInput, WorkFailed
from gateway.radio.capture import CaptureDamaged, CaptureWriter, read_capture
from gateway.radio.link_layers import LINK_TYPES, as_ethernet
from tests.support.judges import pcap_bytes, tshark_fields

# A CAM, from GeoNetworking's basic header on.
PACKET = bytes.fromhex(
    "1100050120500280002d01002c000200000000020527e4f81c9c3800068cf0e087d003840000000007d10000"
    "0202000007d2e4f800ba4824200e3ad85c1ffffffc23b7743e00384fc3e87e3fd9ed0737feebfff600"
)
ADDRESSES = "ffffffffffff 020000000002"
WIFI = f"0000 {ADDRESSES} ffffffffffff 0000"
SNAP = "aaaa03000000 8947"
LINK_LAYERS = {
    "ethernet": (1, f"{ADDRESSES} 8947"),
    "vlan": (1, f"{ADDRESSES} 8100 0005 8947"),
    "two vlans": (1, f"{ADDRESSES} 88a8 0005 8100 0006 8947"),
    "cooked": (113, "0001 0001 0006 0200000000020000 8947"),
    "cooked 2": (276, "8947 0000 00000003 0001 01 06 0200000000020000"),
    "802.11": (105, f"0800 {WIFI} {SNAP}"),
    "radiotap, qos": (127, f"0000 0800 00000000 8800 {WIFI} 0000 {SNAP}"),
    "radiotap, padded": (127, f"0000 0900 02000000 20 8800 {WIFI} 0000 0000 {SNAP}"),
}
UDP = f"b7fd b7fe {22 + len(PACKET):04x} 0000 {ADDRESSES} 8947"
HOSTS_4, HOSTS_6 = "7f000001" * 2, f"{1:032x}" * 2
IPV4 = f"4500 {42 + len(PACKET):04x} 0000 4000 4011 0000 {HOSTS_4} {UDP}"
IPV4_OPTIONS = f"4600 {46 + len(PACKET):04x} 0000 4000 4011 0000 {HOSTS_4} 01010100 {UDP}"
IPV6 = f"60000000 {22 + len(PACKET):04x} 1140 {HOSTS_6} {UDP}"
IPV6_OPTIONS = f"60000000 {30 + len(PACKET):04x} 0040 {HOSTS_6} 1100 010400000000 {UDP}"
LINK_LAYERS |= {
    "udp": (1, f"{ADDRESSES} 0800 {IPV4}"),
    "udp, vlan, options": (1, f"{ADDRESSES} 8100 0005 0800 {IPV4_OPTIONS}"),
    "udp 6": (1, f"{ADDRESSES} 86dd {IPV6}"),
    "udp 6, cooked, options": (113, f"0000 0304 0006 {'00' * 8} 86dd {IPV6_OPTIONS}"),
    "udp, bsd loopback": (0, f"02000000 {IPV4}"),
    "udp 6, raw": (101, IPV6),
}


def block(kind, body, order):
    body += bytes(-len(body) % 4)
    length = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + length + body + length


def pcapng_bytes(frames, link_type=1, order="<"):
    """In nanoseconds; each frame is at 1.5 s."""
    data = block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)
    data += block(1, struct.pack(f"{order}HHIHHB3xI", link_type, 0, 0, 9, 1, 9, 0), order)
    for frame in frames:
        about = struct.pack(f"{order}5I", 0, 0, 1_500_000_000, len(frame), len(frame))
        data += block(6, about + frame, order)
    return data


@pytest.fixture
def read(tmp_path):
    def read(data):
        """The frames, and the complaint if there is one."""
        (tmp_path / "capture").write_bytes(data)
        frames = []
        try:
            for captured in read_capture(tmp_path / "capture"):
                frames.append(captured)
        except CaptureDamaged as damage:
            return frames, str(damage)
        return frames, None

    return read


@pytest.mark.needs("tshark")
def test_tshark_reads_what_we_write(tmp_path):
    with CaptureWriter(path := tmp_path / "out.pcap") as capture:
        for utc_s in (1_717_246_790.25, 1_717_246_790.9999997):
            capture.write(bytes.fromhex(f"{ADDRESSES} 8947") + PACKET, utc_s)
    rows = tshark_fields(path, "frame.time_epoch", "btpb.dstport")
    assert [float(row["frame.time_epoch"][0]) for row in rows] == [1_717_246_790.25, 1_717_246_791]
    assert [row["btpb.dstport"] for row in rows] == [["2001"]] * 2


def test_a_capture_that_cannot_be_written_says_why(tmp_path):
    with pytest.raises(BadInput, match=r"out\.pcap: cannot write the capture: No such file"):
        CaptureWriter(tmp_path / "missing/out.pcap")
    (tmp_path / "full").symlink_to("/dev/full")
    with pytest.raises(WorkFailed, match="No space left"):
        CaptureWriter(tmp_path / "full")


@pytest.mark.needs("tshark")
def test_we_find_the_packet_under_every_link_layer_where_tshark_does(tmp_path):
    path = tmp_path / "sections.pcapng"
    path.write_bytes(
        b"".join(
            pcapng_bytes([bytes.fromhex(header) + PACKET], link_type)
            for link_type, header in LINK_LAYERS.values()
        )
    )
    command = ["tshark", "-r", path, "-d", "udp.port==47102,eth", "-Tfields", "-ebtpb.dstport"]
    ports = subprocess.run(command, capture_output=True, check=True).stdout.split()
    assert ports == [b"2001"] * len(LINK_LAYERS)
    found = [as_ethernet(each.link_type, each.data)[14:] for each in read_capture(path)]
    assert found == [PACKET] * len(LINK_LAYERS)


@pytest.mark.parametrize("layer", LINK_LAYERS)
def test_other_traffic_is_passed_over(layer):
    link_type, header = LINK_LAYERS[layer]
    assert as_ethernet(link_type, bytes.fromhex(header.replace("8947", "0800")) + PACKET) is None


@pytest.mark.parametrize(
    ("headers", "found"),
    [
        (IPV4, True),
        (IPV4.replace("4000 4011", "2000 4011"), True),  # the first fragment
        (IPV4.replace("4000 4011", "00b9 4011"), False),  # a later one
        (IPV4.replace("4011", "4006"), False),  # TCP
        (IPV6.replace("1140", "0640"), False),
        (IPV6_OPTIONS.replace("0040", "2c40").replace("0104", "0001"), True),
        (IPV6_OPTIONS.replace("0040", "2c40"), False),
    ],
)
def test_only_the_start_of_a_udp_datagram_holds_a_frame(headers, found):
    frame = as_ethernet(101, bytes.fromhex(headers) + PACKET + b"padding")
    assert frame == (bytes(12) + b"\x89\x47" + PACKET if found else None)


@given(link_type=st.sampled_from(list(LINK_TYPES)), frame=st.binary(max_size=60))
def test_no_frame_upsets_a_link_layer(link_type, frame):
    assert as_ethernet(link_type, frame) is None or b"\x89\x47" in frame


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_byte_orders_time_resolutions_and_gzip(read, order, pack):
    pcap = struct.pack(f"{order}IHH8I", 0xA1B23C4D, 2, 4, 0, 0, 99, 1, 1, 500_000_000, 3, 3)
    for data in (pcap + b"abc", pcapng_bytes([b"abc"], order=order)):
        assert read(pack(data)) == ([(1, 1.5, 1, b"abc")], None)


@pytest.mark.parametrize("container", [pcap_bytes, pcapng_bytes])
def test_a_file_cut_off_anywhere_gives_its_whole_frames_and_says_so(read, container):
    first, both = container([b"first"]), container([b"first", b"second"])
    assert read(first)[1] is None
    for end in range(len(first) + 1, len(both)):
        frames, complaint = read(both[:end])
        assert [frame.data for frame in frames] == [b"first"]
        assert complaint.endswith("is cut off after frame 1")


def test_a_cut_off_gzip_file_gives_what_it_holds(read):
    frames, complaint = read(gzip.compress(pcap_bytes([b"frame"] * 3))[:-4])
    assert len(frames) == 3
    assert complaint.endswith("is cut off after frame 3")


@pytest.mark.parametrize(
    ("container", "word"), [(pcap_bytes, "cut off"), (pcapng_bytes, "damaged")]
)
def test_a_length_of_gigabytes_ends_the_reading(read, container, word):
    frames, complaint = read(container([b"first"]) + b"\xf0" * 64)
    assert len(frames) == 1
    assert complaint.endswith(f"is {word} after frame 1")


@pytest.mark.parametrize("data", [b"", b"\xd4\xc3\xb2\xa1", b"some text\n" * 9, b"\x1f\x8b" * 20])
def test_what_is_no_capture_is_bad_input(read, data):
    with pytest.raises(BadInput, match="capture: this is not a pcap or pcapng"):
        read(data)


def test_a_file_that_is_gzipped_twice_is_bad_input(read):
    with pytest.raises(BadInput, match="gzipped twice"):
        read(gzip.compress(gzip.compress(pcap_bytes([b"frame"]))))


def test_a_small_file_cannot_describe_interfaces_without_end(read):
    interface = block(1, struct.pack("<HHI", 1, 0, 0), "<")
    frames, complaint = read(gzip.compress(pcapng_bytes([b"first"]) + interface * 5000))
    assert len(frames) == 1
    assert complaint.endswith("is damaged after frame 1")


def test_blocks_that_we_have_no_use_for_are_not_even_read(read):
    broken = block(10, b"", "<") + block(0x80000001, b"", "<")  # keys, and a process
    assert read(pcapng_bytes([]) + broken) == ([], None)


def test_a_packet_of_an_unknown_interface_is_not_passed_over_in_silence(read):
    stray = block(6, struct.pack("<5I", 1, 0, 0, 4, 4) + b"lost", "<")
    assert read(pcapng_bytes([b"first"]) + stray)[1].endswith("is damaged after frame 1")


def test_a_snap_length_of_zero_leaves_a_simple_packet_whole(read):
    simple = block(3, struct.pack("<I", 5) + b"whole", "<")
    assert read(pcapng_bytes([]) + simple) == ([(1, None, 1, b"whole")], None)
