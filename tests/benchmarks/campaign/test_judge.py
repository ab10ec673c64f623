import ast
from pathlib import Path

import pytest

import benchmarks.campaign
from benchmarks.campaign.judge.air import Said, said_in
from benchmarks.campaign.judge.equipment import InputWitness
from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.paths import Parcel
from simulators.host import Host
from simulators.rail.train import Train
from simulators.sites import Source, choose_site
from simulators.world import World
from tests.support.judges import event_state

CAMPAIGN = Path(benchmarks.campaign.__file__).parent
MEANS = {
    None: None,
    "unavailable": Said.UNAVAILABLE,
    "protected-Movement-Allowed": Said.GO,
    "permissive-Movement-Allowed": Said.GO,
    "stop-And-Remain": Said.STOP,
    "caution-Conflicting-Traffic": Said.STOP,
}


def test_the_judge_and_the_truth_import_nothing_from_the_gateway():
    imported = set()
    for file in [*CAMPAIGN.glob("judge/*.py"), CAMPAIGN / "truth.py", CAMPAIGN / "paths.py"]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module)
            elif isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
    assert "simulators.rail.train" in imported
    assert [name for name in imported if name.startswith("gateway")] == []


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("source", [Source.RELAY, Source.TRAIN])
def test_it_reads_each_frame_as_pycrate_does(source, signed):
    world, frames = World(choose_site(sources=[source]), signed=signed), []
    Host(world).watchers.append(lambda output: frames.extend(output.frames))
    world.add_train(Train.steady(world.layout.rails[0], 50, 20, arrival_s=32))
    world.clock.run_until(15)
    assert list(map(said_in, frames)) == [MEANS[event_state(frame)] for frame in frames]
    assert set(map(said_in, frames)) == {None, *Said}


def test_a_frozen_module_explains_go_only_while_go_rests_on_its_readings():
    witness = InputWitness(
        [range(1)], max_age_s=1, reopen_after_s=0.3, settles_s=0.1, failures_to_hide=1
    )

    def read(at_s, level, genuine):
        witness.reading(Parcel((level,), at_s, at_s, genuine), at_s)

    read(0, 0, genuine=False)
    read(0.5, 0, genuine=False)
    read(0.6, 1, genuine=True)
    assert (witness.objection(0.65), witness.excuse(None, 0.65)) == (None, Risk.FROZEN_MODULE)
    assert "the inputs read (1,)" in witness.objection(0.75)
    read(0.8, 0, genuine=True)
    assert witness.excuse(None, 0.8) is None
