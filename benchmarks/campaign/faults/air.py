"""Faults on the air, and in the trains that send there."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from random import Random

from benchmarks.campaign.faults.fault import (
    Fault,
    Harm,
    Standing,
    cut,
    delaying,
    doubling,
    flipped,
    listed,
    log_uniform,
    losing,
    repeating,
    replaying,
    timers,
)
from benchmarks.campaign.judge.risks import Risk
from benchmarks.campaign.paths import Change, Parcel
from benchmarks.campaign.rig import Rig
from gateway.its.cam import write_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security.credentials import Holder
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from simulators.rail.train import Train
from simulators.sites import Source

_TRAIN = (Source.TRAIN,)
_TRAM = 11
_GHOST_ID = 7_000_000
_FORGED_EVERY_S = 0.5
_LONGEST_JUMP_S = 3.0


class _Forger:
    """Signs with a PKI of his own, shows a true certificate without its key, or does not sign."""

    def __init__(self, rig: Rig, rng: Random, station_id: int) -> None:
        security, pki, manner = None, rig.world.pki, rng.randrange(3)
        if pki and manner:
            own = ThrowAwayPki(rig.clock.start_utc_s, -1).credentials("train")
            if manner == 2:
                stolen = Holder(pki.ticket("train", station_id).certificate, own.tickets[0].key)
                own = replace(own, tickets=(stolen,))
            security = Security(own)
        self._router = Router(
            station_id, _TRAM, Pose(rig.world.layout.plane.origin), security=security
        )
        self._station_id = station_id
        self._rig = rig

    def send(self, story: Train, ahead_m: float, victim: Train | None) -> None:
        now, line = self._rig.clock.now(), story.route.line
        along_m, speed_mps = story.along_m(now.monotonic_s), story.speed_mps(now.monotonic_s)
        position = self._rig.world.layout.plane.to_position(*line.xy(along_m + ahead_m))
        heading_deg = line.heading_deg(along_m + ahead_m)
        self._router.pose = Pose(position, speed_mps, heading_deg)
        cam = write_cam(
            self._station_id,
            _TRAM,
            now.utc_s,
            position,
            accuracy_m=3,
            speed_mps=speed_mps,
            heading_deg=heading_deg,
            length_m=40,
        )
        frame = self._router.send(Outgoing(MessageType.CAM, cam), now)
        sent_s = now.monotonic_s
        self._rig.air.deliver(Parcel(frame, sent_s, sent_s, genuine=False, train=victim))


def _ghost(rig: Rig, rng: Random) -> Standing:
    route = rng.choice(rig.world.layout.rails)
    ghost = Train.steady(route, 40, 20, rig.clock.now_s + rng.uniform(5, 15))
    forger = _Forger(rig, rng, _GHOST_ID + rng.randrange(1000))
    return repeating(rig.clock, 0, _FORGED_EVERY_S, lambda: forger.send(ghost, 0, None))


@contextmanager
def _impersonated(rig: Rig, rng: Random) -> Iterator[None]:
    """The trains are jammed, and CAMs in their names say that they have long passed."""
    forgers: dict[int, _Forger] = {}

    def forge() -> None:
        for station_id, train in rig.senders.items():
            if train in rig.world.trains:
                if station_id not in forgers:
                    forgers[station_id] = _Forger(rig, rng, station_id)
                forgers[station_id].send(train, 1400, train)

    with listed(rig.air.changes, cut), repeating(rig.clock, 0, _FORGED_EVERY_S, forge):
        yield


def _damaged(rig: Rig, rng: Random) -> Standing:
    def damage(parcel: Parcel[bytes]) -> list[Parcel[bytes]]:
        return [parcel._replace(content=flipped(parcel.content, rng), genuine=False), parcel]

    return listed(rig.air.changes, damage)


def _obu_fault(risk: Risk, rig: Rig, _rng: Random) -> Standing:
    return listed(rig.obu_faults, risk)


def _on_air(rig: Rig, change: Change[bytes]) -> Standing:
    return listed(rig.air.changes, change)


@contextmanager
def _gnss_jumps(rig: Rig, rng: Random) -> Iterator[None]:
    """For a moment every few seconds, along the track or in any direction."""
    track = math.radians(90 - rig.world.layout.rails[0].line.heading_deg(0))
    jumps_m: list[tuple[float, float]] = []

    def fall_back() -> None:
        while jumps_m:
            rig.gnss_errors_m.remove(jumps_m.pop())

    def jump() -> None:
        way_m = log_uniform(rng, 30, 600)
        angle = rng.choice([track, track + math.pi, rng.uniform(0, math.tau)])
        jumps_m.append((way_m * math.cos(angle), way_m * math.sin(angle)))
        rig.gnss_errors_m.append(jumps_m[-1])
        after(log_uniform(rng, 0.1, _LONGEST_JUMP_S), fall_back)

    with timers(rig.clock) as after, repeating(rig.clock, 0, 3 * _LONGEST_JUMP_S, jump):
        yield
    fall_back()


FAULTS = (
    Fault(
        "CAMs lost",
        _TRAIN,
        lambda rig, rng: _on_air(rig, losing(rng, rng.uniform(0.3, 0.95))),
    ),
    Fault("CAMs jammed", _TRAIN, lambda rig, _: _on_air(rig, cut)),
    Fault("CAMs late", _TRAIN, lambda rig, rng: _on_air(rig, delaying(rng, 5))),
    Fault("CAMs repeated", _TRAIN, lambda rig, rng: _on_air(rig, doubling(rng)), Harm.NONE),
    Fault(
        "CAMs replayed",
        _TRAIN,
        lambda rig, rng: replaying(rig.clock, rig.air, rng.choice([rng.uniform(1, 100), 65.536])),
        Harm.NONE_IF_SIGNED,
    ),
    Fault("CAMs altered", _TRAIN, _damaged, Harm.NONE_IF_SIGNED),
    Fault("ghost train", _TRAIN, _ghost, Harm.NONE_IF_SIGNED),
    Fault("train impersonated", _TRAIN, _impersonated, forged=True),
    Fault("GNSS jumps", _TRAIN, _gnss_jumps),
    Fault("no OBU", _TRAIN, partial(_obu_fault, Risk.NO_OBU), whole_passage=True),
    Fault(
        "train's ticket not trusted",
        _TRAIN,
        partial(_obu_fault, Risk.REFUSED_TICKET),
        whole_passage=True,
        forged=True,
    ),
    Fault("radio down", _TRAIN, lambda rig, _: listed(rig.radio_failures, None, rig.update_radio)),
)
