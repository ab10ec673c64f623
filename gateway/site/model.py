"""The site file as types. Each part's table is defined beside the part."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from gateway.crossing.diagnostic import DiagnosticSource
from gateway.crossing.states import Kind
from gateway.crossing.trains.settings import TrainSettings
from gateway.settings import Seconds, Settings
from gateway.site.contacts import HallSource, RelaySource, refuse_clashes
from gateway.site.geometry import Geometry, GeometrySettings
from gateway.site.interlocking import InterlockingSettings, InterlockingSource
from gateway.site.operations import JournalSettings, MqttSettings, WebSettings
from gateway.site.radios import RadioSettings, can_hear_trains
from gateway.site.security import SecuritySettings

SourceSettings = DiagnosticSource | RelaySource | HallSource | TrainSettings | InterlockingSource

_ONE_OR_MORE = Meta(min_length=1, max_length=16)


class StationSettings(Settings, frozen=True, kw_only=True):
    id: Annotated[int, Meta(ge=0, le=2**32 - 1)]
    name: Annotated[str, Meta(max_length=200)] = ""
    state_dir: Path | None = None
    forward: bool = False
    require_clock_sync: bool = False


class CrossingSettings(GeometrySettings, frozen=True, kw_only=True):
    kind: Kind
    intersection_id: Annotated[int, Meta(ge=0, le=65_535)]
    region: Annotated[int, Meta(ge=0, le=65_535)] = 0
    discrepancy_s: Seconds = 15  # sources differ for as long as the booms take to rise
    denm: bool = True


class SiteSettings(Settings, frozen=True, kw_only=True):
    station: StationSettings
    crossing: CrossingSettings
    sources: Annotated[tuple[SourceSettings, ...], _ONE_OR_MORE] = msgspec.field(name="source")
    radios: Annotated[tuple[RadioSettings, ...], _ONE_OR_MORE] = msgspec.field(name="radio")
    security: SecuritySettings | None = None
    interlocking: InterlockingSettings | None = None
    mqtt: MqttSettings | None = None
    web: WebSettings | None = None
    journal: JournalSettings = msgspec.field(default_factory=JournalSettings)

    def __post_init__(self) -> None:
        refuse_clashes(self.sources)
        tracks_trains = any(isinstance(source, TrainSettings) for source in self.sources)
        if tracks_trains and not any(
            can_hear_trains(radio, self.security) for radio in self.radios
        ):
            raise ValueError('no radio can hear trains for the "train" source; see docs/radios.md')
        if self.interlocking:
            return
        if self.crossing.kind is Kind.ON_CALL:
            raise ValueError("an on-call crossing passes requests on, so it needs [interlocking]")
        if any(isinstance(source, InterlockingSource) for source in self.sources):
            raise ValueError('a source of type "interlocking" needs the table [interlocking]')


@dataclass(frozen=True)
class Site:
    path: Path
    settings: SiteSettings
    geometry: Geometry

    @property
    def state_dir(self) -> Path:
        """The site's own choice, else systemd's, else one for each station in the user's."""
        station = self.settings.station
        if station.state_dir:
            return station.state_dir
        if from_systemd := os.environ.get("STATE_DIRECTORY"):
            return Path(from_systemd.partition(":")[0])
        users = os.environ.get("XDG_STATE_HOME") or Path("~/.local/state").expanduser()
        return Path(users, "lcgw", str(station.id))
