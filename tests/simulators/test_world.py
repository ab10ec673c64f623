import gc
import random
import tracemalloc
from types import SimpleNamespace

import pytest

from benchmarks.hopping import bend, first_warning
from gateway.crossing.states import Kind
from gateway.station.output import Transition
from simulators.channel import Channel
from simulators.clock import Clock, Timer
from simulators.host import Host
from simulators.rail.train import Train
from simulators.sites import choose_site
from simulators.world import World


def antenna(x_m, range_m=400):
    heard = []
    return SimpleNamespace(range_m=range_m, xy=lambda: (x_m, 0), hear=heard.append, heard=heard)


def test_the_channel_has_range_delay_and_loss():
    clock = Clock()
    channel = Channel(clock, random.Random(1), loss=0.2)
    channel.listeners += [sender := antenna(0, 1000), near := antenna(399), far := antenna(401)]
    for _ in range(1000):
        channel.send(sender, b"frame")
    assert not near.heard
    clock.run_until(0.005)
    assert 760 < len(near.heard) < 840
    assert sender.heard == far.heard == []


def test_a_timer_rings_once_at_its_last_deadline():
    clock, rung_s = Clock(), []
    timer = Timer(clock, lambda: rung_s.append(clock.now_s))
    for deadline_s in (3, 1, 2, 3, 2):
        timer.set(deadline_s)
    clock.run_until(10)
    assert rung_s == [2]


def test_a_killed_gateway_falls_silent_and_starts_afresh():
    world, sent_s, entered = World(choose_site(), signed=False), [], []
    host = Host(world)
    world.channel.taps.append(lambda _frame: sent_s.append(world.clock.now_s))
    host.watchers.append(lambda output: entered.extend(output.events))
    world.clock.at(2.05, host.kill)
    world.clock.at(4.5, host.start)
    world.clock.run_until(6)
    assert not [time_s for time_s in sent_s if 2.05 < time_s < 4.5]
    assert [e.state for e in entered if isinstance(e, Transition)] == ["off", "passable"] * 2


def test_the_gateway_goes_by_its_own_wrong_clock():
    world, outputs = World(choose_site(), signed=False), []
    host = Host(world)
    host.watchers.append(outputs.append)
    host.clock_error_s = 3600
    world.clock.run_until(1)
    assert outputs[-1].now.utc_s - world.clock.now().utc_s == pytest.approx(3600, abs=0.2)


def test_the_world_keeps_nothing_of_a_train_that_has_gone():
    world = World(choose_site(kind=Kind.PROTECTED), signed=False)

    def held_bytes_after(trains):
        for _ in range(trains):
            world.add_train(Train.steady(world.layout.rails[0], 100, 90, world.clock.now_s + 31))
            world.clock.run_until(world.clock.now_s + 50)
        gc.collect()
        ours = tracemalloc.take_snapshot().filter_traces(
            [tracemalloc.Filter(True, "*/simulators/*")]
        )
        return sum(trace.size for trace in ours.traces)

    tracemalloc.start()
    try:
        assert -held_bytes_after(2) + held_bytes_after(6) < 1000
    finally:
        tracemalloc.stop()


def test_a_lorry_behind_a_bend_is_warned_through_the_car_ahead(tmp_path):
    site = bend(tmp_path)
    alone, helped = (first_warning(site, forward, seed=0) for forward in (False, True))
    assert (alone.hops, helped.hops) == (1, 2)
    assert alone.to_stop_line_m < 80
    assert helped.to_stop_line_m > 400
