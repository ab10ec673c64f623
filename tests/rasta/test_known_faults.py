"""Each test is a fault of an open RaSTA stack, which ours must not have."""

import itertools

import pytest

from gateway.rasta import pdu as wire
from gateway.rasta.events import Down, Message, Up
from gateway.rasta.framing import StreamCutter
from gateway.rasta.parameters import CheckCode, Parameters, SafetyCode
from gateway.rasta.pdu import BadPdu, Reason, Type
from gateway.rasta.window import MAX_WAITING, QueueFull
from simulators.interlocking.network import Network, steady
from tests.support.rasta import CLIENT, SERVER, Pair, Puppet, Shifted, cut, losing, pdu_in

DAY_MS = 86_400_000


def numbered(count):
    return [b"%d" % number for number in range(count)]


def test_a_message_of_every_length_arrives():
    pair = Pair(channels=1).run(100)
    messages = [bytes([length % 256]) * length for length in range(1, 1056)]
    for half in (messages[:500], messages[500:]):
        pair.send(CLIENT, *half)
        pair.run(1000)
    assert pair.delivered(SERVER) == messages


@pytest.mark.parametrize("length", [0, 1056])
def test_a_message_of_no_legal_length_is_refused_and_the_link_stays(length):
    pair = Pair().run(100)
    with pytest.raises(ValueError, match="1 to 1055"):
        pair.send(CLIENT, bytes(length))
    assert pair.run(1000).never_dropped


@pytest.mark.parametrize("delay_ms", [0, 250, 370])
def test_the_link_holds_at_wireless_delays(delay_ms):
    assert Pair(lambda: steady(delay_ms)).run(30_000).never_dropped


@pytest.mark.parametrize("side", [CLIENT, SERVER])
@pytest.mark.parametrize("delay_ms", [5, 50, 100, 200])
def test_a_heartbeat_lost_on_the_only_channel_is_survived(delay_ms, side):
    pair = Pair(lambda: steady(delay_ms), channels=1).run(3000)
    pair.paths[side][0] = losing(Type.HEARTBEAT, delay_ms)
    assert pair.run(5000).never_dropped
    assert pair.ends[1 - side].quality.retransmissions_asked == 1


@pytest.mark.parametrize("version", [b"03x3", b"\xff\xff\xff\xff", b"\0\0\0\0", b"0302"])
def test_a_version_that_is_too_low_or_no_number_is_answered_with_its_reason(version):
    puppet = Puppet(version=version)
    assert [(pdu.type, pdu.body) for pdu in puppet.heard] == [
        (Type.DISC_REQ, wire.write_goodbye(Reason.PROTOCOL_VERSION))
    ]


@pytest.mark.parametrize(("n_sendmax", "mwa"), [(20, 10), (3, 2), (20, 19)])
def test_200_messages_at_once_arrive_both_ways(n_sendmax, mwa):
    pair = Pair(n_sendmax=n_sendmax, mwa=mwa).run(100)
    pair.send(CLIENT, *numbered(200))
    pair.send(SERVER, *numbered(200))
    assert pair.run(10_000).never_dropped
    assert pair.delivered(SERVER) == pair.delivered(CLIENT) == numbered(200)


def test_a_message_leaves_without_waiting_for_a_tick():
    pair = Pair(lambda: steady(0)).run(100)
    pair.send(CLIENT, b"now")
    assert pair.run(0).delivered(SERVER) == [b"now"]


def test_one_lost_message_is_fetched_as_soon_as_tseq_has_passed():
    pair = Pair(channels=1).run(100)
    pair.paths[CLIENT][0] = losing(Type.DATA, 5)
    pair.send(CLIENT, b"lost", b"next")
    assert pair.run(115).delivered(SERVER) == []
    assert pair.run(1).delivered(SERVER) == [b"lost", b"next"]


@pytest.mark.parametrize(
    "ahead_ms", [(0, 9 * DAY_MS), (30 * DAY_MS, 0), (2**32 - 900, 2**31 - 900), (2**33, 2**32 - 1)]
)
def test_clocks_may_be_days_apart_and_everything_may_wrap(ahead_ms):
    client, server = (
        Shifted(Parameters(local_id=1 + side, remote_id=2 - side), ahead_ms[side], 2**32 - 4)
        for side in (CLIENT, SERVER)
    )
    network = Network(client, server, lambda: steady(20), channels=2)
    network.run_until(700)
    network.paths[CLIENT] = [losing(Type.DATA, 20), cut]
    for message in numbered(30):
        client.connection.send(message, 700 + client.ahead_ms)
    network.run_until(10_000)
    assert server.connection.take_events() == [Up(), *map(Message, numbered(30))]


def test_data_that_ends_a_retransmission_is_delivered():
    pair = Pair(channels=1).run(100)
    pair.paths[CLIENT][0] = losing(Type.DATA, 5)
    pair.send(CLIENT, *numbered(60))
    assert pair.run(3000).delivered(SERVER) == numbered(60)
    assert pair.never_dropped


