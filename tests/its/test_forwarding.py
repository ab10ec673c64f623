import pytest

from gateway.its.area import Area
from gateway.its.forwarding import MAX_FORWARDS_PER_S
from gateway.its.geonet import read_basic_header
from gateway.its.messages import MessageType
from tests.support.network import HERE, at, credentials, flipped, outcome, outgoing, place, router

DENM = MessageType.DENM
AROUND = Area(HERE, 1000)


def warning(sender=None, area=AROUND, hop_limit=3, now=None, **options):
    message = outgoing(DENM, area=area, hop_limit=hop_limit, **options)
    return (sender or router(1)).send(message, now or at())


def passed_on(frame, forwarder):
    forwarder.receive(frame, at())
    return forwarder.frames_due(at(0.1))


def test_signed_warning_reaches_a_lorry_through_the_car_ahead():
    frame = warning(router(1, credentials()))
    car = router(2, credentials("vehicle", 1), east_m=300, forward=True)
    (copy,) = passed_on(frame, car)
    assert copy[18:] == frame[18:]
    assert read_basic_header(copy) == (car.mac, True, 0.9, 2)
    received = router(3, credentials("vehicle", 2), east_m=600).receive(copy, at(0.1))
    assert (received.kind, received.hops, received.source) == (DENM, 2, HERE)


def test_farthest_station_forwards_and_the_others_give_up():
    near, far = router(2, east_m=100, forward=True), router(3, east_m=500, forward=True)
    frame = warning()
    for station in (near, far):
        station.receive(frame, at())
    assert near.next_deadline_s() == pytest.approx(0.0901, abs=1e-4)
    assert far.next_deadline_s() == pytest.approx(0.0505, abs=1e-4)
    assert far.frames_due(at(0.05)) == []
    (copy,) = far.frames_due(at(0.051))
    assert outcome(near, copy, at(0.051)) == "duplicate"
    assert near.frames_due(at(1)) == []


def test_second_hop_waits_by_its_distance_from_the_forwarder():
    car = router(2, east_m=400, forward=True)
    knows_car, stranger = (router(n, east_m=600, forward=True) for n in (3, 4))
    knows_car.receive(car.send(outgoing(MessageType.CAM), at()), at())
    (copy,) = passed_on(warning(), car)
    for station in (knows_car, stranger):
        station.receive(copy, at(1))
    assert knows_car.next_deadline_s() == pytest.approx(1.0802, abs=1e-4)
    assert stranger.next_deadline_s() == pytest.approx(1.1)


def test_same_frame_on_a_second_radio_does_not_cancel_the_forward():
    forwarder, frame = router(2, east_m=100, forward=True), warning()
    forwarder.receive(frame, at())
    assert len(passed_on(frame, forwarder)) == 1


@pytest.mark.parametrize(
    "frame",
    [
        warning(hop_limit=1),
        warning(area=Area(HERE, 1800)),  # over 10 km2
        warning(lifetime_s=0.1),
        warning(area=Area(HERE, 50)),  # it would leave its area
        warning(area=Area(place(-900), 50)),  # it would go the wrong way
    ],
    ids=["last hop", "huge area", "too short a life", "out of the area", "no progress"],
)
def test_what_is_not_forwarded(frame):
    assert passed_on(frame, router(2, east_m=100, forward=True)) == []


def test_packet_is_carried_towards_an_area_by_a_station_outside_it():
    forwarder = router(2, east_m=300, forward=True)
    assert len(passed_on(warning(area=Area(place(900), 50)), forwarder)) == 1
    assert forwarder.dropped == {"outside_area": 1}


def test_multi_hop_broadcast_goes_on_at_once_and_once_only():
    forwarder, frame = router(2, forward=True), warning(area=None)
    forwarder.receive(frame, at())
    assert len(forwarder.frames_due(at())) == 1
    assert passed_on(frame, forwarder) == []


def test_nothing_is_forwarded_unless_asked_for_nor_what_a_radio_vouches_for():
    assert passed_on(warning(), router(2)) == []
    forwarder = router(2, credentials(), forward=True)
    assert forwarder.receive(warning(), at(), vouched=True)
    assert forwarder.frames_due(at(0.1)) == []


def test_unwanted_message_is_forwarded_only_if_it_verifies():
    forwarder = router(2, credentials(index=1), forward=True, wanted=lambda *_: False)
    frame = warning(router(1, credentials()))
    assert passed_on(flipped(frame, -1), forwarder) == passed_on(warning(), forwarder) == []
    assert len(passed_on(frame, forwarder)) == 1


def test_flood_is_forwarded_only_up_to_a_limit():
    sender, forwarder = router(1), router(2, east_m=999, forward=True)
    forwarded = []
    for step in range(2000):
        now = at(step / 1000)
        assert forwarder.receive(warning(sender, now=now), now)
        forwarded += forwarder.frames_due(now)
    assert len(forwarded) == 2 * MAX_FORWARDS_PER_S
