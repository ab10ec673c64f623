"""Only what is signed, trusted, permitted and fresh is taken, and only once."""

import tracemalloc

import pytest

from gateway.its import codec
from gateway.its.inspection import Inspector
from gateway.its.messages import MessageType
from gateway.its.security import coer, keys, pki, verifier
from gateway.its.security.certificate import join_certificate, read_certificate
from gateway.its.security.credentials import Holder
from gateway.its.security.pki import ThrowAwayPki
from gateway.its.security.rights import write_right_to_all
from tests.support.network import (
    MESSAGES,
    PKI,
    START_UTC_S,
    at,
    authority,
    cam,
    credentials,
    flipped,
    outcome,
    outgoing,
    router,
    signed,
    ticket,
    with_other_s,
)

CAM, DENM, SREM = MessageType.CAM, MessageType.DENM, MessageType.SREM
TRAIN, CAR = PKI.ticket("train"), PKI.ticket("vehicle")


def cam_with(role="default", special=None):
    message = codec.decode(CAM, cam())
    parameters = message["cam"]["camParameters"]
    status = {"vehicleRole": role, "exteriorLights": (b"\0", 8), "pathHistory": []}
    parameters["lowFrequencyContainer"] = ("basicVehicleContainerLowFrequency", status)
    if special:
        parameters["specialVehicleContainer"] = special
    return codec.encode(CAM, message)


def counting_gateway(**options):
    checks = []

    def verify(*arguments):
        checks.append(arguments)
        return keys.verify(*arguments)

    gateway = router(1, credentials(verify=verify), **options)
    checks.clear()
    return gateway, checks


@pytest.fixture
def gateway():
    return router(1, credentials())


def test_true_cam_is_taken_with_its_issuer_and_time(gateway):
    received = gateway.receive(signed(TRAIN), at(0.3))
    assert received.issuer == PKI.authority.certificate.digest
    assert received.generated_utc_s == START_UTC_S


STRANGER = ThrowAwayPki(START_UTC_S, seed=2)
IMPOSTOR = Holder(PKI.authority.certificate, STRANGER.authority.key)
TRAM_CONTAINER = ("publicTransportContainer", {"embarkationStatus": False})
SIREN = {"lightBarSirenInUse": (b"\xc0", 2)}
RIGHT_OF_WAY = ("emergencyContainer", SIREN | {"emergencyPriority": (b"\x80", 2)})
REFUSED = {
    "unsigned": [router(2).send(outgoing(CAM), at())],
    "bad_signature": [signed(Holder(TRAIN.certificate, CAR.key)), flipped(signed(TRAIN), 75)],
    "unknown_signer": [signed(TRAIN, with_certificate=False)],
    "unknown_issuer": [signed(STRANGER.ticket("train")), signed(ticket(issuer=None))],
    "bad_certificate": [
        signed(ticket(issuer=IMPOSTOR)),
        signed(ticket(issuer=PKI.root)),  # a root issues only authorities
        signed(ticket(hours=60_000)),  # outlives its issuer
        signed(PKI.authority),
    ],
    "certificate_expired": [signed(ticket(start_utc_s=START_UTC_S - 3600))],
    "certificate_not_yet_valid": [signed(ticket(start_utc_s=START_UTC_S + 1))],
    "stale": [signed(TRAIN, START_UTC_S - 2.1), signed(TRAIN, START_UTC_S - 5.1, SREM)],
    "from_the_future": [signed(TRAIN, START_UTC_S + 0.6)],
    "not_permitted": [
        signed(PKI.ticket("gateway")),
        signed(TRAIN, its_aid=SREM.its_aid),
        signed(CAR, payload=cam_with("publicTransport")),
        signed(CAR, payload=cam_with(special=TRAM_CONTAINER)),
        signed(ticket({36: b"\x01\x02\x00"}), payload=cam_with("emergency", RIGHT_OF_WAY)),
        signed(ticket({37: b"\x01\xff\xff\xff"}), kind=DENM),  # cause 100 needs version 2
        signed(ticket({140: b"\x02\x80\x00\x00"}), kind=SREM),  # as public transport
        signed(ticket({137: b"\x01\x00"}), kind=MessageType.SPATEM),
    ],
    "malformed": [signed(TRAIN, kind=SREM, payload=MESSAGES[SREM][:9])],
}


