"""Even acceleration, up to a top speed."""

import math


def distance_m(time_s: float, speed_mps: float, gain_mps2: float, top_mps: float) -> float:
    """How far a train gets that is not braking."""
    if gain_mps2 <= 0 or speed_mps >= top_mps:
        return speed_mps * time_s
    gaining_s = min(time_s, (top_mps - speed_mps) / gain_mps2)
    return speed_mps * time_s + gain_mps2 * gaining_s * (time_s - gaining_s / 2)


def travel_s(way_m: float, speed_mps: float, gain_mps2: float, top_mps: float) -> float:
    """How long a way takes; infinite if the train stands, or will stand before its end."""
    if way_m <= 0:
        return 0.0
    if gain_mps2 > 0:
        top_mps = max(top_mps, speed_mps)
        gaining_m = (top_mps**2 - speed_mps**2) / (2 * gain_mps2)
        if way_m > gaining_m:
            return (top_mps - speed_mps) / gain_mps2 + (way_m - gaining_m) / top_mps
    final_squared = speed_mps**2 + 2 * gain_mps2 * way_m
    if final_squared <= 0 or speed_mps < 0:
        return math.inf
    return 2 * way_m / (speed_mps + math.sqrt(final_squared))
