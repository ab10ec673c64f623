"""Real crossings, from their OpenStreetMap extracts to stopped vehicles."""

import json
import re
from xml.etree import ElementTree

import pytest
from shapely import LineString, MultiLineString, Point

from gateway.geo import LocalPlane, Position
from gateway.site.load import load_site
from tests.support.daemon import Air, Daemon, free_port
from tests.support.judges import messages
from tests.support.maps import intersection_of, lanes_of, lcgw, warnings_beside_signing
from tests.support.waiting import wait_until

# Read off the extracts: a crossing's nodes, its kind, its tracks, and how far to the right of the
# road's line each ingress lane lies. Without a `width` tag, a lane is 3 m wide.
CROSSINGS = {
    "de_bayreuth_double_track": ([293722050, 651898803], "protected", 2, [1.5, 1.5]),
    "de_bayreuth_track_and_siding": ([289455638, 651890791], "protected", 2, [1.5, 1.5]),
    "de_bayreuth_single_track": ([347275206], "protected", 1, [1.5, 1.5, 1.5]),
    "de_karlsruhe_dual_carriageway": (
        [1943362744, 1943362760],
        "protected",
        1,
        [-1.8, -1.5, 1.5, 1.8],
    ),
    "ca_waterloo_urban": ([408435625], "unprotected", 1, [1.5, 1.5]),
}
NOT_FOR_CARS = {"footway", "path", "cycleway", "steps", "pedestrian", "platform"}


@pytest.fixture(params=CROSSINGS)
def name(request):
    return request.param


@pytest.fixture
def extract(outside_data, name):
    return outside_data / "osm" / f"{name}.osm"


@pytest.fixture
def site(capsys, tmp_path, extract, name):
    node = CROSSINGS[name][0][-1]
    assert lcgw(capsys, "site", "import", extract, "--node", node, "--out", tmp_path).status == 0
    return tmp_path / "site.toml"


def ways_in(extract, plane):
    """Roads and live tracks, read without the importer."""
    root = ElementTree.parse(extract).getroot()
    places = {
        node.get("id"): plane.to_xy(Position(float(node.get("lat")), float(node.get("lon"))))
        for node in root.iter("node")
    }
    roads, rails = [], []
    for way in root.iter("way"):
        tags = {tag.get("k"): tag.get("v") for tag in way.iter("tag")}
        points = [places[nd.get("ref")] for nd in way.iter("nd") if nd.get("ref") in places]
        if len(points) > 1 and tags.get("railway") == "rail":
            rails.append(points)
        elif len(points) > 1 and tags.get("highway", "path") not in NOT_FOR_CARS:
            roads.append(points)
    return MultiLineString(roads), MultiLineString(rails)


def test_these_are_the_crossings_of_the_manifest(outside_data):
    rows = (outside_data / "osm" / "MANIFEST.tsv").read_text(encoding="utf-8").splitlines()[1:]
    named = {row.split(".")[0]: sorted(map(int, re.findall(r"(\d+) at ", row))) for row in rows}
    assert named == {name: crossing[0] for name, crossing in CROSSINGS.items()}


def test_its_nodes_are_listed_as_one_crossing(capsys, extract, name):
    rows = lcgw(capsys, "site", "import", extract).out.splitlines()
    assert CROSSINGS[name][0] in [list(map(int, re.findall(r"\b\d{8,}", row))) for row in rows]


def test_it_passes_its_check(capsys, site, name):
    result = lcgw(capsys, "check", site)
    assert result.status == 0
    assert f"{CROSSINGS[name][1]} crossing" in result.out.splitlines()[0].split(": ")[1]
    # That extract ends 380 m along the track.
    expected = ["track 1 is too short to the west"] if name == "ca_waterloo_urban" else []
    assert [line.split(": ")[2] for line in warnings_beside_signing(result)] == expected


def test_decoded_lanes_lie_on_the_road_and_stop_before_the_first_track(site, extract, name):
    loaded = load_site(site)
    intersection = intersection_of(loaded)
    reference = intersection["refPoint"]
    plane = LocalPlane(Position(reference["lat"] / 1e7, reference["long"] / 1e7))
    mapped_roads, rails = ways_in(extract, plane)
    roads = MultiLineString(loaded.geometry.roads)
    assert mapped_roads.buffer(0.05).contains(roads)

    lanes = lanes_of(intersection)
    assert len(lanes.tracks) == CROSSINGS[name][2]
    assert all(rails.buffer(0.55).contains(track.line) for track in lanes.tracks)
    offsets_m = []
    for lane in lanes.ingress + lanes.egress:
        travelled = lane.line.reverse() if lane in lanes.ingress else lane.line
        road = min(roads.geoms, key=lambda road: road.distance(Point(lane.line.coords[-1])))
        off_m = [road.distance(Point(point)) for point in lane.line.segmentize(1).coords]
        assert all(abs(metres - lane.width_m / 2) < 1 for metres in off_m)
        assert lane.line.buffer(lane.width_m / 2, cap_style="flat").distance(rails) > 4.4
        if lane in lanes.ingress:
            assert lane.line.length > 140
            on_left = travelled.offset_curve(lane.width_m / 2).interpolate(0.5, normalized=True)
            offsets_m.append(lane.width_m / (2 if road.distance(on_left) < 1 else -2))
    assert sorted(offsets_m) == CROSSINGS[name][3]

    starts = {lane.raw["laneID"]: lane.line.coords[0] for lane in lanes.egress}
    for lane in lanes.ingress:
        for connection in lane.raw["connectsTo"]:
            over = LineString([lane.line.coords[0], starts[connection["connectingLane"]["lane"]]])
            assert all(over.crosses(track.line) for track in lanes.tracks)


def test_vehicles_stop_on_every_approach_with_no_conflict(capsys, site, name):
    result = lcgw(capsys, "simulate", "--site", site, "--unsigned", "--json")
    approaches = json.loads(result.out)["approaches"]
    assert len(approaches) == len(CROSSINGS[name][3])
    assert all(each["stopped"] and each["crossed"] and not each["conflicts"] for each in approaches)


@pytest.mark.parametrize("name", ["de_karlsruhe_dual_carriageway", "ca_waterloo_urban"])
def test_the_daemon_broadcasts_its_map(site, tmp_path):
    with Air() as air:
        text = site.read_text(encoding="utf-8")
        for given, free in ((47101, air.gateway_port), (47102, air.port), (5020, free_port())):
            text = text.replace(f':{given}"', f':{free}"')
        site.write_text(text, encoding="utf-8")
        with Daemon(site, env={"XDG_STATE_HOME": str(tmp_path)}):
            wait_until(lambda: messages(air.read(), "MAPEM"), "a MAPEM")
    mapem = messages(air.frames, "MAPEM")[0]
    assert mapem["map"]["intersections"] == [intersection_of(load_site(site))]
