"""GeoJSON as people save it gives the map of a clean file, or a message that names the cause."""

import copy
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import BadInput
from gateway.site.geojson import MAX_BYTES
from gateway.site.load import load_site
from gateway.station.mapem import build_mapem
from tests.support.maps import collection, drawn_site, feature, road, track, write_drawn_site

CLEAN = collection(
    road([(-60, -400), (0, -50), (0, 0), (0, 80), (150, 400)], lanes=2, width_m=6.5, name="Süd"),
    track([(-1500, -100), (0, 0), (1500, 0)]),
    track([(-1500, -95), (0, 5), (1500, 5)]),
)


def payload(folder, document):
    return build_mapem(load_site(write_drawn_site(folder, document))).payload


def each_line(change):
    def edit(document):
        for item in document["features"][1:]:
            item["geometry"]["coordinates"] = change(item["geometry"]["coordinates"])

    return edit


def in_pieces(document):
    for item in document["features"][1:]:
        points = item["geometry"]["coordinates"]
        item["geometry"] = {"type": "MultiLineString", "coordinates": [points[1::-1], points[1:]]}


def as_two_features(document):
    for item in document["features"][1:]:
        rest = copy.deepcopy(item)
        del item["geometry"]["coordinates"][2:], rest["geometry"]["coordinates"][0]
        document["features"].append(rest)


def as_multipoint(document):
    point = document["features"][0]["geometry"]
    point.update(type="MultiPoint", coordinates=[point["coordinates"]])


def with_attribute_table(document):
    for number, item in enumerate(document["features"]):
        columns = {"fid": number, "lanes": None, "oneway": None, "width_m": "", "stroke": "#555"}
        item["properties"] = columns | item["properties"]


def in_capitals(document):
    for item in document["features"]:
        item["properties"] = {k.upper(): f" {v} ".upper() for k, v in item["properties"].items()}


def crs(name):
    return lambda document: document.update(crs={"type": "name", "properties": {"name": name}})


def road_with(**properties):
    return lambda document: document["features"][1]["properties"].update(properties)


def adding(item):
    return lambda document: document["features"].append(item)


def edited(edit):
    document = copy.deepcopy(CLEAN)
    edit(document)
    return document


HARMLESS = {
    "reversed": each_line(lambda points: points[::-1]),
    "heights": each_line(lambda points: [[*point, 412.5] for point in points]),
    "repeated points": each_line(lambda points: [point for point in points for _ in range(2)]),
    "coordinates as strings": each_line(lambda points: [list(map(str, p)) for p in points]),
    "another order": lambda document: document["features"].reverse(),
    "MultiLineString": in_pieces,
    "split lines": as_two_features,
    "MultiPoint": as_multipoint,
    "null and extra properties": with_attribute_table,
    "capitals": in_capitals,
    "numbers as strings": road_with(lanes="2.0", width_m="6,5", oneway="No"),
    "CRS84": crs("urn:ogc:def:crs:OGC:1.3:CRS84"),
    "ETRS89": crs("urn:ogc:def:crs:EPSG::4258"),
    "a note on the map": adding({"type": "Feature", "properties": None, "geometry": None}),
}


@pytest.mark.parametrize("habit", HARMLESS)
def test_a_gis_programs_habits_change_nothing(tmp_path, habit):
    assert payload(tmp_path, edited(HARMLESS[habit])) == payload(tmp_path, CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_notepads_encodings_change_nothing(tmp_path, encoding):
    clean = payload(tmp_path, CLEAN)
    text = json.dumps(CLEAN, indent=1, ensure_ascii=False)
    (tmp_path / "crossing.geojson").write_text(text, encoding, newline="\r\n")
    assert build_mapem(load_site(tmp_path / "site.toml")).payload == clean


REFUSED = {
    "feature 2 .road.*projected": each_line(lambda points: [[4e5 + x, 5e6] for x, _ in points]),
    "EPSG::25832.*projected.*EPSG:4326": crs("urn:ogc:def:crs:EPSG::25832"),
    "km from the crossing.*swapped": each_line(lambda points: [p[::-1] for p in points]),
    r"\[35, 139\] has latitude and longitude swapped": each_line(lambda _: [[35, 139], [35, 140]]),
    "two different points": each_line(lambda points: points[:1] * 2),
    "not a position": each_line(lambda points: [*points, [None, "nan"]]),
    'did you mean "road"': road_with(role="raod"),
    "`lanes` is 'two'": road_with(lanes="two"),
    "`lanes` is 2.5; use a whole number": road_with(lanes=2.5),
    "`oneway` is 'maybe'": road_with(oneway="maybe"),
    "3 lanes.*`lanes_forward`": road_with(lanes=3),
    "4 lanes.*`lanes_forward`": road_with(lanes=4, lanes_forward=1, lanes_backward=1),
    "whole carriageway": road_with(lanes=4, width_m=3.5),
    "exactly one Point.*0 do": lambda document: document["features"].pop(0),
    "exactly one Point.*2 do": adding(feature("crossing", [(1, 1)])),
    'no line has.*"road"': lambda document: document["features"].pop(1),
    'no line has.*"track"': lambda document: document.update(features=document["features"][:2]),
    "feature 5 .road. misses the track by 15.0 m": adding(road([(200, 20), (200, 300)])),
    "feature 5 .road. meets the track 200 m from": adding(road([(200, -300), (200, 300)])),
    "feature 5 .road. has no room for a stop line": adding(road([(20, -300), (20, 8)])),
    'feature 5 .track. does not cross.*"other_track"': adding(track([(9, 20), (900, 20)])),
    "more than 1000 lines": lambda document: document["features"].extend([track()] * 1000),
    "not a GeoJSON FeatureCollection": lambda document: document.pop("features"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, message):
    with pytest.raises(BadInput, match=f"crossing.geojson: .*{message}"):
        payload(tmp_path, edited(REFUSED[message]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('{"features": [],\n}', "line 2, column 1: not JSON"),
        ("[" * 100_000, "nests too deeply"),
        (" " * (MAX_BYTES + 1), "larger than the limit"),
    ],
    ids=["empty", "comma", "deep", "huge"],
)
def test_what_is_not_geojson_is_refused(tmp_path, text, message):
    site = write_drawn_site(tmp_path, CLEAN)
    (tmp_path / "crossing.geojson").write_text(text)
    with pytest.raises(BadInput, match=message):
        load_site(site)


METRES = st.integers(-8, 8) | st.floats(-300, 300)
SCRIBBLE = st.lists(st.tuples(METRES, METRES), min_size=1, max_size=5)


@given(SCRIBBLE, SCRIBBLE, SCRIBBLE, st.sampled_from([1, 2, 4]))
def test_any_scribble_is_refused_or_has_its_stop_lines_clear(
    tmp_path_factory, south, north, east, lanes
):
    features = (
        road([*south, (0, -3), (0, 3), *north], lanes=lanes),
        track([(-900, 0), (9, 0), *east]),
    )
    try:
        site = drawn_site(tmp_path_factory.mktemp("site"), *features)
        build_mapem(site)
    except BadInput:
        return
    for lane in site.geometry.lanes:
        assert lane.line.interpolate(0).distance(site.geometry.tracks[0]) > 4.99
        assert not lane.line.intersects(site.geometry.tracks[0])
