import itertools
import math
import statistics

import pytest

from simulators.rail.obu import CamTiming, Fix, NoisyGnss
from simulators.rail.train import Train
from simulators.sites import choose_site
from simulators.world import World
from tests.support.judges import messages


def gaps_s(fix_at, seconds=6):
    timing = CamTiming()
    sent_s = [step / 10 for step in range(seconds * 10 + 1) if timing.is_due(fix_at(step / 10))]
    return [round(later - earlier, 1) for earlier, later in itertools.pairwise(sent_s)]


@pytest.mark.parametrize(
    ("speed_mps", "gap_s"), [(0, 1.0), (3, 1.0), (9, 0.5), (22, 0.2), (45, 0.1)]
)
def test_a_cam_goes_out_each_4_m_or_each_second(speed_mps, gap_s):
    assert set(gaps_s(lambda t: Fix(t, (speed_mps * t, 0), speed_mps, 90, None))) == {gap_s}


@pytest.mark.parametrize("change", [{"heading_deg": 5}, {"speed_mps": 0.6}])
def test_a_change_shortens_the_gap_for_three_more(change):
    def fix_at(time_s):
        return Fix(time_s, (0, 0), 0, 359, None)._replace(**change if time_s >= 1.3 else {})

    assert gaps_s(fix_at, 4) == [1.0, 0.3, 0.3, 0.3, 0.3, 1.0]


def test_the_stated_accuracy_holds_for_95_percent_of_the_fixes():
    world = World(choose_site(), signed=False)
    train = Train.steady(world.layout.rails[0], 100, 0.01, 0)
    gnss = NoisyGnss(train, world.rng("test"))
    fixes = [gnss(time_s) for time_s in range(0, 40_000, 20)]
    errors_m = [math.dist(fix.xy, train.route.line.xy(train.along_m(fix.time_s))) for fix in fixes]
    assert statistics.quantiles(errors_m, n=20)[-1] == pytest.approx(fixes[0].accuracy_m, rel=0.06)


def test_pycrate_reads_the_train_in_its_cams():
    world, frames = World(choose_site(), signed=False), []
    world.channel.taps.append(frames.append)
    world.add_train(Train.steady(world.layout.rails[0], 300, 25, 30))
    world.clock.run_until(1)
    parameters = messages(frames, "CAM")[-1]["cam"]["camParameters"]
    motion = parameters["highFrequencyContainer"][1]
    assert parameters["basicContainer"]["stationType"] == 11
    assert motion["speed"]["speedValue"] == pytest.approx(2500, abs=20)
    assert motion["vehicleLength"]["vehicleLengthValue"] == 1022


def test_a_held_train_stands_and_arrives_that_much_later():
    train = Train.steady(World(choose_site(), signed=False).layout.rails[0], 100, 20, 50)
    train.hold(35, 1)
    train.hold(36, 4)
    assert [train.along_m(time_s) for time_s in (30, 35, 38, 40, 45)] == [
        -400,
        -300,
        -300,
        -300,
        -200,
    ]
    assert (train.arrival_s, train.speed_mps(38)) == (55, 0)
