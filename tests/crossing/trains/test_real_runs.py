"""Two GNSS logs of Belgian trains, each passing a crossing placed every 150 m along its track."""

import csv
import json
import math
import statistics
from datetime import datetime
from itertools import pairwise

import pytest
from shapely import LineString, Point
from shapely.affinity import translate

from gateway.crossing.observations import TrainFix
from gateway.geo import LocalPlane, Position, heading_deg
from tests.support.trains import Timeline, listening

LENGTH_M = 100
CROSSINGS_M = range(1000, 5100, 150)


class Log:
    def __init__(self, folder, name):
        drawn = json.loads((folder / f"{name}_track.geojson").read_text())
        places = [
            Position(lat, lon) for lon, lat in drawn["features"][0]["geometry"]["coordinates"]
        ]
        plane = LocalPlane(places[len(places) // 2])
        self.track = LineString(map(plane.to_xy, places))
        with (folder / f"{name}.csv").open() as file:
            rows = list(csv.DictReader(file))
        times = [datetime.fromisoformat(row["timestamp"]) for row in rows]
        self.fixes = [
            (
                (time - times[0]).total_seconds(),
                *plane.to_xy(Position(float(row["latitude"]), float(row["longitude"]))),
            )
            for time, row in zip(times, rows, strict=True)
        ]
        # There is no ground truth. The fixes that lie on the track stand in for it.
        self._truth = [
            (time_s, self.track.project(Point(x, y)))
            for time_s, x, y in self.fixes
            if self.track.distance(Point(x, y)) < 6
        ]

    def reaches_s(self, along_m):
        index = next(i for i, (_, at_m) in enumerate(self._truth) if at_m >= along_m)
        (time0_s, at0_m), (time1_s, at1_m) = self._truth[index - 1 : index + 1]
        return time0_s + (time1_s - time0_s) * (along_m - at0_m) / (at1_m - at0_m)

    def motion(self, index, smoothed):
        """The logs hold no speed or heading: these come from the last steps, jumps and all."""
        fixes = self.fixes[max(index - smoothed, 0) : index + 1]
        steps = [
            (math.hypot(x1 - x0, y1 - y0) / (time1_s - time0_s), heading_deg(x1 - x0, y1 - y0))
            for (time0_s, x0, y0), (time1_s, x1, y1) in pairwise(fixes)
        ]
        if not steps:
            return {}
        speed_mps, heading = statistics.median_low(steps)
        return {"speed_mps": min(speed_mps, 163), "heading_deg": heading}

    def passage(self, crossing_m, smoothed, range_m=math.inf):
        origin = self.track.interpolate(crossing_m)
        monitor = listening(tracks=[translate(self.track, -origin.x, -origin.y)])
        states = []
        heard_s = self.reaches_s(crossing_m - range_m) if crossing_m > range_m + 100 else 0
        for index, (time_s, x, y) in enumerate(self.fixes):
            if time_s < heard_s:
                continue
            motion = self.motion(index, smoothed)
            fix = TrainFix(1, 0, x - origin.x, y - origin.y, length_m=LENGTH_M, **motion)
            monitor.observe(fix, time_s)
            # Its speed may be unknown at first, and a train of unknown speed may be fast.
            if time_s > heard_s + 2:
                states += [(at_s, monitor.evidence(at_s).state) for at_s in (time_s, time_s + 0.2)]
        timeline = Timeline(states)
        arrives_s, clears_s = self.reaches_s(crossing_m), self.reaches_s(crossing_m + LENGTH_M)
        closed_s, told = [change for change in timeline.changes if change[0] <= arrives_s][-1]
        assert told == "closed", (crossing_m, timeline.changes)
        opened_s = next(time_s for time_s, _ in timeline.changes if time_s > arrives_s)
        return timeline.story, arrives_s - closed_s, opened_s - clears_s


@pytest.fixture(scope="module")
def clean(outside_data):
    return Log(outside_data / "trains", "be_train_clean")


@pytest.fixture(scope="module")
def jumping(outside_data):
    return Log(outside_data / "trains", "be_train_jumps")


UNITS = pytest.mark.parametrize(
    "smoothed", [0, 1, 5], ids=["position only", "speed from one step", "speed from five"]
)


@UNITS
def test_a_real_run_closes_each_crossing_once_and_in_time(clean, smoothed):
    for crossing_m in CROSSINGS_M:
        story, warning_s, spare_s = clean.passage(crossing_m, smoothed)
        assert story == ["go", "closed", "go"], crossing_m
        assert 15 < warning_s < 35, crossing_m  # it speeds up, unforeseen, before some of them
        assert 1 < spare_s < 6, crossing_m


@UNITS
def test_a_real_run_with_jumps_of_200_m_closes_each_crossing_in_time(jumping, smoothed):
    for crossing_m in CROSSINGS_M:
        story, warning_s, spare_s = jumping.passage(crossing_m, smoothed)
        # With no speed to reckon by, a train that is placed 200 m aside counts as silent.
        assert story == ["go", "closed", "go"] or (not smoothed and story[-1] == "go"), crossing_m
        assert warning_s > 15, crossing_m
        assert 0 < spare_s < 15, crossing_m


@UNITS
def test_a_real_run_that_comes_into_range_amid_its_jumps_closes_each_crossing(jumping, smoothed):
    for crossing_m in CROSSINGS_M:
        _, warning_s, spare_s = jumping.passage(crossing_m, smoothed, range_m=700)
        assert warning_s > 5, crossing_m  # at worst its first fix on the track is that late
        assert spare_s > 0, crossing_m
