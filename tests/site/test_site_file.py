import re

import pytest

from gateway.errors import BadInput
from gateway.shipped import shipped
from gateway.site.load import load_site
from tests.support.sites import write_site


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path)


def edited(site, old, new):
    assert old in site.read_text()
    site.write_text(site.read_text().replace(old, new, 1))
    return site


@pytest.mark.parametrize("example", sorted(shipped("config").glob("*.toml")), ids=lambda p: p.name)
def test_every_example_loads(example):
    assert load_site(example).geometry.lanes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_from_notepad_reads_as_a_clean_one(site, encoding, line_end):
    clean = load_site(site).settings
    site.write_bytes(site.read_text().replace("\n", line_end).encode(encoding))
    assert load_site(site).settings == clean


@pytest.mark.parametrize("name", ["Переезд".encode("cp1251"), "Mühl".encode() + b"\xe9"])
def test_an_encoding_that_cannot_be_told_is_not_guessed(site, name):
    site.write_bytes(site.read_bytes().replace("Mühlweg".encode(), name))
    with pytest.raises(BadInput, match="line 4 is in an unknown encoding"):
        load_site(site)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"protected"', '"Protected"'),
        ('"diagnostic"', '" DIAGNOSTIC"'),
        ('type = "udp"', 'Type = "UDP"'),
        ("[station]", "[Station]"),
        ("send_to", "send-to"),
        ("4711", '"4711"'),
        ('"crossing.geojson"', r"'.\crossing.geojson'"),
    ],
)
def test_another_spelling_means_the_same(site, old, new):
    clean = load_site(site).settings
    assert load_site(edited(site, old, new)).settings == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("address", "adress", "source 1: unknown key 'adress'; did you mean `address`?"),
        ("[station]", "[staton]", "unknown key 'staton'; did you mean `station`?"),
        ('"protected"', '"gated"', "crossing, kind: unknown value 'gated'; use one of protected,"),
        ('"udp"', '"ethernt"', "radio 1: unknown type 'ethernt'; did you mean `ethernet`?"),
        ('type = "udp"', "", "radio 1: it lacks `type`, one of udp, ethernet"),
        ("[[source]]", "[source]", "write it in double brackets, as [[source]]"),
        ("id = 4711", "", "station: it lacks `id`"),
        ("id = 4711", "id = 1\nID = 2", "station: `id` is given twice"),
        ("4711", "-1", "station, id: expected a whole number >= 0"),
        ("4711", "1.5", "station, id: expected a whole number, got a fraction"),
        ("4711", "true", "station, id: expected a whole number, got true or false"),
        (":5020", ":99999", "source 1, address: '127.0.0.1:99999' is not a host and a port"),
        ('"127.0.0.1:5020"', "5020", "source 1, address: expected text in quotes"),
        ('5020"', '5020"\nmax_age_s = inf', "source 1, max_age_s: expected a number <= 86400"),
        ('5020"', '5020"\nframing = "fixed"', "`length`, in bytes, go together"),
        ('5020"', '5020"\nwords = {open = "A"}', "must name `open`, and `closed` or `closing`"),
        ('5020"', '5020"\nwords = {opne = "A"}', "did you mean `open`?"),
        ('5020"', '5020"\npatterns = {open = "("}', "'(' is not a regular expression"),
        ('"protected"', '"on-call"', "needs [interlocking]"),
        ('"Mühlweg"', "\u201cMühlweg\u201d", "line 4, column 8); use straight quotes"),
        ('"crossing.geojson"', r'"C:\maps\x"', "put text with a backslash in single quotes"),
        ("4711", "[" * 5000, "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_cure(site, old, new, message):
    with pytest.raises(BadInput, match=f"^{re.escape(str(site))}: .*{re.escape(message)}"):
        load_site(edited(site, old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "lacks `station`"), (b"PK\3\4\0\0", "not a text file"), (b"#" * 256_001, "limit")],
    ids=["empty", "binary", "huge"],
)
def test_a_file_of_another_kind_is_refused(site, content, message):
    site.write_bytes(content)
    with pytest.raises(BadInput, match=message):
        load_site(site)


def test_paths_are_relative_to_the_file_or_to_systemds_credentials(site, monkeypatch):
    assert load_site(site).state_dir == site.parent / "state"
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", "/run/credentials/lcgw")
    edited(site, '"state"', '"$CREDENTIALS_DIRECTORY/x"')
    assert str(load_site(site).state_dir) == "/run/credentials/lcgw/x"


def test_the_state_folder_is_systemds_else_the_users(site, monkeypatch):
    loaded = load_site(edited(site, 'state_dir = "state"', ""))
    monkeypatch.setenv("XDG_STATE_HOME", "/home/a/state")
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert str(loaded.state_dir) == "/home/a/state/lcgw/4711"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/lcgw")
    assert str(loaded.state_dir) == "/var/lib/lcgw"
