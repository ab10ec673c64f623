import pytest

from gateway.crossing.states import Aspect
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from gateway.station.mapem import build_mapem
from gateway.station.spatem import NO_FORECAST, build_spatem
from simulators.clock import START_UTC_S
from simulators.layout import Layout
from simulators.road.obu import Obu
from simulators.road.vehicle import CAR, STEP_S, Vehicle
from simulators.sites import choose_site

SITE = choose_site()
ROUTE = Layout(SITE).roads[0]
MAPEM = build_mapem(SITE)


def at(time_s):
    return Now(time_s, START_UTC_S + time_s)


class Rig:
    def __init__(self, before_line_m=50, turned_deg=0, security=None):
        plane, line = SITE.geometry.plane, ROUTE.line
        heading_deg = (line.heading_deg(-before_line_m) + turned_deg) % 360
        pose = Pose(plane.to_position(*line.xy(-before_line_m)), 13.9, heading_deg)
        self.shown = []
        router = Router(1, 5, pose, security=security)
        self.obu = Obu(1, router, lambda words, _topic: self.shown.append(words))
        self._gateway = Router(4711, 15, Pose(plane.origin))
        self.hear(MessageType.MAPEM, MAPEM.payload)

    def hear(self, kind, payload, time_s=0):
        self.obu.hear(self._gateway.send(Outgoing(kind, payload), at(time_s)), at(time_s))

    def signal(self, aspect, built_s=0, heard_s=None, revision=MAPEM.revision):
        spatem = build_spatem(SITE.settings, revision, aspect, NO_FORECAST, at(built_s))
        self.hear(MessageType.SPATEM, spatem, built_s if heard_s is None else heard_s)
        return self


@pytest.mark.parametrize("aspect", list(Aspect))
def test_only_go_lets_a_driver_on(aspect):
    stop_in_m = Rig().signal(aspect).obu.stop_in_m(0.1)
    goes = aspect in (Aspect.GO, Aspect.GO_WITH_CARE)
    assert stop_in_m == (None if goes else pytest.approx(50, abs=0.1))


def test_the_driver_is_warned_only_when_the_stopping_distance_runs_out():
    far, near = (Rig(way_m).signal(Aspect.STOP) for way_m in (75, 70))
    assert far.obu.stop_in_m(0) is None
    assert near.obu.stop_in_m(0)
    assert (far.shown, near.shown) == (
        [],
        ["OBU warns the driver: stop-And-Remain, stop line in 70 m"],
    )


def test_a_go_lapses():
    obu = Rig().signal(Aspect.GO).obu
    assert obu.stop_in_m(0.9) is None
    assert obu.stop_in_m(1.0)


def test_a_late_copy_of_a_go_does_not_undo_a_stop():
    rig = Rig().signal(Aspect.STOP, built_s=0.1).signal(Aspect.GO, built_s=0, heard_s=0.2)
    assert rig.obu.stop_in_m(0.2)


def test_a_go_for_another_revision_of_the_map_is_none():
    assert Rig().signal(Aspect.GO, revision=(MAPEM.revision + 1) % 128).obu.stop_in_m(0)


def test_a_vehicle_that_leaves_the_crossing_is_not_warned():
    assert Rig(turned_deg=180).signal(Aspect.STOP).obu.stop_in_m(0) is None


def test_undecodable_bytes_change_nothing():
    rig = Rig().signal(Aspect.STOP)
    rig.hear(MessageType.SPATEM, bytes([2, 4]) + bytes(5))
    assert rig.obu.aspect(1, 0) == Aspect.STOP


def test_a_unit_with_credentials_takes_nothing_unsigned():
    security = Security(ThrowAwayPki(START_UTC_S, 1).credentials("vehicle"))
    assert Rig(security=security).obu.match() is None


@pytest.mark.parametrize("told_at_m", range(2, 80, 2))
def test_a_driver_stops_before_the_line_or_clears_the_track(told_at_m):
    car = Vehicle(1, CAR, ROUTE, -told_at_m, 13.9)
    for step in range(200):
        car.drive(None, -car.along_m if car.along_m <= 0 else None, step * STEP_S)
    if told_at_m > 32:  # 14 m of thinking, and 16 m of hard braking
        assert -3 < car.along_m <= 0
    assert car.is_over or (car.is_standing and car.along_m <= 0)
