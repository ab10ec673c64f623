"""What the importer makes of invented maps."""

import pytest
from shapely import MultiLineString, Point

from gateway.geo import LocalPlane, Position
from gateway.site.load import load_site
from gateway.site.osm import tags
from gateway.site.osm.importer import Importer
from tests.support.maps import osm_xml, plain_map

CROSSING = {"railway": "level_crossing"}
RAIL = {"railway": "rail"}


@pytest.fixture
def importer(tmp_path):
    def importer(nodes, ways, **plane):
        (tmp_path / "map.osm").write_text(osm_xml(nodes, ways, **plane), encoding="utf-8")
        return Importer(tmp_path / "map.osm", lambda what: lambda share: None)

    return importer


@pytest.fixture
def imported(tmp_path, importer):
    def imported(nodes, ways, **plane):
        for name, text in importer(nodes, ways, **plane).plan(1, None, None).files().items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return load_site(tmp_path / "site.toml")

    return imported


def passes(lines, x, y):
    return bool(lines) and MultiLineString(lines).distance(Point(x, y)) < 0.1


def stop_lines(site):
    ingress = (lane for lane in site.geometry.lanes if lane.ingress)
    return sorted(tuple(map(round, lane.line.coords[0])) for lane in ingress)


def test_split_ways_are_joined_whichever_way_they_run(imported):
    nodes, ways = plain_map()
    road = ways[10][1]
    split = {10: ([1, 2], road), 11: ([1, 3], road), 20: ([4, 1], RAIL), 21: ([5, 1], RAIL)}
    geometry = imported(nodes, split).geometry
    assert [round(line.length) for line in (*geometry.roads, *geometry.tracks)] == [800, 3000]


def test_every_line_that_leads_over_the_road_is_a_track_and_no_other(imported):
    nodes, ways = plain_map()
    nodes |= {6: (300, 0), 7: (900, 100), 8: (-300, 0), 9: (-100, -20), 11: (1200, 300)}
    nodes |= {12: (200, 30), 13: (800, 30), 14: (200, -900), 15: (800, -900)}
    ways[20] = ([4, 8, 1, 6, 5], RAIL)
    ways[21] = ([7, 6], RAIL)  # joins towards the crossing
    ways[22] = ([7, 11], RAIL | {"service": "spur"})
    ways[23] = ([8, 9], RAIL)  # leaves before the crossing
    ways[24] = ([12, 13], {"railway": "tram"})
    ways[25] = ([14, 15], RAIL)  # far off
    ways[26] = ([6, 13], {"railway": "disused"})
    geometry = imported(nodes, ways).geometry
    roles = {
        node: (passes(geometry.tracks, *nodes[node]), passes(geometry.other_tracks, *nodes[node]))
        for node in (4, 5, 11, 9, 13, 15)
    }
    track, other, neither = (True, False), (False, True), (False, False)
    assert roles == {4: track, 5: track, 11: track, 9: other, 13: other, 15: neither}


def test_points_in_the_road_itself_are_followed(imported):
    nodes, ways = plain_map()
    geometry = imported(nodes | {6: (900, 100)}, ways | {21: ([1, 6], RAIL)}).geometry
    assert passes(geometry.tracks, 900, 100)


@pytest.mark.parametrize(("kind", "is_track"), [("railway_crossing", False), ("switch", True)])
def test_a_train_cannot_change_lines_on_a_diamond(imported, kind, is_track):
    nodes, ways = plain_map()
    nodes |= {6: (500, 0, {"railway": kind}), 7: (300, -40), 8: (700, 40)}
    ways |= {20: ([4, 1, 6, 5], RAIL), 21: ([7, 6, 8], RAIL)}
    assert passes(imported(nodes, ways).geometry.tracks, 700, 40) == is_track


def test_a_turning_loop_ends_the_walk(imported):
    nodes, ways = plain_map()
    loop = {6: (300, 0), 7: (400, 30), 8: (450, 20), 9: (460, 0), 11: (450, -20), 12: (400, -30)}
    ways[20] = ([4, 1, 6, 7, 8, 9, 11, 12, 6], RAIL)
    tracks = imported(nodes | loop, ways).geometry.tracks
    assert all(passes(tracks, *place) for place in loop.values())


def test_nodes_are_gathered_by_road_and_not_by_distance(importer):
    places = {1: (0, 0), 2: (0, 6), 3: (25, 0), 4: (25, 6), 5: (45, 0), 6: (60, 0), 7: (0, 90)}
    nodes = {node: (*place, CROSSING) for node, place in places.items()}
    dual = {"highway": "primary", "oneway": "yes", "ref": "B 3"}
    ways = {
        10: ([1, 2, 7], dual),
        11: ([4, 3], dual),
        12: ([5, 98], {"highway": "track"}),
        13: ([6, 99], {"highway": "footway"}),
        20: ([1, 3, 5, 6], RAIL),
        21: ([2, 4], RAIL),
        22: ([7, 97], RAIL),
    }
    found = importer(nodes, ways).crossings()
    assert [crossing.node_ids for crossing in found] == [[1, 2, 3, 4], [5], [7]]


