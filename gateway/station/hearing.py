"""Which CAMs are trains, and whether the station could hear one at all."""

from collections.abc import Collection, Sequence

from gateway.crossing.observations import Connected, Lost, Observation
from gateway.crossing.trains.settings import TrainSettings
from gateway.its.cam import peek_station_type
from gateway.its.router import Received
from gateway.now import Now
from gateway.site.model import Site
from gateway.site.radios import can_hear_trains
from gateway.station.clock import Clock
from gateway.station.status import RadioStatus
from gateway.station.trains import train_fix

_CLOCKS_AGREE_S = 1.0


class NotATrain(Exception):
    """The CAM is validly signed, but not under an issuer that the site accepts for trains."""


class TrainHearing:
    """Makes the observations of every train source. Each comes with its source's index."""

    def __init__(self, site: Site, clock: Clock, issuers: Collection[bytes]) -> None:
        self._plane = site.geometry.plane
        self._clock = clock
        self._issuers = issuers
        self._types = {
            index: source.station_types
            for index, source in enumerate(site.settings.sources)
            if isinstance(source, TrainSettings)
        }
        self._wanted_types = {each for types in self._types.values() for each in types}
        self._train_radios = [
            index
            for index, radio in enumerate(site.settings.radios)
            if can_hear_trains(radio, site.settings.security)
        ]
        self._told: Observation | None = None

    def wants(self, cam: bytes) -> bool:
        return peek_station_type(cam) in self._wanted_types

    def fixes(self, cam: Received, now: Now) -> list[tuple[int, Observation]]:
        """Raises `NotATrain` or `CodecError`."""
        if self._issuers and cam.issuer not in self._issuers:
            raise NotATrain
        fix = train_fix(cam, self._plane, now)
        if abs(fix.age_s) < _CLOCKS_AGREE_S:
            self._clock.agrees_with_a_train()
        station_type = peek_station_type(cam.payload)
        return [(index, fix) for index, types in self._types.items() if station_type in types]

    def changes(self, radios: Sequence[RadioStatus]) -> list[tuple[int, Observation]]:
        listening = any(radios[index].up for index in self._train_radios)
        deaf = self._clock.doubt() if listening else "no radio that hears trains is working"
        hearing = Lost(deaf) if deaf else Connected()
        if hearing == self._told:
            return []
        self._told = hearing
        return [(index, hearing) for index in self._types]
