"""The report's two figures, as SVG."""

import io
from collections.abc import Mapping, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gateway.crossing.states import Aspect
from simulators.outcome import ASPECT_WORDS
from simulators.report.queueing import Density
from simulators.road.vehicle import LORRY, Vehicle
from simulators.scenario import Scenario

Trace = list[tuple[float, float]]  # times, and metres past the stop line

_INK, _BLUE, _RED = "#1c2430", "#1565c0", "#c62828"
_SHADES = {  # hatched too, for those who cannot tell the colours apart
    Aspect.STOP: ("#fbe0dd", ""),
    Aspect.CAUTION: ("#ffedc2", ""),
    Aspect.UNAVAILABLE: ("#eceef1", "//"),
}
_MAX_LANES = 6
_ROAD_SHOWN_M = (-200, 60)


def time_and_distance(scenario: Scenario, traces: Mapping[Vehicle, Trace]) -> str:
    roads = scenario.world.layout.roads[:_MAX_LANES]
    end_s = max(scenario.world.clock.now_s, 1.0)
    figure = Figure(figsize=(9, 2.4 + 2.1 * len(roads)), layout="constrained")
    rail, *lanes = panels = list(figure.subplots(1 + len(roads), sharex=True))
    times_s = [end_s * step / 400 for step in range(401)]
    for train in scenario.trains:
        fronts_m = [train.along_m(time_s) for time_s in times_s]
        rail.fill_between(times_s, fronts_m, [m - train.length_m for m in fronts_m], color=_INK)
    rail.set(ylim=(-1000, 500), xlim=(0, end_s), ylabel="m past the road")
    _dress(rail, "Train, from front to tail")
    for panel, road in zip(lanes, roads, strict=True):
        for vehicle, trace in traces.items():
            if vehicle.route is road:
                colour = _RED if vehicle.in_conflict else _BLUE
                panel.plot(
                    *zip(*trace, strict=True), colour, lw=2.4 if vehicle.build is LORRY else 1
                )
        for train in scenario.trains:
            if danger := road.dangers.get(train.route.track):
                panel.fill_between([train.arrival_s, train.cleared_s], *danger, color=_INK, lw=3)
        panel.set(ylim=_ROAD_SHOWN_M, ylabel="m past the stop line")
        _dress(panel, f"Lane {road.lane_id}, from the {road.origin}")
    lanes[-1].set_xlabel("seconds")

    key = [
        Line2D([], [], color=_BLUE, lw=1, label="car"),
        Line2D([], [], color=_BLUE, lw=2.4, label="lorry"),
        *([Line2D([], [], color=_RED, label="conflict")] * any(v.in_conflict for v in traces)),
        Patch(color=_INK, label="train"),
    ]
    figure.legend(
        handles=key + _shade(panels, scenario), loc="outside upper right", ncols=6, frameon=False
    )
    return _svg(figure, "time")


def waiting(densities: Sequence[Density]) -> str:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    waits, clearing = figure.subplots(1, 2, sharex=True)
    trains = [each.trains_per_hour for each in densities]
    waits.plot(trains, [each.mean_wait_s for each in densities], _BLUE)
    clearing.plot(trains, [100 * each.cleared_share for each in densities], _BLUE)
    waits.set(ylabel="seconds", ylim=(0, None))
    clearing.set(ylabel="%", ylim=(0, 105))
    for panel, title in ((waits, "Mean wait"), (clearing, "Openings in which the queue clears")):
        _dress(panel, title)
        panel.set(xlabel="trains an hour", xlim=(0, None))
        if not densities[-1].clears:
            panel.axvline(trains[-1], color=_RED, ls="--", lw=1)
    return _svg(figure, "waiting")


def _shade(panels: Sequence[Axes], scenario: Scenario) -> list[Patch]:
    key = {}
    for start_s, end_s, transition in scenario.recorder.spans():
        if transition.event_state in _SHADES and end_s > start_s:
            colour, hatch = _SHADES[transition.event_state]
            for panel in panels:
                panel.axvspan(start_s, end_s, fc=colour, ec="#b5bcc6", hatch=hatch, lw=0, zorder=0)
            label = f"gateway sends {ASPECT_WORDS[transition.event_state]}"
            key[label] = Patch(fc=colour, ec="#b5bcc6", hatch=hatch, label=label)
    return list(key.values())


def _dress(panel: Axes, title: str) -> None:
    panel.set_title(title, loc="left", fontsize=11)
    panel.axhline(0, color="#6b7480", lw=0.6)
    panel.spines[["top", "right"]].set_visible(False)


def _svg(figure: Figure, name: str) -> str:
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = text.getvalue()
    return svg[svg.index("<svg") :]
