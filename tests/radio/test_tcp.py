import contextlib
import socket

import pytest

from gateway.errors import WorkFailed
from gateway.radio.sockets import FRAMES_PER_TURN
from gateway.radio.tcp import MAX_PEERS, TcpClientLink, TcpServerLink
from gateway.settings import Endpoint
from tests.support.daemon import free_port
from tests.support.links import Heard

FRAME = bytes.fromhex("ffffffffffff0200000000018947") + bytes(286)
ON_THE_WIRE = b"\x01\x2c" + FRAME


@pytest.fixture
def endpoint():
    return Endpoint("127.0.0.1", free_port())


@pytest.fixture
def connect(endpoint):
    with contextlib.ExitStack() as stack:
        address = endpoint.host, endpoint.port
        yield lambda: stack.enter_context(socket.create_connection(address, timeout=30))


@pytest.fixture
def served(bench, endpoint, connect):
    heard = bench.start(link := TcpServerLink(endpoint))
    assert heard.problem == f"no peer has connected to {endpoint}"
    peer = connect()
    bench.until_up(heard)
    return link, heard, peer


@pytest.fixture
def patience(monkeypatch):
    monkeypatch.setattr("gateway.radio.tcp._MAX_UNACKNOWLEDGED_MS", 60_000)


def waiting_bytes(peer):
    peer.setblocking(False)
    data = b""
    with contextlib.suppress(BlockingIOError, ConnectionResetError):
        while chunk := peer.recv(65_536):
            data += chunk
    return data


def test_the_client_retries_and_starts_each_connection_clean(bench, endpoint):
    heard = bench.start(link := TcpClientLink(endpoint))
    bench.until_down(heard, f"cannot connect to {endpoint}: connection refused")
    with socket.create_server((endpoint.host, endpoint.port)) as server:
        for count in (1, 2):
            link.send(FRAME + b"stale")
            bench.until_up(heard)
            with server.accept()[0] as peer:
                link.send(FRAME)
                assert peer.recv(1000) == ON_THE_WIRE
                peer.sendall(ON_THE_WIRE + ON_THE_WIRE[:99])
            while heard.problem is None:
                bench.turn()
            assert heard.frames == [FRAME] * count


def test_a_frame_may_come_byte_by_byte(bench, served):
    _, heard, peer = served
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in ON_THE_WIRE * 2:
        peer.send(bytes([byte]))
        bench.turn()
    bench.until(lambda: heard.frames == [FRAME] * 2, "both frames")


def test_a_flood_is_handed_over_a_few_frames_a_turn(bench, served):
    _, heard, peer = served
    peer.sendall(ON_THE_WIRE * 50)
    assert bench.most_frames_a_turn(heard, 50) <= FRAMES_PER_TURN
    assert heard.frames == [FRAME] * 50


@pytest.mark.parametrize("nonsense", [b"GET / HTTP/1.1\r\n", bytes(99)])
def test_a_stream_out_of_step_is_ended(bench, served, nonsense):
    _, heard, peer = served
    peer.sendall(nonsense)
    bench.until_down(heard, "is it socktap?")
    assert heard.frames == []


def test_every_peer_gets_every_frame_and_their_number_is_bounded(bench, served, connect):
    link, heard, first = served
    peers = [first]
    while len(peers) < MAX_PEERS:
        peers.append(connect())
        peers[-1].sendall(ON_THE_WIRE)
    bench.until(lambda: len(heard.frames) == MAX_PEERS - 1, "a frame from each")
    (extra := connect()).setblocking(False)

    def turned_away():
        with contextlib.suppress(BlockingIOError):
            return extra.recv(1) == b""

    bench.until(turned_away, "the end of the extra connection")
    link.send(FRAME)
    assert [peer.recv(1000) for peer in peers] == [ON_THE_WIRE] * MAX_PEERS


def test_frames_for_a_slow_peer_are_dropped_whole(patience, bench, served):
    link, _, peer = served
    for _ in range(10_000):
        link.send(FRAME)
    data = bytearray()
    fresh = FRAME[:-5] + b"fresh"

    def read():
        data.extend(waiting_bytes(peer))
        return data.endswith(fresh)

    bench.until(read, "a fresh frame", doing=lambda: link.send(fresh))
    frames = [bytes(data[start : start + 302]) for start in range(0, len(data), 302)]
    assert set(frames) == {ON_THE_WIRE, b"\x01\x2c" + fresh}
    assert len(frames) < 2000


def test_a_peer_that_stops_reading_is_given_up(bench, served):
    link, heard, _ = served
    bench.until_down(heard, "timed out", doing=lambda: [link.send(FRAME) for _ in range(100)])


def test_a_port_in_use_is_the_users_to_cure(served, endpoint):
    with pytest.raises(WorkFailed, match=f"{endpoint}: the port is in use"):
        TcpServerLink(endpoint).open(Heard())
