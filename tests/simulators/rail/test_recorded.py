import json

import pytest

from gateway.crossing.states import Kind
from gateway.errors import BadInput
from gateway.geo import LocalPlane, Position
from simulators.layout import Layout
from simulators.line import Line
from simulators.rail.gnss_log import read_log
from simulators.rail.recorded import site_along
from simulators.sites import choose_site, redrawn
from tests.support.simulation import outcome_of, states

SITE = choose_site(kind=Kind.UNPROTECTED)
GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/><trk>
<trkseg><trkpt lat="50.5" lon="-4.25"><time>2025-06-02T23:59:59.5Z</time></trkpt></trkseg>
<trkseg><trkpt lat="50.6" lon="-4.5"><time>2025-06-03T02:00:01+02:00</time></trkpt></trkseg>
</trk></gpx>"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "log").write_text(text, encoding=encoding)
    return read_log(tmp_path / "log")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        GPX,
        "timestamp,lat,long\n2025-06-02T23:59:59.5,50.5,-4.25\n2025-06-03 00:00:01,50.6,-4.5",
        "Run\n\nLon;Lat;Time\n-4,25;50,5;02.06.2025 23:59:59,5\n;;\n-4,5;50,6;03.06.2025 00:00:01",
        "time_s\tLatitude (deg)\tlng\n11.5\t50.6\t-4.5\n10.5\t0\t0\n10\t50.5\t-4.25\n",
        "utc, lat, lon\nms, -, -\n1748851140000, 50.5, -4.25\n1, NaN, NaN\n"
        "1748851141500, 50.6, -4.5\n",
        'time,lat,lon\n6/2/25 11:59:59.5 PM,"50,5",-4.25\n6/3/25 12:00:01 AM,50.6,-4.5\n',
    ],
)
def test_logs_as_people_save_them_give_the_same_fixes(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [(0, (50.5, -4.25)), (1.5, (50.6, -4.5))]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line names the columns"),
        ("t,lat,lon\n0,50,4\n", "fewer than two"),
        ("t,lat,lon\n0,175808.9,162004.2\n", "line 2: the latitude '175808.9' is not in WGS 84"),
        ("t,lat,lon\n0,50,4\n1,inf,4\n", "line 3: the latitude"),
        ("t,lat,lon\n2022-02-25 09:32:54,50,4\n44617.39,50,4\n", "line 3: .* written unlike"),
        (GPX.replace("time>", "name>"), "export a recording, not a route"),
        ("t,lat,lon\n0,50,4\n25.02.2022 09:32,50,4\n", "line 3: .* not a time with seconds"),
        ("t,lat,lon\n0,50,5,4,25\n", "line 2 has more values"),
        ("t,lat,lon\n44617.39,50,4\n44617.39001,50,5\n", "give the times in seconds"),
        (GPX[:-20], "not a whole GPX file"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
    ],
)
def test_a_bad_log_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(BadInput, match=f"log: .*{message}"):
        read(tmp_path, text)


def _log(tmp_path, alongs_m, pause_s=0):
    line, plane = Layout(SITE).rails[-1].line, SITE.geometry.plane
    rows = (
        "{},{},{}".format(second + pause_s * (along_m > 50), *plane.to_position(*line.xy(along_m)))
        for second, along_m in enumerate(alongs_m)
    )
    return read(tmp_path, "\n".join(["t,lat,lon", *rows]))


def test_the_train_runs_as_logged_and_a_jump_back_does_not_move_it(tmp_path):
    alongs_m = [*range(-900, -100, 25), *range(-100, 500, 10)]
    alongs_m[38] -= 150
    outcome = outcome_of(SITE, train_log=_log(tmp_path, alongs_m), traffic_per_hour=0)
    assert outcome.train_cleared_s - outcome.train_arrival_s == pytest.approx(10.6, abs=0.2)
    assert (outcome.go_with_train_s, states(outcome)[-1]) == (0, "passable")


@pytest.mark.parametrize(
    ("end_m", "pause_s", "message"),
    [(-200, 0, r"stays 2\d\d m from"), (50, 0, "give a longer log"), (500, 86_400, "1440 minutes")],
)
def test_a_log_that_does_not_get_the_train_over_is_refused(tmp_path, end_m, pause_s, message):
    with pytest.raises(BadInput, match=message):
        outcome_of(SITE, train_log=_log(tmp_path, range(-900, end_m + 1, 25), pause_s))


@pytest.mark.parametrize("run", ["clean", "jumps"])
def test_a_real_run_needs_no_site(outside_data, tmp_path, run):
    log = read_log(outside_data / f"trains/be_train_{run}.csv")
    outcome = outcome_of(site_along(log, SITE, tmp_path), train_log=log, traffic_per_hour=0)
    assert outcome.warning_time_s > 20
    assert outcome.go_with_train_s == 0


@pytest.mark.parametrize("along_m", [1500, 3000, 4500])
def test_a_real_run_with_jumps_never_meets_go_on_its_surveyed_track(
    outside_data, tmp_path, along_m
):
    drawn = json.loads((outside_data / "trains/be_train_jumps_track.geojson").read_text())
    feature = drawn["features"][0] if "features" in drawn else drawn
    nodes = [Position(lat, lon) for lon, lat in feature.get("geometry", feature)["coordinates"]]
    start = LocalPlane(nodes[0])
    plane = LocalPlane(start.to_position(*Line(map(start.to_xy, nodes)).xy(along_m)))
    track = list(map(plane.to_xy, nodes))
    site = redrawn(SITE, tmp_path / "site.geojson", plane, track, [(0, -200), (0, 200)])
    log = read_log(outside_data / "trains/be_train_jumps.csv")
    assert outcome_of(site, train_log=log, traffic_per_hour=0).go_with_train_s == 0
