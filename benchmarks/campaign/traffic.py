"""The trains of a run, and the car that asks for an on-call crossing to be opened."""

import itertools
from random import Random

from benchmarks.campaign.faults.fault import log_uniform
from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.rig import Rig
from gateway.crossing.states import Kind
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from simulators.interlocking.caller import write_srem
from simulators.layout import RailRoute
from simulators.rail.barriers import STRIKE_IN_S
from simulators.rail.obu import RANGE_M, Fix, Identity, NoisyGnss, TrainObu
from simulators.rail.signalbox import ANNOUNCE_S, Signalbox
from simulators.rail.train import Train

_FIRST_TRAIN_ID, _CAR_ID = 8_000_000, 900
_TRAM, _PASSENGER_CAR = 11, 5
_SECOND_TRAIN_SHARE, _HALTING_SHARE, _LONG_SHARE = 0.25, 0.1, 0.15
_BRAKING_MPS2, _PULLING_MPS2 = 0.8, 0.5


class Timetable:
    def __init__(self, rig: Rig, rng: Random) -> None:
        self._rig = rig
        self._rng = rng
        self._ids = itertools.count(_FIRST_TRAIN_ID)
        controller = rig.world.controller
        self.closes_s = ANNOUNCE_S if isinstance(controller, Signalbox) else STRIKE_IN_S
        self._may_halt = rig.train_witness is not None and not isinstance(controller, Signalbox)

    def next_trains(self) -> list[Train]:
        """One, and at times another the other way: with it, or just as the road reopens."""
        rng, layout, now_s = self._rng, self._rig.world.layout, self._rig.clock.now_s
        route = rng.choice(layout.rails)
        first = self._train(route, now_s + rng.uniform(2, 6))
        opposite = layout.opposite(route)
        if opposite is None or rng.random() >= _SECOND_TRAIN_SHARE:
            return [first]
        later_s = rng.choice([rng.uniform(0, 30), first.cleared_s - now_s + rng.uniform(0, 9)])
        return [first, self._train(opposite, now_s + later_s)]

    def run(self, train: Train) -> None:
        rig, world = self._rig, self._rig.world
        world.add_train(train, equipped=False)
        rig.truth.announced.append(train)
        if not rig.train_witness:
            return
        if Risk.NO_OBU in rig.obu_faults:
            rig.train_witness.unseen[train] = Risk.NO_OBU
            return
        identity = Identity(next(self._ids), _TRAM)
        rig.senders[identity.station_id] = train
        receiver = NoisyGnss(train, world.rng(f"gnss {identity.station_id}"))

        def gnss(now_s: float) -> Fix:
            fix = receiver(now_s)
            east_m, north_m = rig.gnss_errors_m[-1] if rig.gnss_errors_m else (0, 0)
            return fix._replace(xy=(fix.xy[0] + east_m, fix.xy[1] + north_m))

        router = world.router("train", *identity, forward=False)
        if world.pki and Risk.REFUSED_TICKET in rig.obu_faults:
            rig.train_witness.unseen[train] = Risk.REFUSED_TICKET
            foreign = ThrowAwayPki(world.clock.start_utc_s, -1)
            security = Security(foreign.credentials("train", identity.station_id))
            router = Router(*identity, router.pose, security=security)
        TrainObu(train, gnss, identity, router, world.layout.plane, world.channel, world.clock)

    def _train(self, route: RailRoute, appears_s: float) -> Train:
        """It appears out of radio range, and in time for the barriers."""
        rng = self._rng
        length_m = rng.uniform(110, 700) if rng.random() < _LONG_SHARE else rng.uniform(20, 100)
        speed_mps = rng.uniform(40, 160) / 3.6
        lead_s = max(self.closes_s, RANGE_M / speed_mps if self._rig.train_witness else 0)
        if not (self._may_halt and rng.random() < _HALTING_SHARE):
            return Train.steady(route, length_m, speed_mps, appears_s + lead_s)
        speed_mps = min(speed_mps, 25)
        halt_m, stands_s = rng.uniform(30, 500), log_uniform(rng, 10, 90)
        braking_m = speed_mps**2 / (2 * _BRAKING_MPS2)
        steps = [((RANGE_M - halt_m - braking_m) / speed_mps, speed_mps)]
        steps += _ramp(speed_mps, _BRAKING_MPS2)[::-1]
        steps += [(stands_s, 0.0), *_ramp(speed_mps, _PULLING_MPS2)]
        times_s = itertools.accumulate((step_s for step_s, _ in steps), initial=appears_s)
        alongs_m = itertools.accumulate((s * mps for s, mps in steps), initial=-RANGE_M)
        return Train(route, length_m, list(times_s), list(alongs_m))


def _ramp(top_mps: float, rate_mps2: float) -> list[tuple[float, float]]:
    """From rest, in steps: each one's time and speed."""
    count = round(4 * top_mps / rate_mps2)
    return [(0.25, top_mps * step / count) for step in range(1, count + 1)]


class Caller:
    """Asks once a second while no train is due, so the barriers are up between trains."""

    def __init__(self, rig: Rig) -> None:
        world, crossing = rig.world, rig.world.site.settings.crossing
        assert crossing.kind is Kind.ON_CALL
        road = world.layout.roads[0]
        self._rig = rig
        self._lane_id = road.lane_id
        self._intersection = crossing.region, crossing.intersection_id
        self._sequence = itertools.count()
        self._router = world.router("vehicle", _CAR_ID, _PASSENGER_CAR, forward=False)
        position = world.layout.plane.to_position(*road.line.xy(-3))
        self._router.pose = Pose(position, 0, road.line.heading_deg(-3))
        rig.clock.every(1.0, self._ask)

    def _ask(self) -> None:
        now, sequence = self._rig.clock.now(), next(self._sequence) % 128
        if any(train.arrival_s - ANNOUNCE_S <= now.monotonic_s for train in self._rig.world.trains):
            return
        pose = self._router.pose
        srem = write_srem(_CAR_ID, self._intersection, self._lane_id, pose, now.utc_s, sequence)
        self._rig.hear(self._router.send(Outgoing(MessageType.SREM, srem), now))
