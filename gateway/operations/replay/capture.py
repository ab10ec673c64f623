"""Plays a radio capture to a station, to see what a train source makes of a field run."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from gateway.crossing.states import Kind
from gateway.crossing.trains.settings import TrainSettings
from gateway.its.codec import CodecError, decode
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Router
from gateway.now import Now
from gateway.operations.replay.timeline import Line, Period, event_line, input_line
from gateway.radio.capture import CaptureDamaged, read_capture
from gateway.radio.link_layers import LINK_TYPES, as_ethernet
from gateway.site.model import Site
from gateway.site.security import load_credentials
from gateway.station.core import Station
from gateway.station.denm import ROADSIDE_UNIT
from gateway.station.output import Transition

_LONGEST_PAUSE_S = 600  # after a longer one the station starts afresh
_LAST_UTC_S = 2**32


def replay_capture(
    site: Site, path: Path, period: Period, show_inputs: bool, verify: bool
) -> Iterator[Line]:
    player, end_s = None, None
    left_out: Counter[str] = Counter()
    damage = None
    try:
        for utc_s, frame in _frames(path, period, left_out):
            if end_s is None:
                yield from (Line(utc_s, "note", note) for note in _notes(site, verify))
            if player is None or abs(utc_s - player.at_s) > _LONGEST_PAUSE_S:
                left_out.update(player.dropped() if player else {})
                player = _Player(_on_the_air(site, verify), utc_s, show_inputs)
            yield from player.play(frame, utc_s)
            end_s = utc_s
    except CaptureDamaged as error:
        damage = str(error)
    if player and end_s is not None:
        left_out.update(player.dropped())
        if left_out:
            counts = ", ".join(f"{why} {count}" for why, count in left_out.most_common())
            yield Line(end_s, "note", f"frames not used: {counts}")
        if damage:
            yield Line(end_s, "note", damage)


def _frames(path: Path, period: Period, left_out: Counter[str]) -> Iterator[tuple[float, bytes]]:
    for captured in read_capture(path):
        if captured.link_type not in LINK_TYPES:
            left_out["unknown_link_type"] += 1
        elif captured.utc_s is None or not 0 <= captured.utc_s < _LAST_UTC_S:
            left_out["without_time"] += 1
        elif period.since_utc_s <= captured.utc_s <= period.until_utc_s and (
            frame := as_ethernet(captured.link_type, captured.data)
        ):
            yield captured.utc_s, frame


def _train_sources(site: Site) -> tuple[TrainSettings, ...]:
    return tuple(each for each in site.settings.sources if isinstance(each, TrainSettings))


def _notes(site: Site, verify: bool) -> Iterator[str]:
    if not _train_sources(site):
        yield "this site has no train source, so one with the default settings is tried"
    elif len(_train_sources(site)) < len(site.settings.sources):
        yield "a capture holds only what trains send, so the other sources are left out"
    if not (verify and site.settings.security):
        yield "signatures are not checked"


def _on_the_air(site: Site, verify: bool) -> Site:
    """The part of a site that needs nothing but a radio."""
    settings = site.settings
    kind = Kind.PROTECTED if settings.crossing.kind is Kind.ON_CALL else settings.crossing.kind
    settings = replace(
        settings,
        station=replace(settings.station, require_clock_sync=False),
        crossing=replace(settings.crossing, kind=kind),
        sources=_train_sources(site) or (TrainSettings(),),
        security=settings.security if verify else None,
        interlocking=None,
    )
    return dataclasses.replace(site, settings=settings)


class _Player:
    def __init__(self, site: Site, utc_s: float, show_inputs: bool) -> None:
        self.at_s = utc_s  # the capture's time, which is not let run backwards
        self._intersection_id = site.settings.crossing.intersection_id
        self._show_inputs = show_inputs
        self._aspect: str | None = None
        security = site.settings.security
        credentials = load_credentials(security, utc_s) if security else None
        self._station = Station(site, Now(utc_s, utc_s), credentials)
        self._station.radio_changed(0, None, Now(utc_s, utc_s))
        self._bystander = Router(
            site.settings.station.id ^ 1,
            ROADSIDE_UNIT,
            Pose(site.geometry.plane.origin),
            wanted=lambda kind, _: kind is MessageType.SPATEM,
        )

    def play(self, frame: bytes, utc_s: float) -> Iterator[Line]:
        yield from self._run_until(max(utc_s, self.at_s))
        now = Now(self.at_s, self.at_s)
        self._station.receive_frame(0, frame, now)
        yield from self._run_until(self.at_s)
        heard = self._bystander.receive(frame, now, vouched=True)
        aspect = self._aspect_in(heard.payload) if heard else None
        if aspect and aspect != self._aspect:
            self._aspect = aspect
            yield Line(self.at_s, "note", f"SPATEMs in the capture now say {aspect}")

    def dropped(self) -> dict[str, int]:
        return dict(self._station.status(Now(self.at_s, self.at_s)).dropped)

    def _run_until(self, end_s: float) -> Iterator[Line]:
        while self._station.next_deadline_s <= end_s:
            self.at_s = max(self._station.next_deadline_s, self.at_s)
            output = self._station.poll(Now(self.at_s, self.at_s))
            for now, source, observation in output.observed if self._show_inputs else ():
                yield input_line(now.utc_s, source, observation)
            for event in output.events:
                if isinstance(event, Transition):
                    yield Line(self.at_s, "transition", event.reason, replayed=event.state)
                else:
                    yield event_line(self.at_s, event)
        self.at_s = end_s

    def _aspect_in(self, spatem: bytes) -> str | None:
        try:
            intersections = decode(MessageType.SPATEM, spatem)["spat"]["intersections"]
        except CodecError:
            return None
        for intersection in intersections:
            if intersection["id"]["id"] == self._intersection_id:
                return str(intersection["states"][0]["state-time-speed"][0]["eventState"])
        return None