def test_confirming_a_heartbeat_keeps_the_messages_after_it():
    puppet = Puppet()
    puppet.now_ms += 300
    (heartbeat,) = puppet.listen()
    puppet.server.send(b"kept", puppet.now_ms)
    puppet.listen(confirm=False)
    puppet.say(Type.HEARTBEAT, cs=heartbeat.sn)
    puppet.say(Type.RETR_REQ, cs=heartbeat.sn)
    assert [pdu.body[2:] for pdu in puppet.heard if pdu.type is Type.RETR_DATA] == [b"kept"]


def test_no_more_is_sent_than_the_peer_has_room_for_and_a_full_queue_is_reported():
    puppet = Puppet(n_sendmax=5)
    for message in numbered(5 + MAX_WAITING):
        puppet.server.send(message, puppet.now_ms)
    with pytest.raises(QueueFull):
        puppet.server.send(b"one too many", puppet.now_ms)
    assert len(puppet.listen()) == 5
    puppet.say(Type.HEARTBEAT)
    assert [pdu.body[2:] for pdu in puppet.heard[1:]] == numbered(10)


def test_heartbeats_cannot_starve_messages_on_a_slow_link_with_a_small_window():
    pair = Pair(lambda: steady(350), n_sendmax=3, mwa=2).run(5000)
    pair.send(CLIENT, *numbered(5))
    assert pair.run(10_000).delivered(SERVER) == numbered(5)


def test_mwa_pdus_are_confirmed_at_once():
    puppet = Puppet()
    for _ in range(9):  # with the handshake's heartbeat, ten
        assert len(puppet.heard) == 1
        puppet.say(Type.DATA, wire.write_message(b"x"))
    assert (puppet.heard[-1].type, puppet.heard[-1].cs) == (Type.HEARTBEAT, puppet.sn - 1)


@pytest.mark.parametrize(
    ("safety_code", "check_code"), list(itertools.product(SafetyCode, CheckCode))
)
def test_every_code_option_carries_messages(safety_code, check_code):
    pair = Pair(safety_code=safety_code, check_code=check_code, md4_initial=(1, 2, 3, 4)).run(100)
    pair.send(SERVER, b"hello")
    assert pair.run(100).delivered(CLIENT) == [b"hello"]


@pytest.mark.parametrize("piece_bytes", [1, 7, 100, 10_000])
def test_a_stream_is_cut_into_pdus_however_it_is_split_or_joined(piece_bytes):
    puppet, cutter = Puppet(), StreamCutter()
    frames = [puppet.frame(Type.DATA, wire.write_message(bytes(size))) for size in (1, 1055, 33)]
    stream = b"".join(frames)
    pieces = (stream[at : at + piece_bytes] for at in range(0, len(stream), piece_bytes))
    assert [frame for piece in pieces for frame in cutter.feed(piece)] == frames


@pytest.mark.parametrize("length", [0, 35, 65_535])
def test_an_impossible_length_ends_a_stream(length):
    with pytest.raises(BadPdu):
        list(StreamCutter().feed(length.to_bytes(2, "little")))


def test_several_messages_in_one_pdu_are_all_delivered():
    puppet = Puppet()
    puppet.say(Type.DATA, b"".join(map(wire.write_message, numbered(3))))
    assert puppet.delivered() == numbered(3)


@pytest.mark.parametrize("side", [CLIENT, SERVER])
@pytest.mark.parametrize("copies", [1, 3])
def test_the_link_comes_back_again_and_again_with_a_new_sequence_number(side, copies):
    pair, first_sns = Pair(copies=copies), set()

    def watch(frame, now_ms):
        if pdu_in(frame).type is Type.CONN_REQ:
            first_sns.add(pdu_in(frame).sn)
        return ((now_ms + 5, frame),)

    pair.paths[CLIENT][0] = watch
    for message in numbered(20):
        pair.run(400).send(side, message)
        pair.ends[side].restart(pair.run(20).now_ms)
    assert pair.run(20).delivered(1 - side) == numbered(20)
    assert pair.downs(1 - side) == [Down(Reason.USER_REQUEST, by_peer=True)] * 20
    assert len(first_sns) == 20


@pytest.mark.parametrize("count", [0, 1, 19, 20])
def test_every_unconfirmed_message_is_resent_once(count):
    puppet = Puppet()
    for message in numbered(count):
        puppet.server.send(message, puppet.now_ms)
    puppet.now_ms += 300
    puppet.listen(confirm=False)
    puppet.heard.clear()
    puppet.say(Type.RETR_REQ)
    types = [pdu.type for pdu in puppet.heard]
    assert types == [Type.RETR_RESP, *[Type.RETR_DATA] * count, Type.HEARTBEAT]
    assert [pdu.body[2:] for pdu in puppet.heard[1:-1]] == numbered(count)
