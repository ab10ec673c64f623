"""What RaSTA promises over bad channels."""

import functools
import itertools
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.rasta import pdu as wire
from gateway.rasta.events import Message, Up
from gateway.rasta.parameters import CheckCode, Profile
from gateway.rasta.pdu import Fault, Type
from simulators.interlocking.network import bursty, lossy, steady
from tests.support.rasta import CLIENT, SERVER, Pair, connections, cut, losing

DAY_MS = 86_400_000


def hostile(rng, loss, duplication, jitter_ms, corruption):
    def carry(frame, now_ms):
        arrivals = []
        for _ in range((rng.random() >= loss) * (1 + (rng.random() < duplication))):
            data = bytearray(frame)
            if rng.random() < corruption:
                data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
            arrivals.append((now_ms + 10 + rng.randint(0, jitter_ms), bytes(data)))
        return arrivals

    return carry


def by_connection(events):
    connections = []
    for event in events:
        if isinstance(event, Up):
            connections.append([])
        elif isinstance(event, Message):
            connections[-1].append(event.data)
    return connections


@given(
    seed=st.integers(0, 2**32),
    channels=st.integers(1, 3),
    check_code=st.sampled_from(CheckCode),
    troubles=st.tuples(
        st.sampled_from([0, 0.01, 0.05, 0.3]),
        st.sampled_from([0, 0.3]),
        st.sampled_from([0, 20, 250]),
        st.sampled_from([0, 0.02, 0.2]),
    ),
)
def test_messages_arrive_in_order_and_once_or_the_disconnection_is_reported(
    seed, channels, check_code, troubles
):
    rng = Random(seed)
    pair = Pair(lambda: hostile(rng, *troubles), seed, channels=channels, check_code=check_code)
    sent = ({}, {})  # by side and connection
    for _ in range(60):
        side = rng.randrange(2)
        end = pair.run(rng.randrange(200)).ends[side]
        for _ in range(rng.choice([1, 1, 3, 25]) * end.is_up):
            messages = sent[side].setdefault(end.quality.connections, [])
            messages.append(b"%d %d" % (end.quality.connections, len(messages)))
            pair.send(side, messages[-1])
    for paths in pair.paths:
        paths[:] = [steady(10)] * channels
    pair.run(12_000)

    for side in (CLIENT, SERVER):
        assert pair.ends[side].is_up
        assert len(pair.downs(side)) >= pair.ends[side].quality.connections - 1
        arrived = [each for each in by_connection(pair.events(1 - side)) if each]
        numbers = [int(messages[0].split()[0]) for messages in arrived]
        assert numbers == sorted(set(numbers))
        for number, messages in zip(numbers, arrived, strict=True):
            assert messages == sent[side][number][: len(messages)]
        # Only a connection that was reported down may fall short.
        if unbroken := sent[side].get(pair.ends[side].quality.connections):
            assert arrived[-1] == unbroken


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("profile", "delay_ms", "loss"), [(Profile.WIRED, 50, 0.01), (Profile.WIRELESS, 250, 0.05)]
)
def test_the_link_holds_for_24_hours(profile, delay_ms, loss, monkeypatch):
    # Both ends hash the same bytes here, and once is enough.
    monkeypatch.setattr(wire, "md4", functools.lru_cache(16)(wire.md4))
    rng = Random(1)
    pair = Pair(lambda: lossy(delay_ms, loss, rng), copies=profile.copies)
    messages = [b"%d" % minute for minute in range(DAY_MS // 60_000)]
    for message in messages:
        pair.run(30_000).send(CLIENT, message)
        pair.run(25_000).send(SERVER, message)
        pair.run(5_000)
    assert pair.never_dropped
    assert pair.delivered(SERVER) == pair.delivered(CLIENT) == messages
    sender, receiver = pair.client.quality.channels[0], pair.server.quality.channels[0]
    assert 1 - receiver.received / sender.sent == pytest.approx(loss, rel=0.1)


def test_a_burst_behind_a_loss_does_not_crowd_out_the_retransmission():
    pair = Pair(lambda: steady(20), channels=1).run(100)
    messages = [b"%d" % number for number in range(20)]
    pair.paths[CLIENT][0] = losing(Type.DATA, 20)
    pair.send(CLIENT, *messages[:10])
    pair.run(110).send(CLIENT, *messages[10:])
    assert pair.run(3000).delivered(SERVER) == messages
    assert pair.never_dropped


def test_a_full_defer_queue_drops_and_counts():
    pair = Pair(channels=1, n_defer=4).run(100)
    pair.paths[CLIENT][0] = losing(Type.DATA, 5)
    pair.send(CLIENT, *[b"x"] * 8)
    assert pair.run(50).server.quality.dropped == {Fault.DEFER_QUEUE_FULL: 3}


def test_without_copies_the_wireless_link_does_not_hold():
    rng = Random(1)
    assert Pair(lambda: lossy(250, 0.05, rng)).run(600_000).client.quality.disconnections


def test_copies_are_the_same_bytes_a_few_milliseconds_apart():
    client, _ = connections(copies=Profile.WIRELESS.copies)
    sent = [(now_ms, *each) for now_ms in range(100) for each in client.poll(now_ms)]
    assert sent == [(at_ms, channel, sent[0][2]) for at_ms in (0, 5, 10) for channel in (0, 1)]


@pytest.mark.parametrize("channel", [0, 1])
def test_a_channel_can_be_cut_with_no_message_lost_or_even_repeated(channel):
    pair = Pair()
    pair.paths[CLIENT][1] = pair.paths[SERVER][1] = steady(60)
    messages = [b"%d" % number for number in range(300)]
    pair.run(200)
    for number, message in enumerate(messages):
        if number in (100, 250):
            for paths in pair.paths:
                paths[channel] = cut if number == 100 else steady(5 + 55 * channel)
        pair.send(CLIENT, message)
        pair.run(30)
    assert pair.run(3000).delivered(SERVER) == messages
    assert pair.never_dropped
    quality = pair.server.quality
    broken, whole = quality.channels[channel], quality.channels[1 - channel]
    assert (broken.lost, broken.long_gaps(pair.now_ms)) == (150, 1)
    assert (whole.lost, whole.long_gaps(pair.now_ms)) == (0, 0)


def test_each_channel_reports_its_own_round_trip_and_lag():
    pair = Pair(lambda: steady(20))
    pair.paths[SERVER][1] = steady(170)
    pair.run(30_000)
    fast, slow = pair.client.quality.channels
    # The server holds our timestamp for 260 ms, until its next heartbeat.
    assert (fast.round_trip_max_ms, slow.round_trip_max_ms) == (300, 450)
    assert (fast.round_trip_sum_ms, fast.late, fast.drift_ms) == (300 * fast.round_trips, 0, 0)
    assert (slow.late, slow.drift_ms) == (slow.arrived, 150 * slow.arrived)
    assert fast.received == pair.server.quality.channels[0].sent


def test_a_client_that_restarts_unannounced_is_taken_back():
    pair = Pair().run(5000)
    reborn = type(pair.client)(pair.client.parameters, pair.now_ms, Random(2))
    pair.network.ends = (reborn, pair.server)
    pair.run(2300)
    assert reborn.is_up
    assert pair.server.quality.connections == 2


def test_bursts_lose_the_share_asked_for_and_lose_it_together():
    path = bursty(0, 0.1, 200, Random(1))
    lost = [not path(b"", now_ms) for now_ms in range(0, 2_000_000, 20)]
    bursts = sum(now and not before for before, now in itertools.pairwise(lost))
    assert sum(lost) / len(lost) == pytest.approx(0.1, rel=0.15)
    assert 20 * sum(lost) / bursts == pytest.approx(200, rel=0.15)
