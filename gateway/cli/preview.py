"""What a site would send, in words and as a picture."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import assert_never

from gateway.crossing.diagnostic import DiagnosticSource
from gateway.crossing.states import State, aspect_of
from gateway.crossing.trains.settings import TrainSettings
from gateway.errors import BadInput
from gateway.mqtt import make_client
from gateway.now import rfc3339
from gateway.printable import printable
from gateway.site import lines
from gateway.site.aired import read_lanes
from gateway.site.checks import short_approaches, warnings_for
from gateway.site.contacts import HallSource, RelaySource
from gateway.site.interlocking import InterlockingSource
from gateway.site.model import Site, SourceSettings
from gateway.site.plot import plot_map
from gateway.site.security import load_credentials
from gateway.station.broadcast import broadcast_area
from gateway.station.mapem import MAX_PAYLOAD_BYTES, build_mapem
from gateway.station.spatem import SIGNAL_GROUP


class Preview:
    """Making one raises `BadInput` for a map or credentials that the daemon would refuse."""

    def __init__(self, site: Site, utc_s: float) -> None:
        self.site = site
        self._utc_s = utc_s
        self._mapem = build_mapem(site)
        self._lanes = read_lanes(self._mapem.payload)
        self._signs_until_utc_s = None
        if site.settings.security:
            tickets = load_credentials(site.settings.security, utc_s).tickets
            self._validity = [(t.certificate.start_utc_s, t.certificate.end_utc_s) for t in tickets]
            self._signs_until_utc_s = max(end_utc_s for _, end_utc_s in self._validity)

    def describe(self) -> Iterator[str]:
        yield self.title()
        for rows in (self._setup(), self._messages()):
            yield ""
            yield from (f"{label:<13} {printable(text)}" for label, text in rows)
        yield ""
        yield "lane  use      approach        length   width  nodes  leads to"
        for lane in self._lanes:
            side = lines.compass_point(lines.heading_at_deg(lane.line, 0))
            approach = f"{lane.approach} {side}" if lane.approach else ""
            yield (
                f"{lane.lane_id:>4}  {lane.use:<8} {approach:<14} {lane.line.length:5.0f} m "
                f"{lane.width_m:5.2f} m  {len(lane.line.coords):>5}  "
                + ", ".join(map(str, lane.connects_to))
            ).rstrip()

    def warnings(self) -> Iterator[str]:
        yield from warnings_for(self.site)
        yield from short_approaches(self.site.geometry, self._lanes)
        if os.path.isfile(self.site.state_dir):  # noqa: PTH113  # Path.is_file may raise
            yield f"no journal can be kept: {self.site.state_dir} is a file, and must be a folder"
        if mqtt := self.site.settings.mqtt:
            try:
                make_client(mqtt, "")  # it reads the files, and connects to nothing
            except BadInput as error:
                yield f"the broker would hear nothing: {error}"
        security = self.site.settings.security
        if not security or self._signs_until_utc_s is None:
            return
        if not any(start <= self._utc_s < end for start, end in self._validity):
            yield "no ticket is valid by this clock, so cars would get nothing; is the clock set?"
        elif self._signs_until_utc_s - self._utc_s < security.warn_before_s:
            yield f"broadcasts end with the last ticket, at {rfc3339(self._signs_until_utc_s)}"

    def plot(self, path: Path) -> None:
        title = f"{self.title()}; MAPEM revision {self._mapem.revision}"
        plot_map(self.site.geometry, self._lanes, title, path)

    def title(self) -> str:
        settings = self.site.settings
        latitude_deg, longitude_deg = self.site.geometry.plane.origin
        name = printable(settings.station.name or self.site.path)
        return (
            f"{name}: {settings.crossing.kind} crossing "
            f"at {abs(latitude_deg):.6f} {'S' if latitude_deg < 0 else 'N'}, "
            f"{abs(longitude_deg):.6f} {'W' if longitude_deg < 0 else 'E'}"
        )

    def _setup(self) -> Iterator[tuple[str, str]]:
        settings, crossing = self.site.settings, self.site.settings.crossing
        yield "station", str(settings.station.id)
        yield "intersection", f"{crossing.intersection_id} in region {crossing.region}"
        yield "traffic", f"keeps {crossing.driving_side}"
        for number, source in enumerate(settings.sources, start=1):
            yield f"source {number}", _describe_source(source)
        for number, radio in enumerate(settings.radios, start=1):
            yield f"radio {number}", radio.label
        if self._signs_until_utc_s is None:
            yield "signing", "none: cars that verify will ignore what the gateway sends unsigned"
        else:
            yield "signing", f"until {rfc3339(self._signs_until_utc_s)}"
        if link := settings.interlocking:
            yield "interlocking", f"{link.local_name} to {link.remote_name} over RaSTA"
        if settings.mqtt:
            yield "MQTT", settings.mqtt.url
        if settings.web:
            yield "live page", f"http://{settings.web.listen}/"

    def _messages(self) -> Iterator[tuple[str, str]]:
        crossing, mapem = self.site.settings.crossing, self._mapem
        yield "area", f"{broadcast_area(self.site).distance_a_m:.0f} m around the crossing"
        yield "SPATEM", f"10 a second, signal group {SIGNAL_GROUP}"
        for label, state in (
            ("open", State.PASSABLE),
            ("closed", State.TRAIN_CROSSING),
            ("not known", State.OFF),
        ):
            yield f"  {label}", aspect_of(state, crossing.kind)
        if crossing.denm:
            yield "DENM", "1 a second while closed or defective"
        yield (
            "MAPEM",
            f"1 a second, revision {mapem.revision}, {len(mapem.payload)} of {MAX_PAYLOAD_BYTES} "
            f"bytes, lanes simplified within {mapem.tolerance_m:g} m",
        )


def _describe_source(source: SourceSettings) -> str:
    if isinstance(source, DiagnosticSource):
        return f"diagnostic port at {source.address}"
    if isinstance(source, RelaySource):
        return f"relay contacts at {source.gpio or source.modbus}"
    if isinstance(source, HallSource):
        return f"Hall sensors at {source.modbus}"
    if isinstance(source, TrainSettings):
        return (
            f"trains' CAMs: closed within {source.close_within_m:g} m "
            f"or {source.warning_time_s:g} s"
        )
    if isinstance(source, InterlockingSource):
        return "the interlocking's reports"
    assert_never(source)
