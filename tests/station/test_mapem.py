"""The MAPEM, as pycrate and tshark read it."""

import dataclasses
import math

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString, Point

from gateway.errors import BadInput
from gateway.its.area import Area
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from gateway.site.load import load_site
from gateway.station.mapem import MAX_PAYLOAD_BYTES, build_mapem
from tests.support.judges import tshark_complaints
from tests.support.maps import drawn_site, feature, intersection_of, lanes_of, road, track, winding
from tests.support.sites import write_site

NOW = Now(0.0, 1_800_000_000.0)


def lanes(folder, *features, **site):
    return lanes_of(intersection_of(drawn_site(folder, *features, **site)))


def starts(group):
    return sorted(tuple(round(metres, 1) for metres in lane.line.coords[0]) for lane in group)


def test_the_example_follows_the_profile(tmp_path):
    intersection = intersection_of(load_site(write_site(tmp_path)))
    assert intersection["name"] == "Muehlweg"
    assert intersection["id"] == {"region": 49, "id": 17}
    assert intersection["refPoint"] == {"lat": 480_000_000, "long": 110_000_000}
    assert intersection["laneWidth"] == 325
    assert intersection["speedLimits"] == [{"type": "vehicleMaxSpeed", "speed": 694}]
    found = lanes_of(intersection)
    egress = {lane.raw["laneID"]: lane.raw for lane in found.egress}
    assert [lane["laneID"] for lane in intersection["laneSet"]] == [1, 2, 3, 4, 5, 6]
    for connection_id, lane in enumerate(found.ingress, start=1):
        (connection,) = lane.raw["connectsTo"]
        target = egress[connection["connectingLane"]["lane"]]
        assert (connection["signalGroup"], connection["connectionID"]) == (1, connection_id)
        assert connection["connectingLane"]["maneuver"] == (0x800, 12)
        assert {lane.raw["ingressApproach"], target["egressApproach"]} == {1, 2}
        assert lane.raw["nodeList"][1][0]["attributes"] == {"localNode": ["stopLine"]}
        assert lane.line.length == pytest.approx(300, abs=0.1)
    heavy_rail = ("trackedVehicle", (0x1000, 16))
    assert [lane.raw["laneAttributes"]["laneType"] for lane in found.tracks] == [heavy_rail] * 2


@pytest.mark.parametrize(
    ("properties", "side", "from_south", "from_north"),
    [
        ({}, "right", [1.5], [-1.5]),
        ({}, "left", [-1.5], [1.5]),
        ({"width_m": 8}, "right", [2], [-2]),
        ({"lanes": 4, "width_m": 16}, "right", [2, 6], [-6, -2]),
        ({"lanes": 3, "lanes_forward": 2}, "right", [0, 3], [-3]),
        ({"lanes": 3, "lanes_backward": 2}, "left", [-3], [0, 3]),
        ({"lanes_forward": 1, "lanes_backward": 2}, "right", [3], [-3, 0]),
        ({"lanes": 1}, "right", [0], [0]),
        ({"width_m": 3.5}, "right", [0], [0]),
        ({"oneway": True}, "right", [0], []),
        ({"oneway": -1, "lanes": 2}, "right", [], [-1.5, 1.5]),
    ],
)
def test_lanes_lie_where_the_cross_section_puts_them(
    tmp_path, properties, side, from_south, from_north
):
    found = lanes(tmp_path, road(**properties), track(), crossing=f'driving_side = "{side}"')
    expected = sorted([(x, -5) for x in from_south] + [(x, 5) for x in from_north])
    assert sum(starts(found.ingress), ()) == pytest.approx(sum(expected, ()), abs=0.11)
    by_id = {lane.raw["laneID"]: lane.line.coords[0] for lane in found.egress}
    assert len(by_id) == len(expected)
    for lane in found.ingress:
        x, y = lane.line.coords[0]
        target = by_id[lane.raw["connectsTo"][0]["connectingLane"]["lane"]]
        assert target == pytest.approx((x, -y), abs=0.11)


@given(
    road_deg=st.integers(0, 359),
    skew_deg=st.integers(20, 160),
    tracks=st.integers(1, 3),
    count=st.sampled_from([1, 2, 4]),
)
def test_no_corner_of_a_stop_line_is_near_any_track(
    tmp_path_factory, road_deg, skew_deg, tracks, count
):
    def line(bearing_deg, aside_m):
        x, y = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
        return [(m * x + aside_m * y, m * y - aside_m * x) for m in (-600, 600)]

    rails = [line(road_deg + skew_deg, 4.5 * n) for n in range(tracks)]
    folder = tmp_path_factory.mktemp("site")
    found = lanes(folder, road(line(road_deg, 0), lanes=count), *map(track, rails))
    assert len(found.ingress) == max(count, 2)
    for lane in found.ingress:
        surface = lane.line.buffer(lane.width_m / 2, cap_style="flat")
        assert 4.98 <= min(surface.distance(LineString(rail)) for rail in rails) <= 5.12


def test_a_stop_line_keeps_clear_of_a_siding_that_ends_beside_the_road(tmp_path):
    found = lanes(tmp_path, road(), track(), feature("other_track", [(4, -6), (200, -6)]))
    (from_south,) = (lane for lane in found.ingress if lane.line.coords[0][1] < 0)
    assert from_south.line.coords[0][1] == pytest.approx(-6 - math.sqrt(25 - 1), abs=0.11)


