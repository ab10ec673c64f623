import time
from xml.etree import ElementTree

import pytest

from gateway.geo import LocalPlane, Position
from gateway.its.security.pki import ThrowAwayPki
from gateway.shipped import shipped
from gateway.site.aired import read_lanes
from gateway.site.load import load_site
from gateway.station.mapem import build_mapem
from tests.support import maps
from tests.support.maps import (
    collection,
    feature,
    lcgw,
    road,
    track,
    warnings_beside_signing,
    write_drawn_site,
)
from tests.support.oncall import interlocking_table
from tests.support.sites import TRAIN, UDP, write_site

SECURITY = """[security]
certificate = "pki/gateway.cert"
key = "pki/{key}.key"
trust = ["pki/root.cert", "pki/aa.cert"]
"""
RELAY = '[[source]]\ntype = "relay"\nmodbus = "127.0.0.1:5502"\n[source.signals]\n'
HALL = '[[source]]\ntype = "hall"\nmodbus = "127.0.0.1:5502"\n[source.signals]\n'


def check(capsys, folder, *features, **site):
    return lcgw(capsys, "check", write_drawn_site(folder, collection(*features), **site))


@pytest.mark.parametrize("site", sorted(shipped("config").glob("*.toml")), ids=lambda p: p.stem)
def test_every_example_passes_with_no_warning_but_of_signing(capsys, site):
    result = lcgw(capsys, "check", site)
    assert (result.status, warnings_beside_signing(result)) == (0, [])


def test_it_says_what_would_be_sent(capsys, tmp_path):
    result = check(capsys, tmp_path, road(), track(), kind="unprotected", sources=TRAIN)
    mapem = build_mapem(load_site(tmp_path / "site.toml"))
    rows = [" ".join(row.split()) for row in result.out.splitlines()]
    assert rows[0] == "Mühlweg: unprotected crossing at 50.000000 N, 8.000000 E"
    assert "closed caution-Conflicting-Traffic" in rows
    assert "3 ingress 2 south 300 m 3.00 m 2 2" in rows
    assert f"revision {mapem.revision}, {len(mapem.payload)} of 1000 bytes" in result.out


def test_the_lanes_that_it_shows_are_those_that_pycrate_reads(tmp_path):
    site = load_site(write_site(tmp_path))
    judged = maps.lanes_of(maps.intersection_of(site))
    shown = {lane.lane_id: lane for lane in read_lanes(build_mapem(site).payload)}
    for lane in judged.ingress + judged.egress + judged.tracks:
        assert shown.pop(lane.raw["laneID"]).line.equals_exact(lane.line, 1e-6)
    assert not shown


SHORT_TRACK = track([(-1500, 0), (400, 0)])


@pytest.mark.parametrize(
    ("features", "site", "warning"),
    [
        ([road(), SHORT_TRACK], {"sources": TRAIN}, "too short to the east: 400 m.* 889 m"),
        ([road([(40, -400), (40, 400)]), track()], {"sources": TRAIN}, "reaches 43 m along"),
        ([road([(0, -30), (0, 400)]), track()], {}, "lane 3 begins 25 m before its stop line"),
        ([road(maps.winding(6, 40)), track()], {}, "lane 1 winds too much"),
        ([road(lanes=2, width_m=3.5), track()], {}, "only 1.75 m wide"),
        ([road(), track(), feature(None, maps.EASTWARD)], {}, "without a `role`.*: 4"),
        ([road(), track(), feature("other_track", [(-99, 5), (99, 5)])], {}, "trains are ignored"),
        ([road(), track()], {"sources": RELAY + "warning = {input = 0}"}, "source 1.*`complement`"),
    ],
)
def test_it_warns_of_what_would_go_wrong(capsys, tmp_path, features, site, warning):
    result = check(capsys, tmp_path, *features, **site)
    assert result.status == 0
    pytest.LineMatcher(result.err.splitlines()).re_match_lines([f"warning: .*{warning}"])


@pytest.mark.parametrize(
    ("features", "sources"),
    [
        ([SHORT_TRACK], TRAIN + "line_speed_kmh = 60"),
        ([SHORT_TRACK, track([(-300, 0), (200, 0), (1500, 200)])], TRAIN),
    ],
)
def test_a_track_that_is_long_enough_gives_no_warning(capsys, tmp_path, features, sources):
    assert not warnings_beside_signing(check(capsys, tmp_path, road(), *features, sources=sources))


@pytest.mark.parametrize("place", [(50, 11.5), (51.5, -0.1), (48.8, 2.3), (43.5, -80.5), (59, 18)])
@pytest.mark.parametrize("swapped", [False, True])
def test_it_notices_a_whole_file_with_latitude_and_longitude_swapped(
    capsys, tmp_path, place, swapped
):
    plane = LocalPlane(Position(*place[:: -1 if swapped else 1]))
    drawn = {"crossing": [(0, 0)], "road": maps.NORTHWARD, "track": maps.EASTWARD}
    document = {"features": [feature(role, points, plane) for role, points in drawn.items()]}
    assert ("swapped" in lcgw(capsys, "check", write_drawn_site(tmp_path, document)).err) == swapped


OVERLAPPING = "red = {register = 0, on_above = 5000, off_below = 6000, valid = [3600, 21000]}"


