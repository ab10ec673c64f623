"""Which ticket signs, when its certificate goes along, and how missing ones are exchanged."""

import pytest

from gateway.its.messages import MessageType
from gateway.its.router import Outgoing
from gateway.its.secured import unwrap
from gateway.its.security import pki
from gateway.its.security.entity import Security
from gateway.its.security.envelope import read_envelope
from gateway.its.security.pki import ThrowAwayPki
from gateway.its.security.signer import CannotSign
from gateway.now import Now
from tests.support.network import (
    PKI,
    START_UTC_S,
    at,
    authority,
    cam,
    credentials,
    outcome,
    outgoing,
    router,
    signed,
    ticket,
)

CAM, SPATEM, SREM = MessageType.CAM, MessageType.SPATEM, MessageType.SREM
HOUR_S = 3600


def envelope_of(frame):
    return read_envelope(frame, unwrap(frame)[1])


def send_cam(sender, seconds):
    return sender.send(Outgoing(CAM, cam(START_UTC_S + seconds)), at(seconds))


def unit_ticket(start_h, hours):
    permissions = pki.PERMISSIONS[pki.Role.GATEWAY]
    return ticket(permissions, start_utc_s=START_UTC_S + start_h * HOUR_S, hours=hours)


def test_cam_carries_the_certificate_once_a_second_and_the_rest_always():
    train, gateway = router(1, credentials("train")), router(2, credentials())
    frames = [send_cam(train, step / 10) for step in range(25)]
    assert [n for n, frame in enumerate(frames) if envelope_of(frame).certificate] == [0, 10, 20]
    assert all(envelope_of(gateway.send(outgoing(SPATEM), at())).certificate for _ in range(3))


def test_unknown_signer_is_asked_for_and_answers_in_its_next_cam():
    train = router(1, credentials("train"), wanted=lambda *_: False)
    gateway = router(2, credentials())
    send_cam(train, 0)  # lost
    assert outcome(gateway, send_cam(train, 0.1), at(0.1)) == "unknown_signer"
    assert outcome(gateway, send_cam(train, 0.2), at(0.2)) == "unknown_signer"
    train.receive(gateway.send(outgoing(SPATEM), at(0.2)), at(0.2))
    assert outcome(gateway, send_cam(train, 0.3), at(0.3)) == "taken"
    assert envelope_of(gateway.send(outgoing(SPATEM), at(0.3))).requests == b""


def test_new_neighbour_is_shown_the_certificate():
    first, second = router(1, credentials("vehicle", 1)), router(2, credentials("vehicle", 2))
    send_cam(first, 0)
    first.receive(send_cam(second, 0), at())
    assert outcome(second, send_cam(first, 0.1), at(0.1)) == "taken"


def test_certificate_from_an_unwanted_cam_serves_a_request_signed_by_digest():
    bus = PKI.ticket("vehicle")
    gateway = router(2, credentials(), wanted=lambda kind, _: kind is SREM)
    request = signed(bus, kind=SREM, with_certificate=False)
    assert outcome(gateway, request) == "unknown_signer"
    assert outcome(gateway, signed(bus)) == "not_wanted"
    assert outcome(gateway, request) == "taken"


@pytest.mark.parametrize(
    ("root", "result"),
    [(PKI.root, "taken"), (ThrowAwayPki(START_UTC_S, 2).root, "unknown_issuer")],
    ids=["our root", "another root"],
)
def test_missing_authority_is_learnt_only_under_a_trusted_root(root, result):
    rail = authority(root)
    own = credentials(tickets=(ticket(issuer=rail),), trust=(root.certificate, rail.certificate))
    train, gateway = router(1, own, wanted=lambda *_: False), router(2, credentials())
    assert outcome(gateway, send_cam(train, 0)) == "unknown_issuer"
    train.receive(gateway.send(outgoing(SPATEM), at()), at())
    answer = send_cam(train, 0.1)
    assert envelope_of(answer).answer == rail.certificate.encoded
    gateway.receive(answer, at(0.1))
    assert outcome(gateway, send_cam(train, 1), at(1)) == result