@pytest.mark.parametrize(
    ("road", "expected"),
    [
        ({"oneway": "yes"}, [(0, -5)]),
        ({"oneway": "-1", "lanes": "2", "width": "8 m"}, [(-2, 5), (2, 5)]),
        ({"lanes": "3", "lanes:backward": "2"}, [(-3, 5), (0, 5), (3, -5)]),
        ({"lanes:forward": "2", "lanes:backward": "1"}, [(-3, 5), (0, -5), (3, -5)]),
        ({"width": "26'3\"", "driving_side": "left"}, [(-2, -5), (2, 5)]),
        ({"highway": "track", "lanes": "many", "width": "0.5"}, [(0, -5), (0, 5)]),
    ],
)
def test_lanes_come_from_the_tags(imported, road, expected):
    assert stop_lines(imported(*plain_map(road=road))) == expected


def test_a_one_way_road_split_at_the_crossing_keeps_its_direction(imported):
    nodes, ways = plain_map()
    ways[10] = ([1, 2], {"highway": "primary", "oneway": "-1", "lit": "yes"})
    ways[11] = ([1, 3], {"highway": "primary", "oneway": "yes"})
    assert stop_lines(imported(nodes, ways)) == [(0, -5)]


def test_both_arms_of_a_near_junction_are_approaches_unless_cars_cannot_come_by_them(imported):
    nodes, ways = plain_map()
    nodes |= {3: (0, 20), 6: (-400, 30), 7: (400, 30), 8: (0, 400)}
    ways[11] = ([6, 3, 7], {"highway": "secondary"})
    ways[12] = ([3, 8], {"highway": "secondary", "oneway": "yes"})
    ends = sorted(
        round(line.coords[0][0] + line.coords[-1][0])
        for line in imported(nodes, ways).geometry.roads
    )
    assert ends == [-400, 400]


@pytest.mark.parametrize(
    ("tagged", "kind", "source", "guessed"),
    [
        ({"barrier": "half"}, "protected", "Diagnostic", False),
        ({"barrier": "no", "light": "yes"}, "protected", "Diagnostic", False),
        ({"barrier": "no", "light": "no"}, "unprotected", "Train", False),
        ({"barrier": "full", "on_demand": "yes"}, "on-call", "Interlocking", False),
        ({"barrier": "no"}, "protected", "Diagnostic", True),
        ({}, "protected", "Diagnostic", True),
    ],
)
def test_a_crossing_is_unprotected_only_if_the_tags_say_so(imported, tagged, kind, source, guessed):
    site = imported(*plain_map({f"crossing:{key}": word for key, word in tagged.items()}))
    assert site.settings.crossing.kind == kind
    assert type(site.settings.sources[0]).__name__.startswith(source)
    assert ("took `kind` to be protected" in site.path.read_text(encoding="utf-8")) == guessed


def test_the_line_speed_is_taken_only_if_every_stretch_has_one(imported):
    nodes, ways = plain_map({"crossing:barrier": "no", "crossing:light": "no"})
    ways[20] = ([4, 1], RAIL | {"maxspeed": "60"})
    for east, expected_kmh in (({"maxspeed": "80"}, 80), ({}, 160)):
        site = imported(nodes, ways | {21: ([1, 5], RAIL | east)})
        assert site.settings.sources[0].line_speed_kmh == expected_kmh


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("70", 70),
        ("30 mph", 48.3),
        ("DE:urban", 50),
        ("DE:zone30", 30),
        ("50;30", 50),
        ("none", None),
    ],
)
def test_speed_limits_are_read_in_their_units(text, kmh):
    assert tags.speed_kmh(text) == kmh


@pytest.mark.parametrize(
    ("place", "side"),
    [((52, -1), "left"), ((50.9, 1.85), "right"), ((-33.9, 151), "left"), ((35.1, 129), "right")],
)
def test_the_driving_side_is_guessed_from_the_position(imported, place, side):
    site = imported(*plain_map(), plane=LocalPlane(Position(*place)))
    assert site.settings.crossing.driving_side == side
    assert f"traffic keeps {side}, judging" in site.path.read_text(encoding="utf-8")


def test_a_name_stays_text_in_the_site_file(imported):
    site = imported(*plain_map(road={"name": 'A "B" \\ 🚂\n[web]'}))
    assert (site.settings.station.name, site.settings.web) == ('A "B" \\ 🚂 [web]', None)
