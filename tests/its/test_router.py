import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.geo import Position
from gateway.its.area import Area, Shape
from gateway.its.geonet import Pose, read_basic_header
from gateway.its.messages import MessageType
from gateway.its.recent import Recent
from gateway.its.router import Outgoing, Router
from tests.support.judges import tshark_complaints, tshark_fields
from tests.support.network import (
    HERE,
    MESSAGES,
    PKI,
    at,
    credentials,
    flipped,
    outcome,
    outgoing,
    place,
    router,
    signed,
)

CAM, SPATEM, SREM = MessageType.CAM, MessageType.SPATEM, MessageType.SREM
AROUND = Area(HERE, 400)


def test_headers_match_known_bytes():
    unit = Router(1, 15, Pose(HERE))
    tram = Router(2, 11, Pose(Position(48.0, 10.99), 20, 90))
    assert unit.send(outgoing(SPATEM, area=AROUND), at()) == bytes.fromhex(
        "ffffffffffff0200000000018947 11000501 20400300002b0100 00010000"
        "3c000200000000010527e4f81c9c3800068e778080000000"
        "1c9c3800068e77800190000000000000 07d40000" + MESSAGES[SPATEM].hex()
    )
    assert tram.send(outgoing(CAM), at()) == bytes.fromhex(
        "ffffffffffff0200000000028947 11000501 20500280002d0100"
        "2c000200000000020527e4f81c9c3800068cf0e087d00384 00000000 07d10000" + MESSAGES[CAM].hex()
    )


@pytest.mark.needs("tshark")
def test_tshark_reads_every_transport_south_and_west_of_zero():
    there = Position(-33.5, -70.25)
    sender = Router(7, 5, Pose(there, speed_mps=-3, heading_deg=359.99))
    frames = [
        sender.send(outgoing(CAM), at()),
        sender.send(outgoing(SREM, hop_limit=3), at()),
        *(sender.send(outgoing(SPATEM, area=Area(there, 300, 50, 45, s)), at()) for s in Shape),
    ]
    assert tshark_complaints(frames) == []
    fields = ("geonw.ch.htype", "geonw.src_pos.lat", "geonw.src_pos.long", "geonw.src_pos.hdg")
    rows = tshark_fields(frames + sender.frames_due(at(4)), *fields)
    assert [[int(row[field][0], 0) for field in fields] for row in rows] == [
        [kind, -335_000_000, -702_500_000, 0] for kind in (0x50, 0x51, 0x40, 0x41, 0x42, 0x10)
    ]


@pytest.mark.parametrize("options", [{}, {"hop_limit": 3}, {"area": AROUND}])
def test_message_arrives_once_whatever_padding_follows(options):
    frame = router(1, east_m=100).send(outgoing(SREM, **options), at())
    receiver = router(2)
    received = receiver.receive(frame + b"\xde\xad\xbe\xef", at())
    assert (received.kind, received.payload, received.station_id) == (SREM, MESSAGES[SREM], 2002)
    assert received.source == pytest.approx(place(100), abs=1e-7)
    assert (received.hops, received.issuer) == (1, None)
    assert outcome(receiver, frame) == "duplicate"


def test_repetitions_and_a_restarted_sender_are_not_duplicates():
    sender, receiver = router(1), router(2)
    frames = [sender.send(outgoing(SPATEM, area=AROUND), at()) for _ in range(2)]
    frames.append(router(1).send(outgoing(SPATEM, area=AROUND), at(1)))
    assert [outcome(receiver, frame) for frame in frames] == ["taken"] * 3


def test_sequence_number_wraps():
    sender, message = router(1), outgoing(SREM, hop_limit=2)
    numbers = [sender.send(message, at())[26:28] for _ in range(65_537)]
    assert numbers[-3:] == [b"\xff\xff", b"\x00\x00", b"\x00\x01"]


def test_own_frame_is_ignored_even_from_a_forwarder():
    sender, forwarder = router(1), router(2, east_m=50, forward=True)
    frame = sender.send(outgoing(SPATEM, area=AROUND, hop_limit=2), at())
    forwarder.receive(frame, at())
    (echo,) = forwarder.frames_due(at(0.1))
    assert [outcome(sender, frame), outcome(sender, echo)] == ["own_frame"] * 2


