import json

import pytest

from gateway.site.lines import heading_at_deg
from gateway.site.load import load_site
from tests.support.maps import lcgw, osm_xml, plain_map, warnings_beside_signing

NEW = ("site", "new", "--at", "-33.9, 151.2", "--road-bearing", 20, "--track-bearing", 95)


@pytest.fixture
def map_file(tmp_path):
    path = tmp_path / "map.osm"
    path.write_text(osm_xml(*plain_map({"crossing:barrier": "half"})), encoding="utf-8")
    return path


def test_without_a_node_it_lists_the_crossings(capsys, map_file):
    result = lcgw(capsys, "site", "import", map_file)
    assert result.status == 0
    assert result.out.splitlines()[1].split("  ")[0] == "1"
    assert "50.000000,8.000000  Mühlweg  half barriers" in result.out


@pytest.mark.parametrize("choice", [("--node", 1), ("--near", "50.001,8.001")])
def test_an_import_keeps_the_credit_and_says_what_it_guessed(capsys, map_file, tmp_path, choice):
    out = tmp_path / "new" / "site"
    result = lcgw(capsys, "site", "import", map_file, *choice, "--out", out)
    assert (result.status, result.err) == (0, "")
    assert sorted(path.name for path in out.iterdir()) == ["crossing.geojson", "site.toml"]
    site, geometry = ((out / name).read_text("utf-8") for name in ("site.toml", "crossing.geojson"))
    for text in (result.out, site):
        assert "`lanes` is not tagged; took 2" in text
    for text in (result.out, site, json.loads(geometry)["attribution"]):
        assert "© OpenStreetMap contributors" in text


def test_flags_overrule_the_tags(capsys, map_file, tmp_path):
    flags = ("--kind", "Unprotected", "--driving-side", "LEFT")
    lcgw(capsys, "site", "import", map_file, "--node", 1, "--out", tmp_path, *flags)
    crossing = load_site(tmp_path / "site.toml").settings.crossing
    assert (crossing.kind, crossing.driving_side) == ("unprotected", "left")


@pytest.mark.parametrize("name", ["site.toml", "crossing.geojson"])
def test_nothing_is_overwritten_unasked(capsys, map_file, tmp_path, name):
    for command in (NEW, ("site", "import", map_file, "--node", 1)):
        (tmp_path / name).write_text("mine")
        refused = lcgw(capsys, *command, "--out", tmp_path)
        assert (refused.status, (tmp_path / name).read_text()) == (2, "mine")
        assert "--force" in refused.err
        assert lcgw(capsys, *command, "--out", tmp_path, "--force").status == 0
        assert load_site(tmp_path / "site.toml").geometry.lanes


def test_a_map_that_makes_a_faulty_site_leaves_the_old_one(capsys, map_file, tmp_path):
    lcgw(capsys, *NEW, "--out", tmp_path)
    nodes, ways = plain_map()
    map_file.write_text(osm_xml(nodes | {3: (0, 3)}, ways), encoding="utf-8")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = lcgw(capsys, "site", "import", map_file, "--node", 1, "--out", tmp_path, "--force")
    assert result.status == 2
    assert "no room for a stop line" in result.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--node", 2), "no level crossing with the node 2"),
        (("--near", "8,50"), "the nearest is node 1 at 50.0,8.0"),
        (("--near", "50,0,8,0"), "decimal point"),
        (("--near", "50,8", "--node", 1), "not both"),
        ((), "choose a crossing"),
    ],
)
def test_a_wrong_choice_writes_nothing(capsys, map_file, tmp_path, arguments, message):
    result = lcgw(capsys, "site", "import", map_file, *arguments, "--out", tmp_path / "site")
    assert (result.status, (tmp_path / "site").exists()) == (2, False)
    assert message in result.err


@pytest.mark.parametrize("kind", ["protected", "unprotected", "on-call"])
def test_a_new_site_has_its_bearings_and_passes_its_check(capsys, tmp_path, kind):
    assert lcgw(capsys, *NEW, "--tracks", 2, "--kind", kind, "--out", tmp_path).status == 0
    checked = lcgw(capsys, "check", tmp_path / "site.toml")
    assert (checked.status, warnings_beside_signing(checked)) == (0, [])
    site = load_site(tmp_path / "site.toml")
    lines = (*site.geometry.roads, *site.geometry.tracks)
    assert [round(heading_at_deg(line, 0)) for line in lines] == [20, 95, 95]
    assert lines[1].distance(lines[2]) == pytest.approx(4.5, abs=0.02)
    assert site.geometry.plane.origin == (-33.9, 151.2)
    assert (site.settings.crossing.kind, site.settings.crossing.driving_side) == (kind, "left")


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--track-bearing", 205, "parallel"),
        ("--road-bearing", "nan", "0 to 360"),
        ("--at", "151.2,-33.9", "a latitude and then a longitude"),
    ],
)
def test_a_new_site_needs_a_place_and_lines_that_cross(capsys, tmp_path, flag, value, message):
    result = lcgw(capsys, *NEW, flag, value, "--out", tmp_path)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert message in result.err
