"""One HTML file that needs nothing else: the run, its plot, and what more trains would do."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from gateway.crossing.states import Kind, State
from gateway.errors import WorkFailed, import_extra
from simulators import words
from simulators.report.queueing import Density, measure_discharge, sweep
from simulators.road.vehicle import Vehicle
from simulators.scenario import TRAFFIC_PER_HOUR, Scenario

_TRACE_EVERY_S = 0.5
_TABLE_ROWS = 8
_SWEEP_HEADS = ("Trains an hour", "Closed", "Mean wait", "Longest wait", "Queue clears")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem }
figure, .wide { margin: 1rem 0; overflow-x: auto }
svg { width: 100%; min-width: 36rem; height: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .2rem 1.2rem .2rem 0;
         border-bottom: 1px solid #dde1e6 }
td:first-child { white-space: nowrap }
"""


class Report:
    """Made before the run, which it watches."""

    def __init__(self, scenario: Scenario) -> None:
        import_extra("matplotlib", "plot")
        self._scenario = scenario
        self._traces: dict[Vehicle, list[tuple[float, float]]] = defaultdict(list)
        scenario.world.clock.every(_TRACE_EVERY_S, self._trace)

    def write(self, path: Path) -> None:
        try:
            path.write_text(self._html(), encoding="utf-8")
        except OSError as error:
            raise WorkFailed(f"{path}: cannot write the report: {error.strerror}") from error

    def _trace(self) -> None:
        for lane in self._scenario.traffic.lanes.values():
            for vehicle in lane:
                self._traces[vehicle].append((self._scenario.world.clock.now_s, vehicle.along_m))

    def _html(self) -> str:
        from simulators.report import plots

        scenario, recorder = self._scenario, self._scenario.recorder
        title = escape(f"Simulation: {scenario.world.site.settings.station.name or 'a crossing'}")
        plot = plots.time_and_distance(scenario, self._traces)
        timeline = [(f"{time_s:.1f} s", who, what) for time_s, who, what in recorder.timeline]
        return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{_STYLE}</style>
<h1>{title}</h1>
<p>{escape(" ".join(words.setting(scenario)))} The seed is {scenario.options.seed}.</p>
{_table((), words.summary(recorder.outcome()))}
<h2>Time and distance</h2>
<p>Each line is the front of one vehicle; where it is level, the vehicle stands.</p>
{_figure(plot, "The train and each vehicle over time")}
<h2>More trains an hour</h2>
{self._more_trains()}
<h2>Timeline</h2>
{_table(("Time", "Who", "What"), timeline)}
</html>
"""

    def _more_trains(self) -> str:
        from simulators.report import plots

        scenario, world = self._scenario, self._scenario.world
        if world.site.settings.crossing.kind is Kind.ON_CALL:
            return "<p>These barriers are down unless asked for, so trains do not set the wait.</p>"
        if (closure_s := self._closure_s()) is None:
            return "<p>This run holds no whole closure to reckon with.</p>"
        per_hour = scenario.traffic_per_hour or TRAFFIC_PER_HOUR
        discharge = measure_discharge(world.layout.roads[0])
        densities = sweep(closure_s, per_hour, discharge, world.rng("sweep"))
        last = densities[-1]
        verdict = f"From {last.trains_per_hour} trains an hour the queue no longer clears."
        if last.clears:
            verdict = f"From {last.trains_per_hour + 1} trains an hour the road never opens."
        return f"""<p><strong>{verdict}</strong> A queue counts as clearing if it runs empty in at
least half of the openings.</p>
{_figure(plots.waiting(densities), "Waiting time and queue against trains an hour")}
{_table(_SWEEP_HEADS, _rows(densities))}
<p>This is a queue model of one lane over a day. {per_hour:g} vehicles an hour arrive at random.
Closures come at even intervals and last {closure_s:.0f} s, as in the run above. A queue moves off
at one vehicle every {discharge.headway_s:.1f} s, as the simulated vehicles do.</p>"""

    def _closure_s(self) -> float | None:
        """From the last "go" before the first train to the next one."""
        arrival_s = self._scenario.trains[0].arrival_s
        opens = [s for s in self._scenario.recorder.spans() if s[2].state is State.PASSABLE]
        closed_s = max((end_s for _, end_s, _ in opens if end_s <= arrival_s), default=None)
        opened_s = min((start_s for start_s, _, _ in opens if start_s > arrival_s), default=None)
        return None if closed_s is None or opened_s is None else opened_s - closed_s


def _rows(densities: Sequence[Density]) -> list[tuple[str, ...]]:
    step = max(1, round(len(densities) / _TABLE_ROWS))
    return [
        (
            str(each.trains_per_hour),
            f"{each.closed_share:.0%}",
            f"{each.mean_wait_s:.1f} s",
            f"{each.longest_wait_s:.0f} s",
            f"{each.cleared_share:.0%}",
        )
        for each in (*densities[step - 1 : -1 : step], densities[-1])
    ]


def _figure(svg: str, label: str) -> str:
    return f'<figure role="img" aria-label="{label}" tabindex="0">{svg}</figure>'


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{head}</th>" for head in heads)] if heads else []
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="wide"><table>\n{body}\n</table></div>'
