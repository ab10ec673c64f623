"""What a train is expected to do, as opposed to what it could do at worst."""

import math
from typing import NamedTuple

from gateway.crossing.states import CLOSED
from gateway.crossing.trains.kinematics import travel_s
from gateway.crossing.trains.movement import HARDEST_GAIN_MPS2
from gateway.crossing.trains.position import jump_m
from gateway.crossing.trains.train import HALF_ROAD_M, LEAD_S, Train, Verdict

_HARDEST_BRAKING_MPS2 = 3.0  # a tram with its track brakes down


class Sighting(NamedTuple):
    """A train as the status page shows it."""

    x_m: float
    y_m: float
    heading_deg: float | None
    length_m: float
    speed_mps: float
    arrives_in_s: float | None


class Outlook(NamedTuple):
    """Monotonic instants; infinite where the train is not expected to get that far."""

    closed: bool  # it holds the crossing closed now
    closes_s: float
    clears_s: float
    away_m: float
    speed_mps: float
    steady: bool  # neither braking nor gathering speed


def sighting(train: Train, now_s: float) -> Sighting:
    movement, position = train.movement, train.position
    speed_mps = movement.speed_mps or 0.0
    elapsed_s = 0.0 if train.is_silent(now_s) else now_s - position.time_s
    along_m = position.along_m + movement.direction * speed_mps * elapsed_s
    x_m, y_m, track_deg = train.membership.track.pose(along_m)
    heading_deg = {1: track_deg, -1: (track_deg + 180) % 360}.get(movement.direction)
    away_m = -train.ends.nose_m + position.error_m
    arrives_in_s = _reaches_s(train, away_m) - now_s if _is_predictable(train, now_s) else math.inf
    known = away_m > 0 and 0 <= arrives_in_s < math.inf
    return Sighting(
        x_m, y_m, heading_deg, train.length_m, speed_mps, arrives_in_s if known else None
    )


def outlook(train: Train, now_s: float) -> Outlook | None:
    """None for a train that has cleared."""
    verdict = train.verdict(now_s)
    if verdict is Verdict.CLEAR:
        return None
    closed = verdict not in (Verdict.FAR, Verdict.RELEASED)
    away_m, speed_mps = -train.ends.nose_m, train.movement.speed_mps or 0.0
    if not _is_predictable(train, now_s):
        return Outlook(closed, math.inf, math.inf, away_m, 0.0, False)
    return Outlook(
        closed,
        _closes_s(train),
        _reaches_s(train, train.settings.reopen_beyond_m - train.ends.tail_m),
        away_m - speed_mps * (now_s - train.position.time_s),
        speed_mps,
        train.movement.gain_mps2 == 0,
    )


def _is_predictable(train: Train, now_s: float) -> bool:
    movement = train.movement
    return bool(
        movement.direction
        and movement.speed_mps
        and not movement.standing
        and not train.position.rival_m
        and not train.is_silent(now_s)
    )


def _reaches_s(train: Train, way_m: float) -> float:
    movement, top_mps = train.movement, train.settings.line_speed_mps
    return train.position.time_s + travel_s(
        way_m, movement.speed_mps or 0, movement.gain_mps2, top_mps
    )


def _closes_s(train: Train) -> float:
    away_m, top_mps = -train.ends.nose_m, train.settings.line_speed_mps
    speed_mps, gain_mps2 = train.movement.speed_mps or 0, train.movement.gain_mps2
    warning_s = train.settings.warning_time_s + LEAD_S
    by_distance_s = _reaches_s(train, away_m - max(train.close_within_m, HALF_ROAD_M))
    if gain_mps2 >= 0:
        return min(by_distance_s, _reaches_s(train, away_m - HALF_ROAD_M) - warning_s)
    # The point at which it would close the crossing draws back as the train slows.
    gap_m = away_m - HALF_ROAD_M - speed_mps * warning_s
    by_time_s = travel_s(gap_m, speed_mps + gain_mps2 * warning_s, gain_mps2, top_mps)
    return min(by_distance_s, train.position.time_s + by_time_s)


def closed_until_s(train: Train, now_s: float, *, may_turn_off: bool) -> float:
    """The sooner of clearing flat out and of stopping dead, after which it might go back."""
    movement, position = train.movement, train.position
    # Its next fixes may put it this much further on, or back, and be believed.
    slack_m = jump_m(position.error_m) + position.error_m
    away_m = -train.ends.nose_m + slack_m
    committed = away_m <= 0 or (away_m <= train.close_within_m and not may_turn_off)
    trusted = movement.under_way and movement.reports_speed and train.membership.confirmed
    if not (committed and trusted and _is_predictable(train, now_s)) or position.disputed:
        return -math.inf
    if train.verdict(now_s).state not in CLOSED:
        return -math.inf
    way_m = train.settings.reopen_beyond_m - train.ends.tail_m - slack_m
    clearing_s = travel_s(way_m, movement.fastest_mps or 0, HARDEST_GAIN_MPS2, math.inf)
    stopping_s = (movement.speed_mps or 0) / _HARDEST_BRAKING_MPS2
    if away_m <= 0:
        stopping_s += math.sqrt(2 * -away_m / HARDEST_GAIN_MPS2)  # and backing off the road
    return position.time_s + min(clearing_s, stopping_s)
