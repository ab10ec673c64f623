"""A site that is yet to be written, and the text of its two files."""

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from shapely import LineString

from gateway.crossing.states import Kind
from gateway.crossing.trains.settings import TrainSettings
from gateway.geo import LocalPlane, Position
from gateway.printable import printable
from gateway.site.geojson import Role
from gateway.site.regions import Side, likely_driving_side

SITE_FILE = "site.toml"
GEOMETRY_FILE = "crossing.geojson"

_STRAIGHT_ROAD_M = 500.0
_STRAIGHT_TRACK_M = 2000.0
_TRACK_SPACING_M = 4.5

_DIAGNOSTIC = """\
# How the gateway learns the crossing's state. Other types: "relay", "hall", "train" and
# "interlocking"; docs/commissioning.md shows each. `lcgw check --live` shows what arrives.
[[source]]
type = "diagnostic"
address = "127.0.0.1:5020"      # the controller's diagnostic port
"""
_TRAIN = """\
# With no lights to read, the trains' own CAMs tell the state: docs/trains.md.
[[source]]
type = "train"
line_speed_kmh = {:<14g} # the fastest train here
"""
_INTERLOCKING = """\
# The interlocking reports the state and is asked to open: docs/on-call.md, docs/rasta.md.
[[source]]
type = "interlocking"

[interlocking]                  # every value comes from the interlocking's plan
local_id = 0x61
remote_id = 0x60
local_name = "LC"
remote_name = "IXL"
channels = [
  { listen = "127.0.0.1:8888", send_to = "127.0.0.1:9998" },
  { listen = "127.0.0.1:8889", send_to = "127.0.0.1:9999" },
]
"""
_SITE = """\
{header}

[station]
id = {station_id:<26} # the ITS station id; your operator assigns it
name = {name}

[crossing]
kind = {kind:<24} # "protected", "unprotected" or "on-call"
intersection_id = {intersection_id:<13} # unique within the region
region = 0                      # the road operator's number
geometry = "{geometry}"
driving_side = "{side}"

{source}
# For the desk. On the air: type = "ethernet" and interface = "wlan0"; see docs/radios.md.
[[radio]]
type = "udp"
listen = "127.0.0.1:47101"
send_to = "127.0.0.1:47102"

# Cars that verify ignore unsigned messages. `lcgw pki init pki` makes test credentials.
# [security]
# certificate = "pki/gateway.cert"
# key = "pki/gateway.key"
# trust = ["pki/root.cert", "pki/aa.cert"]
"""


@dataclass(frozen=True)
class Plan:
    name: str
    number: int  # from which the stand-in ids are made
    plane: LocalPlane
    kind: Kind
    side: Side
    roads: Sequence[tuple[LineString, Mapping[str, float]]]
    tracks: Sequence[LineString]
    made_from: str
    guesses: Sequence[str]
    other_tracks: Sequence[LineString] = ()
    line_speed_kmh: float | None = None
    credit: str | None = None

    def all_guesses(self) -> list[str]:
        guesses = [*self.guesses, "the station and intersection ids are made up; enter your own"]
        if self.kind is Kind.UNPROTECTED and self.line_speed_kmh is None:
            guesses.append(f"the line speed is not known; took {self._line_speed_kmh():g} km/h")
        return [printable(guess) for guess in guesses]

    def files(self) -> dict[str, str]:
        return {GEOMETRY_FILE: self._geojson(), SITE_FILE: self._toml()}

    def _line_speed_kmh(self) -> float:
        return min(max(self.line_speed_kmh or TrainSettings().line_speed_kmh, 5), 400)

    def _toml(self) -> str:
        header = [f"Made from {self.made_from}.", *([self.credit] if self.credit else [])]
        header += ["", "Guessed, so check on the spot:", *(f"- {g}" for g in self.all_guesses())]
        wrapped = [
            part
            for line in header
            for part in textwrap.wrap(line, 98, subsequent_indent="  ") or [""]
        ]
        sources = {
            Kind.PROTECTED: _DIAGNOSTIC,
            Kind.UNPROTECTED: _TRAIN.format(self._line_speed_kmh()),
            Kind.ON_CALL: _INTERLOCKING,
        }
        return _SITE.format(
            header="\n".join(f"# {line}".rstrip() for line in wrapped),
            station_id=self.number % 2**32,
            name=json.dumps(printable(self.name)[:200], ensure_ascii=False),
            kind=f'"{self.kind}"',
            intersection_id=self.number % 2**16,
            geometry=GEOMETRY_FILE,
            side=self.side,
            source=sources[self.kind],
        )

    def _geojson(self) -> str:
        """One feature a line, so that an edit shows in a diff."""
        features = [_feature({"role": Role.CROSSING}, "Point", self._degrees(0, 0))]
        drawn = [(line, {"role": Role.ROAD, **properties}) for line, properties in self.roads]
        drawn += [(line, {"role": Role.TRACK}) for line in self.tracks]
        drawn += [(line, {"role": Role.OTHER_TRACK}) for line in self.other_tracks]
        for line, properties in drawn:
            coordinates = [self._degrees(*point) for point in line.coords]
            features.append(_feature(properties, "LineString", coordinates))
        credit = f'"attribution": "{self.credit}",\n' if self.credit else ""
        listed = ",\n".join(features)
        return f'{{\n"type": "FeatureCollection",\n{credit}"features": [\n{listed}\n]\n}}\n'

    def _degrees(self, x_m: float, y_m: float) -> list[float]:
        latitude_deg, longitude_deg = self.plane.to_position(x_m, y_m)
        return [round(longitude_deg, 7), round(latitude_deg, 7)]


def plan_from_bearings(
    name: str,
    position: Position,
    road_deg: float,
    track_deg: float,
    *,
    tracks: int,
    kind: Kind,
    side: Side | None,
) -> Plan:
    """A straight road over straight tracks."""
    guesses = ["the road and the track are straight; the road has two lanes, each 3 m wide"]
    if tracks > 1:
        guesses.append(f"the tracks are {_TRACK_SPACING_M:g} m apart")
    offsets_m = [(index - (tracks - 1) / 2) * _TRACK_SPACING_M for index in range(tracks)]
    return Plan(
        name=name,
        number=abs(round(position.latitude_deg * 1e5) * 36_000_001 + round(position[1] * 1e5)),
        plane=LocalPlane(position),
        kind=kind,
        side=choose_side(side, position, guesses),
        roads=[(_straight(road_deg, _STRAIGHT_ROAD_M, 0), {"lanes": 2, "width_m": 6.0})],
        tracks=[_straight(track_deg, _STRAIGHT_TRACK_M, offset_m) for offset_m in offsets_m],
        made_from=f"a position and the bearings {road_deg:g}° (road) and {track_deg:g}° (track)",
        guesses=guesses,
    )


def choose_side(known: Side | None, position: Position, guesses: list[str]) -> Side:
    if known:
        return known
    side = likely_driving_side(position)
    guesses.append(f"traffic keeps {side}, judging by the position (`driving_side`)")
    return side


def _straight(bearing_deg: float, each_way_m: float, aside_m: float) -> LineString:
    east, north = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
    ends_m = (-each_way_m, each_way_m)
    return LineString([(m * east + aside_m * north, m * north - aside_m * east) for m in ends_m])


def _feature(properties: Mapping[str, object], kind: str, coordinates: object) -> str:
    geometry = {"type": kind, "coordinates": coordinates}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})