@pytest.mark.parametrize(
    ("reason", "index"), [(reason, i) for reason in REFUSED for i in range(len(REFUSED[reason]))]
)
def test_refusal_is_counted_by_its_reason_and_spoils_nothing(gateway, reason, index):
    assert outcome(gateway, REFUSED[reason][index]) == reason
    assert outcome(gateway, signed(TRAIN)) == "taken"


@pytest.mark.parametrize(
    "frame",
    [
        signed(TRAIN, payload=cam_with("publicTransport", TRAM_CONTAINER)),
        signed(CAR, payload=cam_with("taxi")),
        signed(ticket({36: b"\x01\x02\x40"}), payload=cam_with("emergency", RIGHT_OF_WAY)),
        signed(ticket({140: b"\x02\xc0\x00\x00"}), kind=SREM),
        signed(TRAIN, START_UTC_S - 1.9),
        signed(TRAIN, START_UTC_S + 0.4),
    ],
    ids=["tram", "taxi", "ambulance", "bus", "late", "early"],
)
def test_what_the_limits_allow_is_taken(gateway, frame):
    assert outcome(gateway, frame) == "taken"


@pytest.mark.parametrize("curve", keys.CURVES, ids=lambda curve: curve.name)
def test_curves_can_be_mixed_in_a_chain(curve):
    rail = authority(curve=curve)
    gateway = router(1, credentials(trust=(rail.certificate, PKI.root.certificate)))
    for own_curve in (curve, keys.NIST_P256):
        assert outcome(gateway, signed(ticket(issuer=rail, curve=own_curve))) == "taken"


def test_a_ticket_cannot_issue_another(gateway):
    assert outcome(gateway, signed(CAR)) == "taken"
    assert outcome(gateway, signed(ticket(issuer=CAR))) == "unknown_issuer"


def test_known_ticket_is_refused_once_it_has_expired(gateway):
    short = ticket(start_utc_s=START_UTC_S - 3599)
    assert outcome(gateway, signed(short)) == "taken"
    late = signed(short, START_UTC_S + 1, with_certificate=False)
    assert outcome(gateway, late, at(1)) == "certificate_expired"


def test_replay_is_refused_however_it_is_dressed(gateway):
    frame = signed(TRAIN)
    assert outcome(router(3, credentials()), with_other_s(frame)) == "taken"
    assert outcome(gateway, frame) == "taken"
    assert outcome(gateway, frame) == "duplicate"
    by_digest = signed(TRAIN, with_certificate=False)
    for disguised in (with_other_s(frame), frame + b"\0", by_digest):
        assert outcome(gateway, disguised) == "replayed"


def test_messages_may_come_out_of_order_but_a_forgotten_one_stays_refused(gateway):
    frames = [signed(TRAIN, START_UTC_S + n / 100) for n in range(100)]
    frames[0], frames[5] = frames[5], frames[0]
    assert {outcome(gateway, frame, at(1)) for frame in frames} == {"taken"}
    assert {outcome(gateway, frame + b"\0", at(1)) for frame in frames} == {"replayed"}


def test_replay_stays_refused_after_its_sender_was_crowded_out(gateway, monkeypatch):
    monkeypatch.setattr(verifier, "MAX_PEERS", 4)
    frame = signed(TRAIN)
    for each in (frame, *(signed(PKI.ticket("vehicle", n)) for n in range(4))):
        assert outcome(gateway, each) == "taken"
    assert outcome(gateway, signed(TRAIN, with_certificate=False)) == "unknown_signer"
    assert outcome(gateway, frame + b"\0") == "replayed"
    assert outcome(gateway, signed(TRAIN, START_UTC_S + 0.1)) == "taken"


def test_crowded_out_ticket_is_not_checked_again_but_an_altered_one_is(monkeypatch):
    monkeypatch.setattr(verifier, "MAX_PEERS", 1)
    gateway, checks = counting_gateway()
    assert outcome(gateway, signed(TRAIN)) == outcome(gateway, signed(CAR)) == "taken"
    altered = coer.Reader(flipped(TRAIN.certificate.encoded, -1))
    forger = Holder(read_certificate(altered), TRAIN.key)
    assert outcome(gateway, signed(forger, START_UTC_S + 0.1)) == "bad_certificate"
    checks.clear()
    assert outcome(gateway, signed(TRAIN, START_UTC_S + 0.1)) == "taken"
    assert len(checks) == 1


