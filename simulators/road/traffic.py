"""The vehicles on every approach: who comes when, what each can know, and how it ends."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

from gateway.crossing.states import Kind
from gateway.its.geonet import Pose
from simulators.clock import Timer
from simulators.layout import RoadRoute
from simulators.line import XY
from simulators.rail.barriers import Phase
from simulators.road.obu import Obu, stopping_distance_m
from simulators.road.vehicle import CAR, LORRY, STEP_S, Build, Vehicle
from simulators.world import World

RANGE_M = 400.0  # from a car's roof, in a built-up area

TOWN_MPS = 50 / 3.6
_FASTEST_MPS = 80 / 3.6
_SLOWEST_MPS = 1.0
LORRY_SHARE = 0.2
_LONGEST_APPROACH_M = 300.0
_LEAD_IN_S = 4.0  # before the mapped lane begins, in which to hear the map
_FIRST_ARRIVAL_S = (8.0, 16.0)
_FOLLOWED_BEYOND_M = 60.0
_ASK_WITHIN_SHARE = 0.75  # of the distance from which the gateway takes requests
_FIRST_STATION_ID = 100_000


@dataclass
class Tally:
    """By ingress lane. A conflict is a vehicle on a track while a train is on the road."""

    crossed: Counter[int] = field(default_factory=Counter)
    stopped: Counter[int] = field(default_factory=Counter)
    conflicts: Counter[int] = field(default_factory=Counter)
    longest_wait_s: float = 0.0


class OnBoard:
    """An OBU in its vehicle, on the air."""

    def __init__(self, number: int, vehicle: Vehicle, world: World, range_m: float, forward: bool):
        self.range_m = range_m
        self._vehicle = vehicle
        self._world = world
        self._xy = vehicle.route.line.xy(vehicle.along_m)
        station_id = world.free_station_id(_FIRST_STATION_ID + number)
        router = world.router("vehicle", station_id, vehicle.build.station_type, forward)
        self.obu = Obu(
            station_id, router, lambda what, topic: world.tell(vehicle.name, what, topic)
        )
        self._timer = Timer(world.clock, self._send_due)
        self.move()
        world.channel.listeners.append(self)

    def xy(self) -> XY:
        return self._xy

    def hear(self, frame: bytes) -> None:
        self.obu.hear(frame, self._world.clock.now())
        self._timer.set(self.obu.router.next_deadline_s())

    def move(self) -> None:
        vehicle, line = self._vehicle, self._vehicle.route.line
        self._xy = line.xy(vehicle.along_m)
        position = self._world.layout.plane.to_position(*self._xy)
        self.obu.router.pose = Pose(position, vehicle.speed_mps, line.heading_deg(vehicle.along_m))

    def ask(self, within_m: float) -> None:
        if srem := self.obu.ask(within_m, self._vehicle.is_over, self._world.clock.now()):
            self._world.channel.send(self, srem)

    def switch_off(self) -> None:
        self._world.channel.listeners.remove(self)

    def _send_due(self) -> None:
        if self in self._world.channel.listeners:
            for frame in self.obu.router.frames_due(self._world.clock.now()):
                self._world.channel.send(self, frame)
            self._timer.set(self.obu.router.next_deadline_s())


class Traffic:
    """A driver with an OBU goes by it alone. One without sees lights, but never a train."""

    def __init__(self, world: World, range_m: float = RANGE_M, forward: bool = True) -> None:
        self.lanes: dict[RoadRoute, list[Vehicle]] = {route: [] for route in world.layout.roads}
        self.on_board: dict[Vehicle, OnBoard] = {}
        self.tally = Tally()
        self._world = world
        self._range_m = range_m
        self._forward = forward
        self._rng = world.rng("traffic")
        self._numbers = itertools.count(1)
        self._ask_within_m = None
        settings = world.site.settings
        if settings.interlocking and settings.crossing.kind is Kind.ON_CALL:
            self._ask_within_m = _ASK_WITHIN_SHARE * min(
                settings.interlocking.requests.within_m, 200
            )
        world.clock.every(STEP_S, self._step)

    def add(self, route: RoadRoute, build: Build, along_m: float, equipped: bool) -> Vehicle:
        """Behind those already on the route."""
        number = next(self._numbers)
        vehicle = Vehicle(number, build, route, along_m, _approach_mps(route))
        if lane := self.lanes[route]:
            vehicle.speed_mps = min(vehicle.speed_mps, vehicle.safe_behind_mps(lane[-1]))
        lane.append(vehicle)
        if equipped:
            self.on_board[vehicle] = OnBoard(
                number, vehicle, self._world, self._range_m, self._forward
            )
        return vehicle

    def flow(self, per_hour: float, equipped_share: float) -> None:
        """On every lane, from now on. The road is in use from the start."""
        for route in self.lanes:
            due_s = self._world.clock.now_s + self._rng.uniform(*_FIRST_ARRIVAL_S)
            self._plan(route, due_s, 3600 / per_hour, equipped_share, first=True)

    def _plan(
        self, route: RoadRoute, due_s: float, gap_s: float, equipped_share: float, first: bool
    ) -> None:
        """`due_s` is when the next vehicle would reach the stop line."""
        clock, speed_mps = self._world.clock, _approach_mps(route)
        way_m = min(-route.line.start_m, _LONGEST_APPROACH_M) + _LEAD_IN_S * speed_mps
        build = LORRY if self._rng.random() < LORRY_SHARE else CAR
        equipped = self._rng.random() < equipped_share
        next_s = due_s + gap_s * self._rng.uniform(0.5, 1.5)
        along_m = -way_m
        if first:  # a car, and on its way already
            build, along_m = CAR, -min(way_m, (due_s - clock.now_s) * speed_mps)

        def enter() -> None:
            lane = self.lanes[route]
            if lane and lane[-1].along_m - along_m < LORRY.length_m + speed_mps:
                clock.after(STEP_S, enter)  # the queue reaches back to here
            else:
                self.add(route, build, along_m, equipped)
                self._plan(route, next_s, gap_s, equipped_share, first=False)

        clock.at(due_s - way_m / speed_mps, enter)

    def _step(self) -> None:
        now_s = self._world.clock.now_s
        occupied = [train.route.track for train in self._world.trains if train.occupies(now_s)]
        for route, lane in self.lanes.items():
            ahead = None
            for vehicle in lane:
                self._drive(vehicle, ahead, now_s)
                if not vehicle.in_conflict and any(map(vehicle.is_on, occupied)):
                    vehicle.in_conflict = True
                    self.tally.conflicts[route.lane_id] += 1
                    self._world.tell(vehicle.name, "CONFLICT: on the track with the train")
                ahead = vehicle
            gone_m = route.far_side_m + _FOLLOWED_BEYOND_M
            if lane and lane[0].along_m > gone_m and (unit := self.on_board.pop(lane.pop(0), None)):
                unit.switch_off()

    def _drive(self, vehicle: Vehicle, ahead: Vehicle | None, now_s: float) -> None:
        unit, route = self.on_board.get(vehicle), vehicle.route
        had_waited, was_over, was_before = vehicle.waited_s, vehicle.is_over, vehicle.along_m <= 0
        stop_in_m = None
        if was_before:
            stop_in_m = unit.obu.stop_in_m(now_s) if unit else self._seen_from(vehicle)
        vehicle.drive(ahead, stop_in_m, now_s)
        if unit:
            unit.move()
            if self._ask_within_m:
                unit.ask(self._ask_within_m)

        if vehicle.waited_s and not had_waited:
            self.tally.stopped[route.lane_id] += 1
            self._world.tell(vehicle.name, f"stops, coming from the {route.origin}", route.origin)
        self.tally.longest_wait_s = max(self.tally.longest_wait_s, vehicle.waited_s)
        if was_before and vehicle.along_m > 0:
            vehicle.cruise_mps = max(vehicle.cruise_mps, TOWN_MPS)
            if vehicle.waited_s:
                what = f"drives on after {vehicle.waited_s:.0f} s"
                self._world.tell(vehicle.name, what, f"{route.origin} on")
        if vehicle.is_over and not was_over:
            self.tally.crossed[route.lane_id] += 1

    def _seen_from(self, vehicle: Vehicle) -> float | None:
        barriers = self._world.barriers
        return -vehicle.along_m if barriers and barriers.phase is not Phase.OPEN else None


def _approach_mps(route: RoadRoute) -> float:
    """On a short lane vehicles have just turned in, and are slow enough to stop within it."""
    speed_mps = min(route.speed_limit_mps or TOWN_MPS, _FASTEST_MPS)
    while speed_mps > _SLOWEST_MPS and stopping_distance_m(speed_mps) > -route.line.start_m:
        speed_mps *= 0.9
    return speed_mps