def test_a_lane_ends_before_the_road_meets_the_track_again(tmp_path):
    hook = [(0, -400), (0, 40), (120, 40), (120, -300)]
    found = lanes(tmp_path, road(hook), track())
    assert all(lane.line.distance(found.tracks[0].line) > 4.9 for lane in found.ingress)
    assert all(not lane.line.crosses(LineString([(0, 0), (900, 0)])) for lane in found.ingress)


@pytest.mark.parametrize(("amplitude_m", "wavelength_m"), [(30, 700), (20, 200), (6, 50)])
def test_curved_lanes_keep_within_the_stated_tolerance(tmp_path, amplitude_m, wavelength_m):
    centre = winding(amplitude_m, wavelength_m)
    site = drawn_site(tmp_path, road(centre), track())
    tolerance_m = build_mapem(site).tolerance_m
    assert tolerance_m <= 0.5
    found = lanes_of(intersection_of(site))
    for lane in found.ingress + found.egress:
        assert len(lane.line.coords) <= 18
        for point in lane.line.segmentize(1).coords:
            assert LineString(centre).distance(Point(point)) == pytest.approx(
                1.5, abs=tolerance_m + 0.02
            )


def test_a_long_straight_is_split_into_steps_that_fit(tmp_path):
    found = lanes(tmp_path, road([(0, -2000), (0, 2000)]), track(), crossing="approach_m = 1000")
    assert [round(lane.line.length) for lane in found.ingress] == [1000, 1000]


def test_carriageways_keep_their_own_width_and_speed(tmp_path):
    east = road([(10, -400), (10, 400)], oneway=True, width_m=4, speed_limit_kmh=72)
    west = road([(-10, 400), (-10, -400)], oneway=True)
    intersection = intersection_of(drawn_site(tmp_path, east, west, track()))
    from_north, from_south = lanes_of(intersection).ingress
    assert (from_north.width_m, from_south.width_m) == (3, 4)
    assert "speedLimits" not in intersection
    assert "data" not in from_north.raw["nodeList"][1][0]["attributes"]
    assert from_south.raw["nodeList"][1][0]["attributes"]["data"] == [
        ("speedLimits", [{"type": "vehicleMaxSpeed", "speed": 1000}])
    ]


def test_the_branches_of_a_fork_share_the_lanes_beyond_the_track(tmp_path):
    branches = [road([(0, -400), (0, 20), (x, 40)]) for x in (-400, 400)]
    found = lanes(tmp_path, *branches, track())
    assert sorted(len(lane.raw["connectsTo"]) for lane in found.ingress) == [1, 1, 2]
    assert len(found.egress) == 3


def test_routes_over_the_same_rails_make_one_track_lane(tmp_path):
    branch = track([(-1500, 0), (200, 0), (1500, 300)])
    assert len(lanes(tmp_path, road(), track(), branch).tracks) == 1


def test_the_revision_follows_the_map_and_nothing_else(tmp_path):
    def revision(*features, **site):
        loaded = drawn_site(tmp_path, *features, track(), **site)
        assert intersection_of(loaded)["revision"] == build_mapem(loaded).revision
        return build_mapem(loaded).revision

    first = revision(road())
    assert revision(road(surface="asphalt"), kind="unprotected") == first
    assert revision(road(width_m=7)) != first
    assert revision(road([(1, -400), (1, 400)])) != first
    assert revision(road(), crossing="stop_distance_m = 6") != first


@pytest.mark.parametrize(
    ("name", "on_air"),
    [("Bahnübergang Łódź", "Bahnuebergang Lodz"), ("踏切", None), ("x\ty" * 50, "xy" * 31 + "x")],
)
def test_any_name_is_spelt_in_ascii(tmp_path, name, on_air):
    site = load_site(write_site(tmp_path))
    station = msgspec.structs.replace(site.settings.station, name=name)
    settings = msgspec.structs.replace(site.settings, station=station)
    assert intersection_of(dataclasses.replace(site, settings=settings)).get("name") == on_air


def signed(site, payload):
    origin = site.geometry.plane.origin
    security = Security(ThrowAwayPki(NOW.utc_s, seed=1).credentials("gateway"))
    router = Router(1, 15, Pose(origin), security=security)
    return router.send(Outgoing(MessageType.MAPEM, payload, Area(origin, 500)), NOW)


def test_the_largest_map_fits_one_datagram_when_signed(tmp_path):
    assert len(signed(load_site(write_site(tmp_path)), bytes(MAX_PAYLOAD_BYTES))) <= 1472


@pytest.mark.needs("tshark")
def test_tshark_finds_no_fault_in_a_large_map(tmp_path):
    site = drawn_site(tmp_path, road(winding(20, 200), lanes=8), track())
    assert tshark_complaints([signed(site, build_mapem(site).payload)]) == []


def test_a_map_too_large_is_refused_and_its_cure_works(tmp_path):
    features = road(winding(20, 200), lanes=12), track()
    with pytest.raises(BadInput, match=r"crossing.geojson.*too large.*within 0.5 m.*approach_m"):
        build_mapem(drawn_site(tmp_path, *features))
    assert len(lanes(tmp_path, *features, crossing="approach_m = 100").ingress) == 12
