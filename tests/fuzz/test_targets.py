import pytest

from benchmarks.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_our_own_seeds_get_past_every_check_and_rubbish_does_not(name):
    target = TARGETS[name]
    seeds = list(target.seeds())
    assert seeds
    assert [seed.hex() for seed in seeds if not target.run(seed)] == []
    assert not any(map(target.run, (b"", b"\0", b"\xff" * 100)))


@pytest.mark.usefixtures("outside_data")
@pytest.mark.parametrize("name", [name for name in TARGETS if name != "diagnostic"])
def test_outside_seeds_upset_no_target(name):
    target = TARGETS[name]
    assert [target.run(seed) for seed in target.outside_seeds()]
