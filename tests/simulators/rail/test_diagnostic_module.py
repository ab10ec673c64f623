import pytest

from gateway.errors import BadInput
from gateway.site.load import load_site
from simulators.world import World
from tests.support.simulation import outcome_of, states
from tests.support.sites import DIAGNOSTIC, write_site

ALL_PHASES = ["wait_for_closing", "train_crossing", "wait_for_opening"]


@pytest.mark.parametrize(
    ("keys", "closure"),
    [
        ('framing = "stx-etx"\nmax_age_s = 0.5', ALL_PHASES),
        ('framing = "fixed"\nlength = 12', ALL_PHASES),
        ('words = { open = ["Geöffnet", "auf"], closed = "zu" }', ["train_crossing"]),
        (
            r"patterns = { open = '\d{2}:\d\d;BUE=(0|AUS);[A-F]+.*', closing = '.*BUE=[^0A].*' }",
            ["wait_for_closing"],
        ),
        (
            "patterns = { open = '(?=.*L=0)(?=.*B=0).*', closed = '.*[LB]=1.*', fault = '0+' }",
            ["train_crossing"],
        ),
        (
            'framing = "fixed"\nlength = 8\n'
            r"""patterns = { open = '\xa5.*\x00', closed = '\xa5.+[\x80-\xff]' }""",
            ["train_crossing"],
        ),
    ],
)
def test_the_module_speaks_the_sites_own_format(tmp_path, keys, closure):
    site = load_site(write_site(tmp_path, sources=f"{DIAGNOSTIC}{keys}\n"))
    assert states(outcome_of(site, traffic_per_hour=0)) == ["off", "passable", *closure, "passable"]


def test_a_vocabulary_in_which_nothing_means_open_is_refused(tmp_path):
    keys = "patterns = { open = 'UP', closed = '.*' }\n"
    with pytest.raises(BadInput, match=r"words\.open"):
        World(load_site(write_site(tmp_path, sources=DIAGNOSTIC + keys)))
