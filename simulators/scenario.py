"""The run that `lcgw simulate` shows: one or two trains, and road traffic."""

from dataclasses import dataclass

from gateway.crossing.states import Kind, State
from gateway.crossing.trains.settings import TrainSettings
from gateway.errors import BadInput
from gateway.site.model import Site
from gateway.station.output import Output
from simulators.host import Host
from simulators.outcome import Recorder
from simulators.rail.barriers import STRIKE_IN_S
from simulators.rail.gnss_log import LogFix
from simulators.rail.obu import RANGE_M as TRAIN_RANGE_M
from simulators.rail.recorded import follow
from simulators.rail.signalbox import ANNOUNCE_S, Signalbox
from simulators.rail.train import Train
from simulators.road.traffic import RANGE_M, Traffic
from simulators.world import World

TRAFFIC_PER_HOUR = 300.0
_ON_CALL_TRAFFIC_PER_HOUR = 12.0  # such barriers stand on farm tracks

_OPEN_AT_FIRST_S = 20.0
_ON_CALL_ARRIVAL_S = 47.0  # the train is due before the first car asks
_RUN_ON_S = 15.0  # after the road has reopened, for the queue to move
_GIVE_UP_S = 900.0  # after the last train, should the road never reopen
_FOLLOWING_GAP_S = 5.0


@dataclass(frozen=True)
class Options:
    train_speed_kmh: float = 80.0
    train_length_m: float = 100.0
    second_train_s: float | None = None  # after the first one's arrival
    train_log: list[LogFix] | None = None
    traffic_per_hour: float | None = None  # on each lane
    equipped_share: float = 1.0
    radio_loss: float = 0.05
    radio_range_m: float = RANGE_M
    signed: bool = True
    seed: int = 1


class Scenario:
    def __init__(self, site: Site, options: Options, start_utc_s: float | None = None) -> None:
        self.options = options
        self.world = world = World(
            site,
            options.seed,
            signed=options.signed,
            radio_loss=options.radio_loss,
            start_utc_s=start_utc_s,
        )
        on_call = site.settings.crossing.kind is Kind.ON_CALL
        self.trains = [self._first_train(on_call)]
        if options.second_train_s is not None:
            self.trains.append(self._second_train(self.trains[0], options.second_train_s))
        self.traffic_per_hour = _ON_CALL_TRAFFIC_PER_HOUR if on_call else TRAFFIC_PER_HOUR
        if options.traffic_per_hour is not None:
            self.traffic_per_hour = options.traffic_per_hour
        self.traffic = Traffic(world, options.radio_range_m)
        if self.traffic_per_hour:
            self.traffic.flow(self.traffic_per_hour, options.equipped_share)
        self._give_up_s = max(train.cleared_s for train in self.trains) + _GIVE_UP_S
        self.recorder = Recorder(world, self.trains, self.traffic)

    def run(self) -> None:
        """In virtual time."""
        host = Host(self.world)
        host.watchers.append(self.record)
        while not self.is_over():
            self.world.clock.run_until(self.world.clock.now_s + 1)

    def is_over(self) -> bool:
        cleared_s = max(train.cleared_s for train in self.trains)
        now_s, transitions = self.world.clock.now_s, self.recorder.transitions
        if now_s >= self._give_up_s:
            return True
        if now_s < cleared_s + _RUN_ON_S or not transitions:
            return False
        last = transitions[-1]
        settled = last.state is State.PASSABLE
        if self.world.site.settings.crossing.kind is Kind.ON_CALL:
            opened = any(t.state is State.PASSABLE and t.time_s > cleared_s for t in transitions)
            asking = any(not vehicle.is_over for vehicle in self.traffic.on_board)
            if last.state is State.TRAIN_CROSSING and (opened or not asking):
                return True
            settled &= self.traffic_per_hour > _ON_CALL_TRAFFIC_PER_HOUR  # it may never shut
        return settled and now_s >= last.time_s + _RUN_ON_S

    def record(self, output: Output) -> None:
        for event in output.events:
            self.recorder.note(event, output.now.monotonic_s)

    def _first_train(self, on_call: bool) -> Train:
        world, options = self.world, self.options
        if options.train_log:
            earliest_s = _OPEN_AT_FIRST_S + STRIKE_IN_S
            train, gnss = follow(
                options.train_log, world.layout, options.train_length_m, earliest_s
            )
            world.add_train(train, gnss=gnss)
            return train
        speed_mps = options.train_speed_kmh / 3.6
        arrival_s = _ON_CALL_ARRIVAL_S if on_call else _OPEN_AT_FIRST_S + self._closes_s(speed_mps)
        train = Train.steady(world.layout.rails[0], options.train_length_m, speed_mps, arrival_s)
        world.add_train(train)
        return train

    def _closes_s(self, speed_mps: float) -> float:
        """How long before a train the crossing may close, so that the run begins with it open."""
        closes_s = ANNOUNCE_S if isinstance(self.world.controller, Signalbox) else STRIKE_IN_S
        for source in self.world.site.settings.sources:
            if isinstance(source, TrainSettings):
                within_m = min(source.close_within_m, TRAIN_RANGE_M)
                closes_s = max(closes_s, min(source.warning_time_s, 300), within_m / speed_mps)
        return closes_s

    def _second_train(self, first: Train, after_s: float) -> Train:
        route = self.world.layout.opposite(first.route)
        shortest_s = first.cleared_s - first.arrival_s + _FOLLOWING_GAP_S
        if route is None and after_s < shortest_s:
            raise BadInput(
                f"--second-train {after_s:g}: this crossing has one track, so the second train "
                f"must follow the first; give {shortest_s + 0.5:.0f} s or more"
            )
        speed_mps = self.options.train_speed_kmh / 3.6
        train = Train.steady(
            route or first.route, first.length_m, speed_mps, first.arrival_s + after_s
        )
        train.name = "second train"
        self.world.add_train(train)
        return train