def test_ticket_that_has_long_been_silent_is_let_go(gateway):
    later_s = verifier.LONGEST_AGE_S + 1
    assert outcome(gateway, signed(TRAIN)) == "taken"
    assert outcome(gateway, signed(CAR, START_UTC_S + later_s), at(later_s)) == "taken"
    by_digest = signed(TRAIN, START_UTC_S + later_s, with_certificate=False)
    assert outcome(gateway, by_digest, at(later_s)) == "unknown_signer"
    assert outcome(gateway, signed(TRAIN, START_UTC_S + later_s), at(later_s)) == "taken"


def test_train_is_still_heard_after_all_clocks_are_set_back(gateway):
    for step in range(200):
        utc_s = START_UTC_S + step / 10 - (3000 if step >= 100 else 0)
        now = at(step / 10)._replace(utc_s=utc_s)
        assert outcome(gateway, signed(TRAIN, utc_s), now) == "taken"


def test_forgeries_neither_shadow_the_true_frame_nor_crowd_out_its_ticket(gateway, monkeypatch):
    monkeypatch.setattr(verifier, "MAX_PEERS", 2)
    assert outcome(gateway, signed(TRAIN, START_UTC_S - 0.1)) == "taken"
    true = signed(TRAIN, with_certificate=False)
    others = [flipped(signed(PKI.ticket("vehicle", n)), -1) for n in range(5)]
    for forged in (flipped(true, -1), flipped(true, 75), *others):
        assert outcome(gateway, forged) == "bad_signature"
    assert outcome(gateway, flipped(true, 17, 0x08)) == "bad_hop_limit"
    assert outcome(gateway, true) == "taken"


def test_car_that_signs_a_copy_of_the_trains_packet_does_not_shadow_it(gateway):
    assert outcome(gateway, signed(CAR)) == outcome(gateway, signed(TRAIN)) == "taken"


def test_unwanted_cam_costs_no_signature_check():
    gateway, checks = counting_gateway(wanted=lambda kind, payload: False)
    assert outcome(gateway, signed(CAR)) == "not_wanted"
    assert checks == []


def test_no_frame_costs_more_than_two_checks_and_a_known_sender_costs_one():
    gateway, checks = counting_gateway()
    for frame in (frame for frames in REFUSED.values() for frame in frames):
        gateway.receive(frame, at())
        assert len(checks) <= 2
        checks.clear()
    gateway.receive(signed(TRAIN), at())
    assert len(checks) == 1


def test_radio_that_verifies_is_believed_but_names_no_issuer(gateway):
    received = gateway.receive(router(2).send(outgoing(CAM), at()), at(), vouched=True)
    assert (received.kind, received.issuer) == (CAM, None)


def test_false_count_or_length_is_refused_without_work(gateway):
    frame = signed(TRAIN)
    permissions = coer.number(len(pki.PERMISSIONS[pki.Role.TRAIN])) + b"\x80\x01\x24"
    endless = frame.replace(permissions, b"\x08" + b"\xff" * 8 + b"\x80\x01\x24")
    assert endless != frame
    assert outcome(gateway, endless) in ("malformed", "unsupported_security")


def test_certificates_that_nobody_vouches_for_take_little_more_room_than_their_frames():
    """Parsed, a certificate full of the shortest rights is forty times as large."""
    train, rights = ticket(), coer.items([write_right_to_all(1)] * 900)
    head, key = train.certificate.to_be_signed[1:-35], train.certificate.to_be_signed[-35:]
    frames = []
    for number in range(40):
        signature = train.certificate.signature._replace(s=number.to_bytes(32))
        bloated = join_certificate(
            PKI.authority.certificate, b"\x18" + head + rights + key, signature
        )
        holder = Holder(bloated, train.key)
        frames += [signed(holder, with_certificate=shown) for shown in (False, True)]
    receiver, inspector = router(1, credentials()), Inspector()
    tracemalloc.start()
    try:
        outcomes = {outcome(receiver, frame) for frame in frames}
        verdicts = {inspector.inspect(frame).signature for frame in reversed(frames)}
        kept_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert outcomes == {"unknown_signer", "bad_certificate"}
    assert verdicts == {"valid"}
    assert kept_bytes < 5 * sum(map(len, frames))
