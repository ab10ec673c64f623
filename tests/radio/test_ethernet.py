import contextlib
import socket

import pytest

from gateway.errors import WorkFailed
from gateway.radio.ethernet import EthernetLink
from tests.support.daemon import GO, STOP, UNAVAILABLE, Air, Daemon, DiagnosticModule
from tests.support.judges import event_state, tshark_complaints
from tests.support.links import Heard
from tests.support.namespace import add_veth_pair, ip
from tests.support.sites import write_site

in_own_network = pytest.mark.needs("root", "ip")
FRAME = bytes.fromhex("ffffffffffff0200000000018947") + bytes(50)
RADIO = '[[radio]]\ntype = "ethernet"\ninterface = "radio0"\n'


class Wire(Air):
    """The far end of the veth pair."""

    def __init__(self):
        self.frames = []
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self._socket.bind(("air0", 0x8947))

    def send(self, frame):
        self._socket.send(frame)


def test_without_the_capability_the_message_names_it(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(socket, "socket", refuse)
    with pytest.raises(WorkFailed, match=r"wlan0: .*CAP_NET_RAW"):
        EthernetLink("wlan0").open(Heard())


@in_own_network
def test_only_others_geonetworking_frames_are_heard(network, bench):
    add_veth_pair()
    heard = bench.start(link := EthernetLink("radio0"))
    bench.until_up(heard)
    with Wire() as wire:
        link.send(FRAME + b"out")
        wire.send(FRAME.replace(b"\x89\x47", b"\x88\xb5"))
        wire.send(FRAME + b"in")
        assert bench.until(wire.read, "the frame") == [FRAME + b"out"]
        assert bench.until(lambda: heard.frames, "the frame") == [FRAME + b"in"]


@in_own_network
@pytest.mark.parametrize(
    ("interface", "why"), [("radio0", "radio0 is down"), ("air0", "radio0 has no carrier")]
)
def test_a_deaf_interface_is_noticed_without_any_traffic(network, bench, interface, why):
    add_veth_pair()
    bench.until_up(heard := bench.start(EthernetLink("radio0")))
    ip(f"link set {interface} down")
    bench.until_down(heard, why)
    ip(f"link set {interface} up")
    bench.until_up(heard)


@in_own_network
def test_a_card_that_is_plugged_in_again_between_two_checks_is_heard(network, bench):
    add_veth_pair()
    bench.until_up(heard := bench.start(EthernetLink("radio0")))
    ip("link delete radio0")
    add_veth_pair()
    with Wire() as wire:
        bench.until(lambda: heard.frames, "a frame", doing=lambda: wire.send(FRAME))


@pytest.mark.needs("root", "ip", "tshark")
def test_the_daemon_shows_each_state_over_a_veth_pair(network, tmp_path):
    add_veth_pair()
    with contextlib.ExitStack() as stack:
        wire, module = stack.enter_context(Wire()), stack.enter_context(DiagnosticModule())
        site = write_site(tmp_path, sources=module.toml + "max_age_s = 1\n", radios=RADIO)
        daemon = stack.enter_context(Daemon(site))
        wire.wait_for(UNAVAILABLE)
        for word, state in [
            *[("OPEN", GO), ("CLOSING", STOP), ("CLOSED", STOP), ("OPENING", STOP)],
            *[("OPEN", GO), ("FAULT", UNAVAILABLE), ("OPEN", GO), ("nonsense", UNAVAILABLE)],
            *[("OPEN", GO), (None, UNAVAILABLE), ("OPEN", GO)],
        ]:
            module.say(word)
            wire.wait_for(state)
            assert set(wire.next_states(2)) == {state}, word
        module.say(None)
        module.drop_connection()
        wire.wait_for(UNAVAILABLE)
        module.say("OPEN")
        wire.wait_for(GO)
        assert daemon.stop() == 0
        wire.read()
    assert list(filter(None, map(event_state, wire.frames)))[-1] == UNAVAILABLE
    assert tshark_complaints(wire.frames) == []


@in_own_network
def test_the_daemon_goes_on_without_its_card_and_takes_it_up_when_it_comes(network, tmp_path):
    with Air() as air, DiagnosticModule("CLOSED") as module:
        site = write_site(tmp_path, sources=module.toml, radios=RADIO + air.toml)
        with Daemon(site):
            for _ in range(2):
                air.wait_for(STOP)
                add_veth_pair()
                with Wire() as wire:
                    wire.wait_for(STOP)
                ip("link delete radio0")
                assert set(air.next_states(5)) == {STOP}
