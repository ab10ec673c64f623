"""OSM files as servers and editors save them give the same site, or a message with the cause."""

import bz2
import gzip
import re

import osmium
import pytest

from gateway.errors import BadInput
from gateway.site.osm import xml
from gateway.site.osm.importer import Importer
from tests.support.maps import osm_xml, plain_map

CLEAN = osm_xml(*plain_map({"crossing:barrier": "half"}, {"lanes": "4"}))
HEAD, ROOT, *BODY, END = CLEAN.splitlines()
NODES = [row for row in BODY if row.startswith("<node")]
WAYS = [row for row in BODY if row.startswith("<way")]


def plan(path, content=None, node=1, progress=lambda share: None):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Importer(path, lambda what: progress).plan(node, None, None)


def holding(*rows):
    return "\n".join([HEAD, ROOT, *rows, END])


def with_geometry(way):
    def placed(reference):
        place = re.search(f'<node id="{reference[1]}"( lat="[^>]*)>', CLEAN)[1]
        return f'<nd ref="{reference[1]}"{place}/>'

    return re.sub(r'<nd ref="(\d+)"/>', placed, way)


DELETED_IN_JOSM = (
    "<node id='6' action='delete' visible='true' lat='50.00005' lon='8.0'>"
    "<tag k='railway' v='level_crossing'/></node>"
    "<way id='9' action='delete' visible='true'><nd ref='2'/><nd ref='1'/><nd ref='3'/>"
    "<tag k='highway' v='primary'/></way>"
)
SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big end first": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "declared Latin-1": CLEAN.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "blank line first": "\n" + CLEAN,
    "capitals": CLEAN.replace("level_c", "Level_C").replace("half", "Half").replace("ter", "TER"),
    "JOSM": holding("<bounds minlat='1'/>", DELETED_IN_JOSM, *BODY).replace('"', "'"),
    "Overpass, ways first": holding("<note>ODbL</note><meta osm_base='x'/>", *WAYS, *NODES),
    "Overpass, repeats": holding(*BODY, *WAYS, *(re.sub("<tag.*/>", "", row) for row in NODES)),
    "Overpass, out geom": holding(NODES[0], *map(with_geometry, WAYS)),
    "a relation": holding(
        *BODY, '<relation id="1"><member ref="10"/><tag k="a" v="b"/></relation>'
    ),
    "a way cut at the border": CLEAN.replace('<nd ref="5"/>', '<nd ref="5"/><nd ref="99"/>'),
}


@pytest.mark.parametrize("habit", SAVED)
def test_a_habit_of_saving_changes_nothing(tmp_path, habit):
    assert plan(tmp_path / "a", SAVED[habit]).files() == plan(tmp_path / "b", CLEAN).files()


def as_pbf(folder):
    (folder / "map.osm").write_text(CLEAN, encoding="utf-8")
    with osmium.SimpleWriter(folder / "map.osm.pbf") as writer:
        for element in osmium.FileProcessor(folder / "map.osm"):
            writer.add(element)
    return folder / "map.osm.pbf"


def test_pbf_gives_the_same_site_as_xml(tmp_path):
    assert plan(as_pbf(tmp_path)).files() == plan(tmp_path / "map.osm").files()


def test_a_cut_off_pbf_is_refused(tmp_path):
    with pytest.raises(BadInput, match=r"cut\.pbf: damaged or cut off"):
        plan(tmp_path / "cut.pbf", as_pbf(tmp_path).read_bytes()[:-20])


def test_a_crossing_drawn_in_josm_and_never_uploaded_has_negative_ids(tmp_path):
    drawn = plan(tmp_path / "a", re.sub(r'\b(id|ref)="', r'\1="-', CLEAN), node=-1)
    assert drawn.tracks == plan(tmp_path / "b", CLEAN).tracks


ENTITY = '<!DOCTYPE osm [<!ENTITY name "Mühlweg">]>'
REFUSED = {
    "empty": "",
    "line 8: cut off": CLEAN[: CLEAN.index("<nd ")],
    "damaged or cut off": SAVED["gzip"][:-30],
    "this is JSON": '{"elements": []}',
    "<html> does not belong": "<html><body>Too many requests</body></html>",
    "not OSM XML": b"PK\x03\x04",
    "declares an XML entity": CLEAN.replace(ROOT, ENTITY + ROOT).replace('v="Mühlweg', 'v="&name;'),
    "map is incomplete": holding(*BODY, "<remark>runtime error: Query timed out</remark>"),
    "no node is tagged": holding(*NODES[1:], *WAYS),
    "not on both a road": holding(*NODES, WAYS[1]),
    "does not go on to both sides": holding(NODES[0], *WAYS),
    "line 3: a node lacks a number": CLEAN.replace('lat="50.0000000"', 'lat="50,0"'),
    "not degrees": CLEAN.replace('lat="50.0000000"', 'lat="5500000"'),
    "<a> does not belong": holding("<a>" * 100),
    "runs on for megabytes": holding("<way id='1'>" + " " * 2**24),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, message):
    with pytest.raises(BadInput, match=f"map.osm.*{message}"):
        plan(tmp_path / "map.osm", REFUSED[message])


def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(xml, "MAX_BYTES", 10_000)
    with pytest.raises(BadInput, match="osmium extract"):
        plan(tmp_path / "map.osm.gz", gzip.compress(holding(*BODY * 100).encode()))


def test_a_large_file_is_read_in_pieces_with_progress(tmp_path):
    shares = []
    large = holding(*['<node id="7" lat="1" lon="1"><tag k="ä" v="ö"/></node>'] * 12_000, *BODY)
    assert plan(tmp_path / "map.osm", large, progress=shares.append).name == "Mühlweg"
    assert 0 < shares[0] < shares[1] < shares[2] == 1
