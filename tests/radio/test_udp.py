import errno
import socket

import pytest

from gateway.errors import WorkFailed
from gateway.radio.sockets import FRAMES_PER_TURN
from gateway.radio.udp import UdpLink
from gateway.settings import Endpoint
from tests.support.daemon import Air
from tests.support.links import Heard
from tests.support.namespace import add_veth_pair, ip

in_own_network = pytest.mark.needs("root", "ip")
SOCKTAP = Endpoint("239.118.122.97", 8947)


@pytest.fixture
def air():
    with Air() as air:
        yield air


def link_to(air, host="127.0.0.1"):
    return UdpLink(Endpoint(host, air.gateway_port), Endpoint(host, air.port))


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_frame_is_a_datagram_in_each_direction(bench, air, host):
    heard = bench.start(link := link_to(air, host))
    assert heard.problem is None
    link.send(b"out")
    air.send(b"in")
    assert bench.until(air.read, "the frame") == [b"out"]
    assert bench.until(lambda: heard.frames, "the frame") == [b"in"]


def test_a_port_in_use_is_the_users_to_cure_and_a_closed_link_frees_it(bench, air):
    bench.start(first := link_to(air))
    with pytest.raises(WorkFailed, match=f"127.0.0.1:{air.gateway_port}: the port is in use"):
        link_to(air).open(Heard())
    bench.stop(first)
    first.send(b"harmless")
    first.close()
    assert bench.start(link_to(air)).problem is None


def test_a_flood_is_handed_over_a_few_frames_a_turn(bench, air):
    heard = bench.start(link_to(air))
    frames = [b"%d" % number for number in range(50)]
    for frame in frames:
        air.send(frame)
    assert bench.most_frames_a_turn(heard, 50) <= FRAMES_PER_TURN
    assert heard.frames == frames


def test_an_oversized_datagram_is_dropped_and_not_cut_to_size(bench, air):
    heard = bench.start(link_to(air))
    air.send(bytes(60_000))
    air.send(b"next")
    assert bench.until(lambda: heard.frames, "a frame") == [b"next"]


def test_a_queue_that_stays_full_is_a_fault_but_one_lost_frame_is_not(bench, air, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOBUFS, "No buffer space available")

    heard = bench.start(link := link_to(air))
    with monkeypatch.context() as patch:
        patch.setattr(socket.socket, "sendto", full)
        link.send(b"lost")
        bench.until_down(heard, "queue stays full", doing=lambda: link.send(b"lost"))
    assert heard.problems == {"cannot send: the transmit queue stays full"}
    bench.until_up(heard, doing=lambda: link.send(b"fresh"))
    assert set(air.read()) == {b"fresh"}


def test_a_name_is_looked_up_until_it_is_known(bench, air, monkeypatch):
    hosts, real = {}, socket.getaddrinfo

    def look_up(host, port, family=0, type=0, proto=0, flags=0):
        host = host if flags else hosts.get(host, host)
        return real(host, port, family, type, proto, socket.AI_NUMERICHOST)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    heard = bench.start(link := link_to(air, "radio.test"))
    bench.until_down(heard, "cannot look up radio.test")
    hosts["radio.test"] = "127.0.0.1"
    bench.until_up(heard)
    link.send(b"out")
    assert bench.until(air.read, "the frame") == [b"out"]


@in_own_network
def test_an_address_that_is_not_there_yet_is_retried(network, bench):
    heard = bench.start(UdpLink(Endpoint("192.0.2.1", 4000), Endpoint("127.0.0.1", 4001)))
    assert heard.problem == "cannot listen on 192.0.2.1:4000: cannot assign requested address"
    ip("address add 192.0.2.1/32 dev lo")
    bench.until_up(heard)


@in_own_network
def test_the_link_is_down_while_there_is_no_route(network, bench):
    heard = bench.start(link := UdpLink(Endpoint("0.0.0.0", 4000), Endpoint("192.0.2.1", 4001)))
    bench.until_down(heard, "network is unreachable", doing=lambda: link.send(b"frame"))
    ip("address add 192.0.2.1/32 dev lo")
    bench.until_up(heard, doing=lambda: link.send(b"frame"))


def plug_in():
    add_veth_pair()
    ip("address add 192.0.2.1/24 dev radio0")
    ip("address add fe80::1/64 dev radio0 nodad")


@in_own_network
@pytest.mark.parametrize("group", [SOCKTAP, Endpoint("ff02::8947", 8947)], ids=str)
def test_stations_share_a_group_and_rejoin_it_on_a_new_interface(network, bench, group):
    sender = UdpLink(group, group, "radio0")
    bench.start(sender)
    heard = bench.start(UdpLink(group, group, "radio0"))
    assert heard.problem == "there is no interface radio0"
    plug_in()
    bench.until(lambda: b"first" in heard.frames, "a frame", lambda: sender.send(b"first"))
    ip("link delete radio0")
    plug_in()
    bench.until(lambda: b"second" in heard.frames, "a frame", lambda: sender.send(b"second"))


@in_own_network
def test_without_an_interface_the_group_is_joined_once_it_has_a_route(network, bench):
    heard = bench.start(link := UdpLink(SOCKTAP, SOCKTAP))
    assert "set `interface` or add a route" in heard.problem
    plug_in()
    ip("route add 239.0.0.0/8 dev radio0")
    bench.until(lambda: heard.frames, "our own frame", lambda: link.send(b"frame"))
