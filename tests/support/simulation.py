from simulators.scenario import Options, Scenario
from simulators.sites import choose_site


def simulate(site=None, **options):
    """A finished run; unsigned unless asked, which halves its cost."""
    scenario = Scenario(site or choose_site(), Options(**{"signed": False} | options))
    scenario.run()
    return scenario


def outcome_of(site=None, **options):
    return simulate(site, **options).recorder.outcome()


def states(outcome):
    return [transition.state.value for transition in outcome.transitions]
