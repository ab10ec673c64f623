"""Everything around a gateway: the railway's equipment, trains, and the air between them.

The world is the truth, and uses none of the gateway's rules. It keeps no history, so it can run
for ever. A gateway joins it in virtual time (`host.Host`) or over sockets (`live`), and road
vehicles join it as `road.traffic.Traffic`.
"""

import itertools
import random
from functools import partial
from typing import Literal

from gateway.crossing.diagnostic import DiagnosticSource
from gateway.crossing.states import Kind
from gateway.crossing.trains.settings import TrainSettings
from gateway.errors import BadInput
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.site.contacts import ContactSource
from gateway.site.model import Site
from simulators.channel import Channel
from simulators.clock import START_UTC_S, Clock
from simulators.io_module.model import IoModule
from simulators.layout import Layout
from simulators.rail.barriers import Barriers, Controller
from simulators.rail.diagnostic import DiagnosticModule
from simulators.rail.obu import Gnss, Identity, NoisyGnss, TrainObu
from simulators.rail.signalbox import Signalbox
from simulators.rail.train import Train
from simulators.story import Tell

_FIRST_TRAIN_ID = 9_000_000


class World:
    def __init__(
        self,
        site: Site,
        seed: int = 0,
        *,
        signed: bool = True,
        radio_loss: float = 0.0,
        start_utc_s: float | None = None,
    ) -> None:
        self.site = site
        self.seed = seed
        self.layout = Layout(site)
        self.clock = Clock(start_utc_s or START_UTC_S)
        self.channel = Channel(self.clock, self.rng("radio"), radio_loss)
        self.pki = ThrowAwayPki(self.clock.start_utc_s, seed) if signed else None
        self.trains: list[Train] = []  # those that have yet to clear the road
        self.narrators: list[Tell] = []
        self._train_ids = itertools.count(_FIRST_TRAIN_ID)

        settings = site.settings
        self.controller: Controller | Signalbox | None = None
        if settings.crossing.kind is not Kind.UNPROTECTED and settings.interlocking:
            on_call = settings.crossing.kind is Kind.ON_CALL
            self.controller = Signalbox(settings.interlocking, on_call, seed, self.clock, self.tell)
        elif settings.crossing.kind is not Kind.UNPROTECTED:
            self.controller = Controller(self.clock, self.tell)
        self.barriers: Barriers | None = self.controller.barriers if self.controller else None
        self.modules: dict[int, DiagnosticModule | IoModule] = {}  # by source index
        self._fit_modules()

    def rng(self, purpose: str) -> random.Random:
        """Each part draws on its own, so that a change to one leaves the others as they were."""
        return random.Random(f"{self.seed} {purpose}")

    def tell(self, who: str, what: str, topic: str | None = None) -> None:
        for narrator in self.narrators:
            narrator(who, what, topic)

    def free_station_id(self, wish: int) -> int:
        return wish if wish != self.site.settings.station.id else wish + 2**31

    def router(
        self, role: Literal["train", "vehicle"], station_id: int, station_type: int, forward: bool
    ) -> Router:
        return Router(
            station_id,
            station_type,
            Pose(self.layout.plane.origin),
            security=Security(self.pki.credentials(role, station_id)) if self.pki else None,
            forward=forward,
            wanted=lambda kind, _payload: kind not in (MessageType.CAM, MessageType.SREM),
        )

    def add_train(self, train: Train, *, equipped: bool = True, gnss: Gnss | None = None) -> None:
        """Add it a minute or more before it arrives, so that the barriers have their time."""
        self.trains.append(train)
        self.clock.when(lambda: train.arrival_s, partial(self.tell, train.name, "reaches the road"))
        self.clock.when(lambda: train.cleared_s, partial(self._see_off, train))
        if self.controller:
            self.controller.expect(train)
        if equipped:
            sources = self.site.settings.sources
            watching = next((s for s in sources if isinstance(s, TrainSettings)), TrainSettings())
            identity = Identity(
                self.free_station_id(next(self._train_ids)), watching.station_types[0]
            )
            gnss = gnss or NoisyGnss(train, self.rng(f"gnss {identity.station_id}"))
            router = self.router("train", *identity, forward=False)
            TrainObu(train, gnss, identity, router, self.layout.plane, self.channel, self.clock)

    def _see_off(self, train: Train) -> None:
        self.trains.remove(train)
        self.tell(train.name, "has cleared the road")

    def _fit_modules(self) -> None:
        for index, source in enumerate(self.site.settings.sources):
            if isinstance(source, TrainSettings):
                continue
            if not self.barriers:
                raise BadInput(
                    f"{self.site.path}: source {index + 1} reads lights and barriers, which an "
                    "unprotected crossing lacks: simulate it with `--source train`"
                )
            if isinstance(source, DiagnosticSource):
                self.modules[index] = DiagnosticModule(source, self.barriers, self.clock)
            elif isinstance(source, ContactSource):
                self.modules[index] = module = IoModule(source, self.seed + index)
                self.barriers.watchers.append(partial(self._wire, self.barriers, module))
                self._wire(self.barriers, module)

    def _wire(self, barriers: Barriers, module: IoModule) -> None:
        equipment = barriers.phase.value.equipment
        if equipment.yellow and not {"yellow", "warning"} & set(module.inputs):
            equipment = equipment._replace(yellow=False, red=True)  # an old site has no yellow
        module.show(equipment, self.clock.now_s)
