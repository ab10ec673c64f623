"""One seed: a few closures of one crossing, each struck by the plan's faults at other moments."""

import traceback
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from benchmarks.campaign.faults.fault import Fault, log_uniform
from benchmarks.campaign.judge.air import Said
from benchmarks.campaign.judge.verdict import Findings, Offence
from benchmarks.campaign.plan import Plan
from benchmarks.campaign.rig import Rig
from benchmarks.campaign.sites import build_site
from benchmarks.campaign.traffic import Caller, Timetable
from gateway.crossing.states import Kind
from gateway.station.output import Alarm, Output, Transition
from simulators.rail.train import Train
from simulators.world import World

CLOSURES = 3

_FAULTS_END_S = 8.0  # after the last train, at the latest
_STEP_S = 0.5
_HELD_S = 120.0  # at a signal, at most
# For "go" to come back. A train that went missing holds the road for up to half an hour.
_PATIENCE_S, _PATIENCE_WITH_TRAINS_S = 30.0, 2000.0

Narrator = Callable[[float, str, str], None]  # when, who, what


def run(plan: Plan, narrator: Narrator | None = None) -> Findings:
    """A run ends with its first failure."""
    return _Run(plan, narrator).play()


class _Run:
    def __init__(self, plan: Plan, narrator: Narrator | None) -> None:
        site = build_site(plan.setup, plan.requires_sync)
        self._plan = plan
        self._world = world = World(site, plan.seed, signed=plan.signed)
        self._clock = world.clock
        self._rig = rig = Rig(world, harmless=plan.harmless)
        self._findings = rig.judge.findings
        self._timetable = Timetable(rig, world.rng("timetable"))
        self._rng = world.rng("faults")
        if plan.setup.kind is Kind.ON_CALL:
            Caller(rig)
        if narrator:
            world.narrators.append(lambda who, what, _=None: narrator(self._clock.now_s, who, what))
            rig.judge.tell = partial(world.tell, "judge")
            rig.watchers.append(self._narrate)

    def play(self) -> Findings:
        judge = self._rig.judge
        try:
            self._wait_for_go()
            for _ in range(CLOSURES):
                self._closure(self._plan.faults)
            if judge.said is not Said.GO:
                self._closure(())  # only a whole closure shows that a failed lamp works again
            if judge.said is not Said.GO and not self._findings.offences:
                judge.accuse(Offence.STUCK, f'it says "{judge.said.value}"', self._clock.now_s)
            if not self._findings.offences:
                judge.ended(self._clock.now_s)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            detail = f"{error!r} in {place.name}, line {place.lineno}"
            judge.accuse(Offence.SILENT, detail, self._clock.now_s)
        return self._findings

    def _closure(self, faults: tuple[Fault, ...]) -> None:
        if self._findings.offences:
            return
        trains = self._timetable.next_trains()
        end_s = max(train.cleared_s for train in trains) + _FAULTS_END_S
        for fault in faults:
            self._schedule(fault, trains, end_s)
        for train in trains:
            self._clock.after(0, partial(self._timetable.run, train))
        self._findings.passages += len(trains)
        self._run_until(lambda: self._clock.now_s > end_s)
        self._run_until(lambda: not self._world.trains or self._clock.now_s > end_s + _HELD_S)
        if self._world.trains and not self._findings.offences:
            self._rig.judge.accuse(Offence.STUCK, "a train waits for ever", self._clock.now_s)
        self._wait_for_go()
        announced = self._rig.truth.announced
        announced[:] = [train for train in announced if train.along_m(self._clock.now_s) < 1000]

    def _schedule(self, fault: Fault, trains: list[Train], end_s: float) -> None:
        """Any moment will do, but most goes wrong just before something changes."""
        rng, now_s, train = self._rng, self._clock.now_s, self._rng.choice(trains)
        closes_s = train.arrival_s - self._timetable.closes_s
        start_s = rng.choice(
            [
                now_s,
                closes_s + rng.uniform(-3, 6),
                rng.uniform(now_s, end_s),
                rng.uniform(closes_s, train.cleared_s),
            ]
        )
        start_s = max(start_s, now_s)
        stop_s = end_s if rng.random() < 0.4 else min(start_s + log_uniform(rng, 0.3, 60), end_s)
        if fault.whole_passage:
            start_s, stop_s = now_s, end_s
        standing, own_rng = ExitStack(), self._world.rng(f"fault {rng.random()}")

        def begin() -> None:
            self._world.tell("fault", f"begins: {fault.name}")
            standing.enter_context(fault.strike(self._rig, own_rng))

        def end() -> None:
            self._world.tell("fault", f"ends: {fault.name}")
            standing.close()

        self._clock.at(start_s, begin)
        self._clock.at(stop_s, end)

    def _wait_for_go(self) -> None:
        patience_s = _PATIENCE_WITH_TRAINS_S if self._rig.train_witness else _PATIENCE_S
        give_up_s = self._clock.now_s + patience_s
        self._run_until(lambda: self._rig.judge.said is Said.GO or self._clock.now_s > give_up_s)

    def _run_until(self, is_done: Callable[[], bool]) -> None:
        while not (self._findings.offences or is_done()):
            self._clock.run_until(self._clock.now_s + _STEP_S)

    def _narrate(self, output: Output) -> None:
        for event in output.events:
            if isinstance(event, Transition):
                self._world.tell("gateway", f"{event.state}: {event.reason}")
            elif isinstance(event, Alarm) and event.active:
                self._world.tell("gateway", f"alarm {event.name}: {event.detail}")