@pytest.mark.parametrize(
    ("index", "mask", "reason"),
    [
        (12, 0x01, "not_geonetworking"),
        (14, 0x10, "unsupported_version"),
        (14, 0x04, "malformed"),
        (14, 0x03, "unsupported_security"),
        (17, 0x02, "bad_hop_limit"),
        (18, 0x10, "unsupported_transport"),  # IPv6
        (19, 0x70, "unsupported_transport"),  # geo-unicast
        (22, 0x01, "malformed"),  # longer than the frame
        (55, 0x07, "other_message"),  # the port of IVIM
        (59, 0x01, "wrong_port"),
    ],
)
def test_each_refusal_has_a_name(index, mask, reason):
    frame = router(1).send(outgoing(CAM), at())
    assert outcome(router(2), flipped(frame, index, mask)) == reason


@pytest.mark.parametrize(
    ("shape", "inside", "outside"),
    [
        (Shape.CIRCLE, (0, 299), (215, 215)),
        (Shape.RECTANGLE, (299, 49), (0, 51)),
        (Shape.ELLIPSE, (299, 0), (290, 40)),
    ],
)
def test_geo_broadcast_is_delivered_only_inside_its_area(shape, inside, outside):
    frame = router(1).send(outgoing(SPATEM, area=Area(HERE, 300, 50, 90, shape)), at())
    assert outcome(Router(2, 5, Pose(place(*inside))), frame) == "taken"
    assert outcome(Router(2, 5, Pose(place(*outside))), frame) == "outside_area"


@pytest.mark.parametrize(("asked_s", "sent_s"), [(0.1, 0.1), (3.4, 3.15), (60, 60), (9e9, 6300)])
def test_lifetime_is_never_longer_than_asked(asked_s, sent_s):
    frame = router(1).send(outgoing(CAM, lifetime_s=asked_s), at())
    assert read_basic_header(frame).lifetime_s == sent_s


def test_only_a_silent_station_sends_beacons():
    sender = router(1)
    for second in range(10):
        sender.send(outgoing(CAM), at(second))
        assert sender.frames_due(at(second + 0.9)) == []
    assert 12 <= sender.next_deadline_s() <= 12.75
    (beacon,) = sender.frames_due(at(sender.next_deadline_s()))
    assert outcome(router(2), beacon) == "beacon"
    assert sender.next_deadline_s() >= 15


def test_message_too_long_for_a_packet_is_refused():
    with pytest.raises(ValueError, match="1398"):
        router(1).send(Outgoing(SPATEM, bytes(1395)), at())


def test_without_security_a_signed_frame_is_unwrapped_but_names_no_issuer():
    received = router(2).receive(signed(PKI.ticket("train")), at())
    assert (received.kind, received.issuer, received.generated_utc_s) == (CAM, None, None)


def test_table_forgets_by_age_and_by_size():
    table = Recent(capacity=2, lifetime_s=10)
    for now_s, key in enumerate("abac"):
        table.put(key, now_s, now_s)
    assert [table.get(key, 4) for key in "abc"] == [2, None, 3]
    assert [table.get(key, 12) for key in "ac"] == [None, 3]


SAMPLES = [
    router(1).send(outgoing(SPATEM, area=Area(HERE, 9, 9, 9, Shape.ELLIPSE), hop_limit=3), at()),
    router(1, credentials()).send(outgoing(MessageType.DENM, area=AROUND, hop_limit=3), at()),
    signed(PKI.ticket("train"), requests=[b"abc"], answer=PKI.root.certificate),
]


@pytest.mark.parametrize("frame", SAMPLES, ids=["unsigned", "denm", "cam"])
def test_frame_cut_anywhere_is_dropped(frame):
    receiver = router(2, credentials() if frame[14] == 0x12 else None, forward=True)
    assert not any(receiver.receive(frame[:length], at()) for length in range(len(frame)))
    assert receiver.receive(frame, at())


@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0), st.binary(max_size=5))))
def test_no_bytes_raise_and_each_frame_is_taken_or_counted(frame, edits):
    for receiver in (router(2, forward=True), router(2, credentials(), forward=True)):
        changed = frame
        for place_number, new in edits:
            index = place_number % len(frame)
            changed = changed[:index] + new + changed[index + len(new) :]
            before = receiver.dropped.total()
            taken = receiver.receive(changed, at()) is not None
            assert receiver.dropped.total() - before + taken == 1
        receiver.frames_due(at(0.2))
