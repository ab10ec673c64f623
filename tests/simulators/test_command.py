import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from gateway.errors import BadInput
from gateway.radio.capture import read_capture
from simulators.cli.simulate import app
from tests.support.judges import tshark_fields
from tests.support.sites import write_site

_TSHARK_WARNING = 0x600000


def lcgw(folder, *arguments):
    command = [sys.executable, "-m", "gateway", "simulate", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def default_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    done = lcgw(folder, "--train-speed", "80", "--json", "--pcap", "run.pcap")
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout), folder / "run.pcap"


def test_json_holds_the_promised_keys(default_run):
    result, _ = default_run
    assert [(each["state"], each["event_state"]) for each in result["transitions"]] == [
        ("off", "unavailable"),
        ("passable", "protected-Movement-Allowed"),
        ("wait_for_closing", "stop-And-Remain"),
        ("train_crossing", "stop-And-Remain"),
        ("wait_for_opening", "stop-And-Remain"),
        ("passable", "protected-Movement-Allowed"),
    ]
    closed_s, opened_s = (result["transitions"][index]["time_s"] for index in (2, 5))
    assert result["warning_time_s"] == pytest.approx(result["train_arrival_s"] - closed_s)
    assert 100 / (80 / 3.6) < result["train_cleared_s"] - result["train_arrival_s"] < 5
    assert result["train_cleared_s"] < opened_s
    vehicles = result["vehicles"]
    assert vehicles["crossed"] >= vehicles["stopped"] > vehicles["conflicts"] == 0


def test_a_seed_repeats_the_run_to_the_byte_and_the_timeline_tells_it_in_order(
    default_run, tmp_path
):
    text = printed("--pcap", tmp_path / "again.pcap")
    assert (tmp_path / "again.pcap").read_bytes() == default_run[1].read_bytes()
    story = [
        "sends GO",
        "yellow",
        "sends STOP",
        "(DENM)",
        "OBU warns",
        "stops,",
        "reaches the road",
    ]
    story += ["barriers up", "drives on", "Warning time      30.0 s", "Conflicts         0"]
    places = [text.index(words) for words in story]
    assert places == sorted(places)
    assert len(text.splitlines()) < 32


def test_another_seed_gives_other_traffic(default_run):
    other = json.loads(printed("--json", "--unsigned", "--seed", 2))
    assert other["longest_wait_s"] != default_run[0]["longest_wait_s"]


@pytest.mark.needs("tshark")
def test_tshark_reads_every_frame_of_the_capture_as_signed(default_run):
    result, capture = default_run
    rows = tshark_fields(capture, "frame.protocols", "_ws.expert.severity", "btpb.dstport")
    assert len(rows) == result["frames"] == len(list(read_capture(capture)))
    assert all("ieee1609dot2" in row["frame.protocols"][0] for row in rows)
    levels = {int(level) for row in rows for level in row.get("_ws.expert.severity", [])}
    assert max(levels, default=0) < _TSHARK_WARNING
    ports = {port for row in rows for port in row.get("btpb.dstport", [])}
    assert ports == {"2001", "2002", "2003", "2004"}


@pytest.mark.parametrize("speed", ["0", "-5", "fast"])
def test_a_bad_speed_gets_one_line_and_status_2(tmp_path, speed):
    done = lcgw(tmp_path, "--train-speed", speed)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"lcgw: --train-speed {speed}: give a number from 5 to 350 km/h\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--train-speed nan", "from 5 to 350"),
        ("--train-length inf", "from 5 to 1500"),
        ("--equipped 101", "from 0 to 100"),
        ("--crossing unprotected --source relay", "use `--source train`"),
        ("--crossing on-call --source train", "add `--source interlocking`"),
        ("--site missing.toml", "missing.toml"),
        ("--report missing/run.html", "a folder that exists"),
        ("--train-track run.csv --train-speed 80", "leave out --train-speed"),
    ],
)
def test_bad_arguments_are_refused_with_a_cure(arguments, message):
    with pytest.raises(BadInput, match=message):
        printed(*arguments.split())


def test_an_output_never_overwrites_the_site(tmp_path):
    site = write_site(tmp_path)
    before = site.read_bytes()
    with pytest.raises(BadInput, match="uses that file already"):
        printed("--site", site, "--pcap", site)
    assert site.read_bytes() == before


def test_a_site_is_left_as_it_was(tmp_path):
    site = write_site(tmp_path)
    before = sorted(tmp_path.iterdir())
    assert "(CAM)" in printed("--site", site, "--source", "TRAIN", "--traffic", 0)
    assert sorted(tmp_path.iterdir()) == before


def test_a_gpx_track_alone_closes_a_crossing_that_is_put_on_its_way(tmp_path):
    points = "".join(
        f'<trkpt lat="{50 + second * 25 / 111_230}" lon="4">'
        f"<time>2025-06-02T08:{second // 60:02}:{second % 60:02}Z</time></trkpt>"
        for second in range(100)
    )
    (log := tmp_path / "run.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    result = json.loads(printed("--train-track", log, "--json", "--unsigned"))
    assert result["transitions"][2]["event_state"] == "caution-Conflicting-Traffic"
    assert result["warning_time_s"] == pytest.approx(20, abs=1)
    assert result["train_cleared_s"] - result["train_arrival_s"] == pytest.approx(4.2, abs=0.1)