@pytest.mark.parametrize(
    ("features", "site", "message"),
    [
        ([road([(0, 9), (0, 400)])], {}, "misses the track"),
        ([road(maps.winding(20, 200), lanes=12)], {}, "too large for one frame"),
        ([road()], {"sources": RELAY + "warning = {input = 0}\nfault = {input = 0}"}, "twice"),
        ([road()], {"sources": HALL + OVERLAPPING}, "off_below"),
        ([road()], {"more": SECURITY.format(key="gateway")}, "gateway.cert"),
    ],
)
def test_it_refuses_what_the_daemon_would(capsys, tmp_path, features, site, message):
    result = check(capsys, tmp_path, *features, track(), **site)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_it_loads_the_credentials(capsys, tmp_path):
    ThrowAwayPki(time.time(), seed=1).write(tmp_path / "pki")
    good = check(capsys, tmp_path, road(), track(), more=SECURITY.format(key="gateway"))
    assert (good.status, good.err) == (0, "")
    assert "signing       until 20" in good.out
    wrong = check(capsys, tmp_path, road(), track(), more=SECURITY.format(key="train"))
    assert wrong.status == 2
    assert "train.key" in wrong.err


def test_it_warns_while_others_can_pose_as_trains(capsys, tmp_path):
    def warnings(more):
        return check(capsys, tmp_path, road(), track(), sources=TRAIN, more=more).err

    ThrowAwayPki(time.time(), seed=1).write(tmp_path / "pki")
    signed = SECURITY.format(key="gateway")
    assert "anyone with a radio" in warnings("")
    assert "set `train_issuers`" in warnings(signed)
    assert "pose as a train" not in warnings(signed + 'train_issuers = ["pki/aa.cert"]')


def test_it_warns_while_a_wrong_clock_could_hide_signed_trains(capsys, tmp_path):
    ThrowAwayPki(time.time(), seed=1).write(tmp_path / "pki")
    signed = SECURITY.format(key="gateway") + 'train_issuers = ["pki/aa.cert"]'
    site = {"sources": TRAIN, "more": signed}
    assert "set `require_clock_sync = true`" in check(capsys, tmp_path, road(), track(), **site).err
    site["station"] = "require_clock_sync = true"
    assert check(capsys, tmp_path, road(), track(), **site).err == ""


def test_it_warns_of_a_ticket_that_has_yet_to_begin(capsys, tmp_path):
    ThrowAwayPki(time.time() + 30 * 86_400, seed=1).write(tmp_path / "pki")
    result = check(capsys, tmp_path, road(), track(), more=SECURITY.format(key="gateway"))
    assert "no ticket is valid by this clock" in result.err


def test_the_plot_is_titled_with_the_name_as_typed(capsys, tmp_path):
    site = write_site(tmp_path)
    site.write_text(site.read_text().replace("Mühlweg", "$x_$ <b> \\u001b[31m"))
    result = lcgw(capsys, "check", site, "--plot", tmp_path / "map.SVG")
    assert result.status == 0
    assert "\x1b" not in result.out
    assert ElementTree.parse(tmp_path / "map.SVG").getroot().tag.endswith("svg")
    assert "$x_$ &lt;b&gt;" in (tmp_path / "map.SVG").read_text()


def test_a_plot_is_never_written_over_the_site(capsys, tmp_path):
    site = write_site(tmp_path)
    result = lcgw(capsys, "check", site, "--plot", site)
    assert (result.status, load_site(site).settings.station.id) == (2, 4711)
    assert ".png" in result.err


def interlocking_on(listen):
    return interlocking_table(channels=f'{{ listen = "{listen}", send_to = "127.0.0.1:9998" }}')


PAGE = '[web]\nlisten = "127.0.0.1:47101"\n'
TCP = '[[radio]]\ntype = "tcp"\nlisten = "127.0.0.1:47101"\n'
GROUP = UDP.replace("127.0.0.1", "239.1.2.3")


@pytest.mark.parametrize(
    ("radios", "more", "clash"),
    [
        (UDP, interlocking_on("127.0.0.1:47101"), "interlocking channel 1 both listen on UDP"),
        (UDP, interlocking_on("0.0.0.0:47101"), "interlocking channel 1 both listen on UDP"),
        (UDP + UDP, "", "radio 2 both listen on UDP"),
        (TCP, PAGE, "the live page both listen on TCP"),
        (UDP, interlocking_on("127.0.0.2:47101"), None),
        (UDP, PAGE, None),
        (GROUP + GROUP, "", None),
    ],
)
def test_it_warns_of_two_parts_on_one_port(capsys, tmp_path, radios, more, clash):
    result = lcgw(capsys, "check", write_site(tmp_path, radios=radios, more=more))
    expected = [f"warning: radio 1 and {clash} port 47101; give each its own"] if clash else []
    assert (result.status, warnings_beside_signing(result)) == (0, expected)


def test_it_warns_of_a_state_folder_that_is_a_file(capsys, tmp_path):
    (tmp_path / "state").touch()
    result = lcgw(capsys, "check", write_site(tmp_path))
    assert f"no journal can be kept: {tmp_path / 'state'} is a file" in result.err
