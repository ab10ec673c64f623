"""A run in plain words, for the terminal and the report."""

from gateway.crossing.states import Kind
from gateway.printable import printable
from simulators.outcome import Entry, Outcome, Passage
from simulators.scenario import Scenario
from simulators.sites import Source, type_of

_FROM_THE_START_S = 1.0
_KINDS = {
    Kind.PROTECTED: "a crossing with lights and barriers",
    Kind.UNPROTECTED: "a crossing with no lights or barriers",
    Kind.ON_CALL: "a crossing whose barriers open on request",
}
_SOURCES = {
    Source.DIAGNOSTIC: "its diagnostic port",
    Source.RELAY: "its relay contacts",
    Source.HALL: "its lamp currents",
    Source.TRAIN: "the trains' position messages (CAM)",
    Source.INTERLOCKING: "the interlocking's reports",
}


def setting(scenario: Scenario) -> list[str]:
    settings, options, train = scenario.world.site.settings, scenario.options, scenario.trains[0]
    name = printable(settings.station.name)
    sources = " and ".join(dict.fromkeys(_SOURCES[type_of(each)] for each in settings.sources))
    speed = "as recorded" if options.train_log else f"at {options.train_speed_kmh:g} km/h"
    second = (
        "" if options.second_train_s is None else f", a second {options.second_train_s:g} s later"
    )
    return [
        f"{name or f'Station {settings.station.id}'}: {_KINDS[settings.crossing.kind]}.",
        f"The gateway reads {sources}, and broadcasts a traffic light (SPATEM).",
        f"A {train.length_m:g} m train comes from the {train.route.origin} {speed}{second}.",
        f"{options.equipped_share * 100:g} % of the vehicles have an on-board unit (OBU), "
        "and go by it alone.",
        f"The radio loses {options.radio_loss * 100:g} % of the frames.",
    ]


def line(entry: Entry) -> str:
    return f"{entry.time_s:6.1f} s  {entry.who:<12}  {entry.what}"


def summary(outcome: Outcome) -> list[tuple[str, str]]:
    vehicles = outcome.vehicles
    warnings = (_warning(passage, outcome) for passage in outcome.trains)
    waited = f", for up to {outcome.longest_wait_s:.0f} s" if vehicles.stopped else ""
    rows = [
        ("Warning time", "; second train: ".join(warnings)),
        ("Vehicles crossed", str(vehicles.crossed)),
        ("Vehicles stopped", f"{vehicles.stopped}{waited}"),
        ("Conflicts", f"{vehicles.conflicts} (vehicles on the track together with a train)"),
        ("Radio frames", f"{outcome.frames}, {'signed' if outcome.signed else 'unsigned'}"),
    ]
    if outcome.go_with_train_s:
        rows.append(
            ("DANGER", f"GO was sent for {outcome.go_with_train_s:.1f} s with a train on the road")
        )
    return rows


def _warning(passage: Passage, outcome: Outcome) -> str:
    if passage.arrival_s > outcome.duration_s:
        return "the run ended before the train came"
    if passage.warning_time_s is None:
        return "none: the gateway was not warning when the train arrived"
    if passage.arrival_s - passage.warning_time_s < _FROM_THE_START_S:
        return f"closed from the start, {passage.warning_time_s:.1f} s before the train"
    return f"{passage.warning_time_s:.1f} s before the train"