def test_root_is_never_learnt_even_when_asked_for():
    stranger, gateway = ThrowAwayPki(START_UTC_S, 2), router(2, credentials())
    direct = signed(ticket(issuer=stranger.root), answer=stranger.root.certificate)
    assert [outcome(gateway, direct) for _ in range(3)] == ["unknown_issuer"] * 3


def test_requests_for_our_authority_are_answered_at_most_once_a_second():
    gateway = router(2, credentials(), wanted=lambda *_: False)
    asking = signed(PKI.ticket("vehicle"), requests=[PKI.authority.certificate.digest])
    answers = []
    for step in range(15):
        gateway.receive(asking, at(step / 10))
        answers.append(envelope_of(gateway.send(outgoing(SPATEM), at(step / 10))).answer)
    assert list(filter(None, answers)) == [PKI.authority.certificate.encoded] * 2


def test_flood_of_unknown_signers_adds_little_to_a_spatem():
    gateway, frame = router(2, credentials()), signed(PKI.ticket("train"), with_certificate=False)
    plain = gateway.send(outgoing(SPATEM), at())
    for number in range(1000):
        gateway.receive(frame[:-74] + number.to_bytes(8) + frame[-66:], at())
    assert gateway.dropped == {"unknown_signer": 1000}
    assert len(gateway.send(outgoing(SPATEM), at())) - len(plain) == 30


def test_tickets_follow_one_another_and_then_nothing_is_sent():
    first, second, after_a_gap = unit_ticket(0, 2), unit_ticket(1, 2), unit_ticket(5, 1)
    own = credentials(tickets=(after_a_gap, second, first))
    gateway, car = router(1, own), router(2, credentials("vehicle"))
    for seconds, expected in [
        (0, first),
        (2 * HOUR_S - 61, first),
        (2 * HOUR_S - 59, second),
        (3 * HOUR_S - 1, second),
        (5 * HOUR_S, after_a_gap),
    ]:
        frame = gateway.send(outgoing(SPATEM), at(seconds))
        assert envelope_of(frame).signer == expected.certificate.digest
        assert outcome(car, frame, at(seconds)) == "taken"
    assert Security(own).ticket_expires_utc_s(at()) == START_UTC_S + 3 * HOUR_S
    for seconds in (3 * HOUR_S, 6 * HOUR_S):
        assert Security(own).ticket_expires_utc_s(at(seconds)) is None
        with pytest.raises(CannotSign, match="no ticket is valid"):
            gateway.send(outgoing(SPATEM), at(seconds))
    assert gateway.frames_due(at(7 * HOUR_S)) == []


def test_clock_that_was_never_set_still_signs():
    frame = router(1, credentials()).send(outgoing(SPATEM), Now(0, 0))
    assert envelope_of(frame).is_signed_by(PKI.ticket("gateway").certificate)


def test_ticket_without_the_crossings_cause_signs_all_but_the_denm():
    old = ticket({37: b"\x01\xff\xff\xff", 137: b"\x01\xe0"})
    gateway = router(1, credentials(tickets=(old,)))
    assert envelope_of(gateway.send(outgoing(SPATEM), at())).its_aid == 137
    with pytest.raises(CannotSign, match="cause 100"):
        gateway.send(outgoing(MessageType.DENM), at())


def test_same_seed_gives_the_same_bytes_and_no_seed_never_does():
    def frame(seed):
        own = ThrowAwayPki(START_UTC_S, seed).credentials("gateway")
        return router(1, own).send(outgoing(SPATEM), at())

    assert frame(7) == frame(7) != frame(8)
    assert frame(None) != frame(None)


def test_simulated_stations_share_the_arithmetic_but_not_a_verdict_on_other_bytes():
    shared = ThrowAwayPki(START_UTC_S, 3)
    cars = [router(10 + n, shared.credentials("vehicle", n)) for n in range(12)]
    memo = shared.credentials("train").verify
    frame = router(1, shared.credentials("gateway")).send(outgoing(SPATEM), at())
    before = memo.cache_info().misses
    assert {outcome(car, frame) for car in cars[:-1]} == {"taken"}
    assert memo.cache_info().misses - before == 2
    assert outcome(cars[-1], frame[:-1] + bytes([frame[-1] ^ 1])) == "bad_signature"
