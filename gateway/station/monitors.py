"""Gives each source of a site its rules."""

from collections import Counter
from typing import assert_never

from gateway.crossing.crossing import Crossing, Source
from gateway.crossing.diagnostic import DiagnosticMonitor, DiagnosticSource
from gateway.crossing.hall import HallMonitor
from gateway.crossing.monitor import Monitor
from gateway.crossing.relay import RelayMonitor
from gateway.crossing.reported import ReportedMonitor
from gateway.crossing.trains.monitor import TrainMonitor
from gateway.crossing.trains.settings import TrainSettings
from gateway.site.contacts import HallSource, RelaySource
from gateway.site.interlocking import InterlockingSource
from gateway.site.model import Site, SourceSettings


def build_crossing(site: Site, now_s: float) -> Crossing:
    sources = []
    seen: Counter[str] = Counter()
    for settings in site.settings.sources:
        kind = str(settings.__struct_config__.tag)
        seen[kind] += 1
        name = kind if seen[kind] == 1 else f"{kind}{seen[kind]}"
        watches_trains = isinstance(settings, TrainSettings)
        sources.append(Source(name, _monitor_for(settings, site, now_s), watches_trains))
    return Crossing(sources, site.settings.crossing.discrepancy_s, now_s)


def _monitor_for(settings: SourceSettings, site: Site, now_s: float) -> Monitor:
    match settings:
        case DiagnosticSource():
            return DiagnosticMonitor(settings)
        case RelaySource():
            return RelayMonitor(settings, now_s)
        case HallSource():
            return HallMonitor(settings, now_s)
        case TrainSettings():
            kind, geometry = site.settings.crossing.kind, site.geometry
            return TrainMonitor(settings, kind, geometry.tracks, geometry.other_tracks, now_s)
        case InterlockingSource():
            return ReportedMonitor(now_s)
        case _:
            assert_never(settings)
