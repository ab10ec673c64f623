import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.rasta import pdu as wire
from gateway.rasta.events import Down
from gateway.rasta.parameters import CheckCode
from gateway.rasta.pdu import MASK, Fault, Reason, Type
from simulators.interlocking.network import steady
from tests.support.rasta import CLIENT, SERVER, Pair, Puppet, connections, cut

HELLO = wire.write_message(b"hello")


def test_every_cut_and_every_flipped_bit_is_counted_and_the_intact_pdu_still_counts():
    puppet = Puppet()
    frame = puppet.frame(Type.DATA, HELLO)
    spoilt = [frame[:length] for length in range(len(frame))] + [frame + b"\0", bytes(65_000)]
    for bit in (*range(16), *range(64, 8 * len(frame))):  # no code covers the rest in option a
        spoilt.append((int.from_bytes(frame, "little") ^ 1 << bit).to_bytes(len(frame), "little"))
    for each in spoilt:
        puppet.feed(each)
    assert puppet.server.quality.dropped.total() == len(spoilt)
    assert puppet.delivered() == []
    puppet.feed(frame)
    assert puppet.delivered() == [b"hello"]


@pytest.mark.parametrize(
    ("kind", "body", "fields", "fault"),
    [
        (Type.DATA, b"", {}, Fault.SIZE),
        (Type.DATA, b"\0\0", {}, Fault.SIZE),
        (Type.DATA, HELLO[:-1], {}, Fault.SIZE),
        (Type.DATA, HELLO + b"\1", {}, Fault.SIZE),
        (Type.DATA, wire.write_message(bytes(1056)), {}, Fault.SIZE),
        (Type.HEARTBEAT, HELLO, {}, Fault.SIZE),
        (Type.DISC_REQ, b"", {}, Fault.SIZE),
        (6250, b"", {}, Fault.TYPE),
        (Type.DATA, HELLO, {"receiver": 0x62}, Fault.ADDRESS),
        (Type.DATA, HELLO, {"receiver": 0x60, "sender": 0x61}, Fault.ADDRESS),
        (Type.DATA, HELLO, {"sn": 5001}, Fault.SN),
        (Type.DATA, HELLO, {"sn": 5203}, Fault.SN),
        (Type.DATA, HELLO, {"cs": 7}, Fault.CS),
        (Type.DATA, HELLO, {"ts": 70_999}, Fault.TS),
    ],
)
def test_a_bad_pdu_is_dropped_under_its_own_name(kind, body, fields, fault):
    puppet = Puppet()
    puppet.say(kind, body, **fields)
    assert puppet.server.quality.dropped == {fault: 1}
    assert puppet.delivered() == []
    assert puppet.server.is_up


def test_a_check_code_catches_a_damaged_redundancy_number():
    client, server = connections(check_code=CheckCode.D)
    (_, frame), _ = client.poll(0)
    server.receive(0, frame[:4] + b"\1" + frame[5:], 0)
    assert server.quality.dropped == {Fault.CHECK_CODE: 1}


def test_a_replay_delivers_nothing_twice_even_under_new_redundancy_numbers():
    puppet = Puppet()
    puppet.sn += 1
    puppet.say(Type.HEARTBEAT)  # a gap, so the server asks
    recorded = [puppet.say(Type.RETR_RESP), puppet.say(Type.RETR_DATA, HELLO)]
    puppet.say(Type.HEARTBEAT)
    assert puppet.delivered() == [b"hello"]

    cs = puppet.cs
    puppet.sn += 1
    puppet.say(Type.HEARTBEAT, cs=cs)  # now it waits for a response again
    for frame in recorded:
        puppet.feed(frame)
        puppet.feed(puppet.wrap(frame[8:]))
        puppet.number += 1
    assert puppet.delivered() == []
    assert puppet.server.quality.dropped == {Fault.SN: 2}


def test_a_recorded_connection_cannot_be_played_again():
    pair, recorded = Pair(channels=1), []
    pair.paths[CLIENT][0] = lambda frame, now: recorded.append(frame) or ((now + 5, frame),)
    pair.run(100).send(CLIENT, b"open")
    pair.run(100).paths[CLIENT][0] = cut
    pair.run(5000)
    for frame in recorded:
        pair.server.receive(0, frame, pair.now_ms)
    assert pair.delivered(SERVER) == [b"open"]
    assert not pair.server.is_up


def test_a_stray_pdu_with_number_0_does_not_lock_a_waiting_server():
    pair, puppet = Pair(), Puppet()
    puppet.number = 0
    pair.server.receive(0, puppet.frame(Type.CONN_REQ, wire.write_hello(20), cs=1), 0)
    assert pair.run(100).never_dropped


def test_a_message_that_waited_out_a_stall_is_not_delivered():
    puppet = Puppet()
    frame = puppet.frame(Type.DATA, HELLO)
    puppet.server.receive(0, frame, puppet.now_ms + 1800)
    assert puppet.server.take_events()[1:] == [Down(Reason.TIMEOUT, by_peer=False)]


def test_a_peer_that_talks_but_no_longer_hears_is_dropped():
    pair = Pair(lambda: steady(5)).run(1000)
    pair.paths[SERVER] = [cut, cut]
    assert pair.run(1800).downs(SERVER)[0].reason == Reason.TIMEOUT


def test_a_reason_that_we_do_not_know_is_still_told():
    puppet = Puppet()
    puppet.say(Type.DISC_REQ, wire.write_goodbye(99, detail=7))
    down = puppet.server.take_events()[-1]
    assert (str(down), down.detail) == ("the peer disconnected (reason 99)", 7)


@given(
    st.lists(
        st.tuples(st.sampled_from(Type), *[st.integers(-2, 2)] * 3, st.integers(0, 400)),
        max_size=30,
    )
)
def test_no_sequence_of_well_formed_pdus_raises_or_reorders(steps):
    puppet = Puppet()
    for number, (kind, sn_step, cs_step, cts_step, pause_ms) in enumerate(steps):
        body = {
            Type.CONN_REQ: wire.write_hello(number),
            Type.CONN_RESP: wire.write_hello(number),
            Type.DISC_REQ: wire.write_goodbye(number),
            Type.DATA: wire.write_message(bytes([number])),
            Type.RETR_DATA: wire.write_message(bytes([number])),
        }.get(kind, b"")
        puppet.now_ms += pause_ms
        puppet.server.send(b"traffic", puppet.now_ms)
        sn, cs, cts = puppet.sn + sn_step, puppet.cs + cs_step, puppet.cts + cts_step
        puppet.say(kind, body, sn=sn, cs=cs & MASK, cts=cts & MASK)
    delivered = puppet.delivered()
    assert delivered == sorted(set(delivered))
