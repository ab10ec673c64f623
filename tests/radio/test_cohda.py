"""Against the published layout of interface version 4, by its byte offsets."""

import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.geo import Position
from gateway.its.area import Area
from gateway.its.cam import write_cam
from gateway.its.dropped import Dropped
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from gateway.radio.cohda import CohdaLink, read_indication, write_request
from gateway.settings import Endpoint
from gateway.site.radios import CohdaRadio
from tests.support.daemon import Air, free_port

NOW = Now(100, 1_717_246_790)
HERE = Position(48.0, -11.0)
SPATEM = bytes.fromhex(
    "0204000003e900188000801501020035a0bc3500000114370064019000af4233a3282328232800"
)
CAM = write_cam(2002, 11, NOW.utc_s, HERE)


def radio(listen=4400, send_to=4401, **keys):
    return CohdaRadio(
        listen=Endpoint("127.0.0.1", listen), send_to=Endpoint("127.0.0.1", send_to), **keys
    )


def gateway(signed=False):
    credentials = signed and ThrowAwayPki(NOW.utc_s, 1).credentials("gateway")
    return Router(1001, 15, Pose(HERE), security=Security(credentials) if signed else None)


def spatem_frame(signed=False, lifetime_s=1):
    outgoing = Outgoing(MessageType.SPATEM, SPATEM, Area(HERE, 400), lifetime_s=lifetime_s)
    return gateway(signed).send(outgoing, NOW)


def indication(payload=CAM, security=1, version=4, length=None):
    header = bytearray(78)
    header[0:10] = bytes([version, 1, *(74 + len(payload)).to_bytes(2), 2, 7, 2, 1, 0x07, 0xD1])
    header[28] = security
    header[76:78] = (length or len(payload)).to_bytes(2)
    return bytes(header) + payload


@pytest.mark.parametrize("signed", [False, True])
def test_a_request_has_each_field_at_its_offset(signed):
    assert write_request(spatem_frame(signed), radio()) == (
        bytes.fromhex(
            "04 00 0069"  # version, request, 66 + 39 bytes follow
            "02 04 03 01 07d4 0000"  # BTP-B, geo-broadcast, class 3, 1 s, port 2004
            "1c9c3800 f9718880 0190 0000 0000 00 00"  # a circle of 400 m at 48 N 11 W
            "00 00 01 02 00000089 01e0"  # signed, with two bytes of SSP for ITS-AID 137
        )
        + bytes(30)
        + b"\x00\x27"
        + SPATEM
    )


def test_the_site_may_ask_for_single_hop_and_no_signature():
    request = write_request(spatem_frame(), radio(single_hop=True, signs=False))
    assert (request[5], request[12:28], request[30]) == (7, bytes(16), 0)


def test_a_short_lifetime_never_becomes_the_radios_default_of_a_minute():
    assert write_request(spatem_frame(lifetime_s=0.2), radio())[7] == 1


def test_the_radio_is_not_asked_to_sign_what_we_only_forward():
    frame = spatem_frame()
    assert write_request(frame[:6] + b"\x02other" + frame[12:], radio()) is None


@pytest.mark.parametrize("length", [None, 0xFFFF])
def test_an_indication_reaches_the_station_once(length):
    router = gateway(signed=True)
    frames = [read_indication(indication(length=length), radio(verifies=True)) for _ in range(2)]
    first, second = (router.receive(frame, NOW, vouched=True) for frame in frames)
    assert (first.kind, first.payload, first.station_id) == (MessageType.CAM, CAM, 2002)
    assert (second, router.dropped) == (None, {Dropped.DUPLICATE: 1})


def test_a_verifying_radio_does_not_vouch_for_what_came_unsigned():
    assert read_indication(indication(security=0), radio(verifies=True)) is None
    assert read_indication(indication(security=0), radio())
    assert (radio().vouches, radio(verifies=True).vouches) == (False, True)


def test_other_versions_and_oversized_messages_are_dropped():
    assert read_indication(indication(version=3), radio()) is None
    assert read_indication(indication(bytes(2000)), radio()) is None


@given(st.binary(max_size=200))
def test_any_datagram_gives_a_frame_or_nothing(rest):
    frame = read_indication(b"\x04\x01" + rest, radio())
    assert frame is None or frame[12:14] == b"\x89\x47"


def test_only_the_radios_own_address_is_listened_to(bench):
    with Air() as air, socket.socket(type=socket.SOCK_DGRAM) as stranger:
        heard = bench.start(link := CohdaLink(radio(air.gateway_port, air.port)))
        stranger.bind(("127.0.0.2", 0))
        stranger.sendto(indication(CAM + b"stranger"), ("127.0.0.1", air.gateway_port))
        air.send(indication())
        link.send(spatem_frame())
        assert [request[70:] for request in bench.until(air.read, "the request")] == [SPATEM]
        assert [frame[58:] for frame in bench.until(lambda: heard.frames, "the CAM")] == [CAM]


def test_the_link_is_down_while_requests_bounce(bench, monkeypatch):
    monkeypatch.setattr(CohdaLink, "_error_hold_s", 0.6)
    ours, its = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM)
    heard, frame = bench.start(link := CohdaLink(radio(ours, its))), spatem_frame()
    bench.until_down(heard, "connection refused", doing=lambda: link.send(frame))
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.bind(("127.0.0.1", its))
        bench.until_up(heard, doing=lambda: link.send(frame))
