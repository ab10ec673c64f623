"""The connections to a diagnostic module and to I/O modules, in place of the daemon's sockets."""

from collections.abc import Callable

from benchmarks.campaign.judge.equipment import (
    CONTACT_SETTLES_S,
    CURRENT_SETTLES_S,
    DiagnosticWitness,
    InputWitness,
    LampWitness,
)
from benchmarks.campaign.paths import Parcel, Path
from gateway.crossing.diagnostic import DiagnosticSource
from gateway.crossing.observations import Data, Lost, Observation, Sample
from gateway.site.contacts import ContactSource, HallSource
from simulators.clock import Clock
from simulators.io_module.model import IoModule
from simulators.rail.barriers import Phase
from simulators.world import World

Observe = Callable[[Observation], None]


class DiagnosticPort:
    def __init__(self, settings: DiagnosticSource, clock: Clock, observe: Observe) -> None:
        self.settings = settings
        self.witness = DiagnosticWitness(settings.max_age_s)
        self.path = Path[bytes](clock, self._take, in_order=True)
        self._clock = clock
        self._observe = observe

    def lose(self, why: str) -> None:
        self.path.disconnect()
        self.witness.lost(self._clock.now_s)
        self._observe(Lost(why))

    def _take(self, parcel: Parcel[bytes]) -> None:
        self.witness.message(parcel, self._clock.now_s)
        self._observe(Data(parcel.content))


class InputPort:
    def __init__(self, module: IoModule, world: World, observe: Observe) -> None:
        settings = module.settings
        self.module = module
        self.is_hall = isinstance(settings, HallSource)
        self.witness = (LampWitness if self.is_hall else InputWitness)(
            _when_open(settings),
            max_age_s=settings.max_age_s,
            reopen_after_s=settings.reopen_after_s,
            settles_s=CURRENT_SETTLES_S if self.is_hall else CONTACT_SETTLES_S,
            failures_to_hide=1 if len(module.inputs) <= 2 else 2,
        )
        self.path = Path[tuple[int, ...]](world.clock, self._take, in_order=True)
        self.damaged: set[str] = set()
        self.conditions: list[dict[str, bool]] = []  # fields of `Equipment` that are overruled
        assert world.barriers
        self._barriers = world.barriers
        self._barriers.watchers.append(self._barriers_moved)
        self._clock = world.clock
        self._observe = observe

    def lose(self, why: str) -> None:
        self.path.disconnect()
        self.witness.lost(self._clock.now_s)
        self._observe(Lost(why))

    def show_conditions(self) -> None:
        equipment = self._barriers.phase.value.equipment
        for condition in self.conditions:
            equipment = equipment._replace(**condition)
        self.module.show(equipment, self._clock.now_s)

    def _barriers_moved(self) -> None:
        if self.conditions:
            self.show_conditions()
        if self._barriers.phase is Phase.OPEN:
            self.witness.closure_is_over(self.damaged)

    def _take(self, parcel: Parcel[tuple[int, ...]]) -> None:
        self.witness.reading(parcel, self._clock.now_s)
        self._observe(Sample(parcel.content, self._clock.now_s - parcel.sent_s))


def _when_open(settings: ContactSource) -> list[range]:
    """What each input reads at a healthy, open crossing."""
    if isinstance(settings, HallSource):
        return [
            range(sensor.off_below, sensor.valid[1] + 1)
            if name == "supply"
            else range(sensor.valid[0], sensor.on_above + 1)
            for name, sensor in settings.signals.wired().items()
        ]
    return [range(level, level + 1) for level in IoModule(settings).sample(0).values]
