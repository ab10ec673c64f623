import ast
from pathlib import Path

import pytest

import benchmarks.campaign
from benchmarks.campaign.judge.air import Said, said_in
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
