"""The sites of the campaign: the shipped examples, combined, and some with the least wiring."""

import functools
from typing import NamedTuple

from msgspec.structs import replace

from gateway.crossing.states import Kind
from gateway.crossing.wiring import Contact, RelaySignals
from gateway.site.contacts import HallSource, RelaySource
from gateway.site.model import Site, SourceSettings
from simulators.sites import Source, choose_site


class Setup(NamedTuple):
    kind: Kind
    sources: tuple[Source, ...]
    weight: float  # how often it is drawn; what is slow to simulate is rarer
    sparse: bool = False  # one contact, or sensors on the lamps alone

    def __str__(self) -> str:
        return f"{self.kind}: {' + '.join(self.sources)}{', least wiring' * self.sparse}"


SETUPS = (
    Setup(Kind.PROTECTED, (Source.DIAGNOSTIC,), 22),
    Setup(Kind.PROTECTED, (Source.RELAY,), 18),
    Setup(Kind.PROTECTED, (Source.RELAY,), 7, sparse=True),
    Setup(Kind.PROTECTED, (Source.HALL,), 16),
    Setup(Kind.PROTECTED, (Source.HALL,), 5, sparse=True),
    Setup(Kind.PROTECTED, (Source.INTERLOCKING,), 1.5),
    Setup(Kind.PROTECTED, (Source.TRAIN,), 1),
    Setup(Kind.PROTECTED, (Source.DIAGNOSTIC, Source.RELAY), 6),
    Setup(Kind.PROTECTED, (Source.RELAY, Source.HALL), 3),
    Setup(Kind.PROTECTED, (Source.DIAGNOSTIC, Source.TRAIN), 1),
    Setup(Kind.PROTECTED, (Source.HALL, Source.TRAIN), 1),
    Setup(Kind.PROTECTED, tuple(Source), 0.2),
    Setup(Kind.UNPROTECTED, (Source.TRAIN,), 8),
    Setup(Kind.ON_CALL, (Source.INTERLOCKING,), 1),
    Setup(Kind.ON_CALL, (Source.INTERLOCKING, Source.RELAY), 0.5),
)


@functools.cache
def build_site(setup: Setup, requires_sync: bool) -> Site:
    site = choose_site(None, setup.kind, setup.sources)
    settings = replace(
        site.settings,
        station=replace(site.settings.station, require_clock_sync=requires_sync),
        sources=tuple(
            _rewired(source, unit, setup.sparse)
            for unit, source in enumerate(site.settings.sources, 1)
        ),
    )
    return Site(site.path, settings, site.geometry)


def _rewired(source: SourceSettings, unit: int, sparse: bool) -> SourceSettings:
    if isinstance(source, RelaySource):
        single = RelaySignals(warning=Contact(input=0, invert=True))
        return replace(source, unit=unit, signals=single if sparse else source.signals)
    if isinstance(source, HallSource):
        lamps = replace(source.signals, barrier_drive=None, supply=None)
        return replace(source, unit=unit, signals=lamps if sparse else source.signals)
    return source
