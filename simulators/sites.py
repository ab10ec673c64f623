"""The site to simulate: the user's own or a shipped example, with another kind or source."""

import json
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path

from msgspec.structs import replace

from gateway.crossing.states import Kind
from gateway.errors import BadInput
from gateway.geo import LocalPlane
from gateway.shipped import shipped
from gateway.site.geometry import load_geometry
from gateway.site.load import load_site
from gateway.site.model import Site, SourceSettings
from simulators.line import XY


class Source(StrEnum):
    DIAGNOSTIC = "diagnostic"
    RELAY = "relay"
    HALL = "hall"
    TRAIN = "train"
    INTERLOCKING = "interlocking"


_EXAMPLE_WITH = {
    Source.DIAGNOSTIC: "protected",
    Source.RELAY: "relay",
    Source.HALL: "hall",
    Source.TRAIN: "unprotected",
    Source.INTERLOCKING: "on-call",
}


def type_of(source: SourceSettings) -> Source:
    return Source(str(source.__struct_config__.tag))


def choose_site(
    path: Path | None = None, kind: Kind | None = None, sources: Sequence[Source] = ()
) -> Site:
    """A source that the site lacks is taken from the example that has one."""
    site = load_site(path) if path else _example(kind or Kind.PROTECTED)
    settings = site.settings
    if not sources and kind in (None, settings.crossing.kind):
        return site
    if not sources:
        sources = [type_of(each) for each in _example(kind or Kind.PROTECTED).settings.sources]
    kind = kind or (Kind.UNPROTECTED if not path and {*sources} == {Source.TRAIN} else None)
    kind = kind or settings.crossing.kind
    _check(kind, sources)
    chosen: list[SourceSettings] = []
    for source in dict.fromkeys(sources):
        own = [each for each in settings.sources if type_of(each) is source]
        chosen += own or _example(_EXAMPLE_WITH[source]).settings.sources
    interlocking = settings.interlocking
    if kind is Kind.ON_CALL or Source.INTERLOCKING in sources:
        interlocking = interlocking or _example(Kind.ON_CALL).settings.interlocking
    settings = replace(
        settings,
        crossing=replace(settings.crossing, kind=kind),
        sources=tuple(chosen),
        interlocking=interlocking,
    )
    return Site(site.path, settings, site.geometry)


def redrawn(
    site: Site, file: Path, plane: LocalPlane, track: Sequence[XY], road: Sequence[XY]
) -> Site:
    """The site at another place, the plane's origin. Its geometry is written to `file`."""

    def degrees(xy: XY) -> tuple[float, ...]:
        return plane.to_position(*xy)[::-1]

    shapes = {
        "crossing": {"type": "Point", "coordinates": degrees((0, 0))},
        "track": {"type": "LineString", "coordinates": list(map(degrees, track))},
        "road": {"type": "LineString", "coordinates": list(map(degrees, road))},
    }
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": shape}
        for role, shape in shapes.items()
    ]
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    crossing = replace(site.settings.crossing, geometry=file)
    return Site(site.path, replace(site.settings, crossing=crossing), load_geometry(crossing))


def _example(name: str) -> Site:
    return load_site(shipped("config") / f"{name}.toml")


def _check(kind: Kind, sources: Sequence[Source]) -> None:
    for source in sources:
        if kind is Kind.UNPROTECTED and source is not Source.TRAIN:
            raise BadInput(
                f"--source {source} reads lights and barriers, which an unprotected crossing "
                "lacks: use `--source train`, or `--crossing protected`"
            )
    if kind is Kind.ON_CALL and {*sources} == {Source.TRAIN}:
        raise BadInput(
            "trains' CAMs cannot tell whether an on-call barrier is up: add `--source interlocking`"
        )
