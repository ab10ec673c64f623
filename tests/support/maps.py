"""Invented geometry and maps, drawn in metres; and a MAPEM's lanes as pycrate reads them."""

import json
import math
import sys
from types import SimpleNamespace
from unittest import mock
from xml.sax.saxutils import quoteattr

from shapely import LineString

from gateway.cli.main import main
from gateway.geo import LocalPlane, Position
from gateway.site.load import load_site
from gateway.station.mapem import build_mapem
from tests.support.judges import pycrate_decode
from tests.support.sites import write_site

PLANE = LocalPlane(Position(50.0, 8.0))
NORTHWARD = [(0, -400), (0, 400)]
EASTWARD = [(-1500, 0), (1500, 0)]


def degrees(point, plane=PLANE):
    return list(plane.to_position(*point))[::-1]


def feature(role, points, plane=PLANE, **properties):
    geometry = {"type": "LineString", "coordinates": [degrees(point, plane) for point in points]}
    if role == "crossing":
        geometry = {"type": "Point", "coordinates": geometry["coordinates"][0]}
    return {"type": "Feature", "properties": {"role": role, **properties}, "geometry": geometry}


def road(points=NORTHWARD, **properties):
    return feature("road", points, **properties)


def track(points=EASTWARD):
    return feature("track", points)


def collection(*features):
    return {"type": "FeatureCollection", "features": [feature("crossing", [(0, 0)]), *features]}


def write_drawn_site(folder, document, **site):
    path = write_site(folder, **site)
    (folder / "crossing.geojson").write_text(json.dumps(document))
    return path


def drawn_site(folder, *features, **site):
    return load_site(write_drawn_site(folder, collection(*features), **site))


def winding(amplitude_m, wavelength_m, each_way_m=400):
    ys = range(-each_way_m, each_way_m + 1, 2)
    return [(amplitude_m * math.sin(2 * math.pi * y / wavelength_m), y) for y in ys]


def intersection_of(site):
    return pycrate_decode("MAPEM", build_mapem(site).payload)["map"]["intersections"][0]


def lanes_of(intersection):
    """Lists of `ingress`, `egress` and `tracks`, each with a `line`, `width_m` and `raw` value."""
    found = SimpleNamespace(ingress=[], egress=[], tracks=[])
    for lane in intersection["laneSet"]:
        nodes, x_cm, y_cm, points = lane["nodeList"][1], 0, 0, []
        for node in nodes:
            x_cm, y_cm = x_cm + node["delta"][1]["x"], y_cm + node["delta"][1]["y"]
            points.append((x_cm / 100, y_cm / 100))
        width_cm = intersection["laneWidth"] + nodes[0].get("attributes", {}).get("dWidth", 0)
        use = {2: found.ingress, 1: found.egress, 3: found.tracks}
        use[lane["laneAttributes"]["directionalUse"][0]].append(
            SimpleNamespace(line=LineString(points), width_m=width_cm / 100, raw=lane)
        )
    return found


def osm_xml(nodes, ways, plane=PLANE):
    """`nodes` is {id: (x, y) or (x, y, tags)}; `ways` is {id: (node ids, tags)}."""

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    rows = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for node_id, (x, y, *tags) in nodes.items():
        longitude, latitude = degrees((x, y), plane)
        place = f'lat="{latitude:.7f}" lon="{longitude:.7f}"'
        rows.append(f'<node id="{node_id}" {place}>{"".join(map(tagged, tags))}</node>')
    for way_id, (node_ids, tags) in ways.items():
        refs = "".join(f'<nd ref="{node_id}"/>' for node_id in node_ids)
        rows.append(f'<way id="{way_id}">{refs}{tagged(tags)}</way>')
    return "\n".join([*rows, "</osm>", ""])


def plain_map(crossing=(), road=(), rail=()):
    """The road runs north through the nodes 2, 1 and 3, the track east through 4, 1 and 5."""
    nodes = {1: (0, 0, {"railway": "level_crossing", **dict(crossing)})}
    nodes |= {2: (0, -400), 3: (0, 400), 4: (-1500, 0), 5: (1500, 0)}
    ways = {
        10: ([2, 1, 3], {"highway": "tertiary", "name": "Mühlweg", **dict(road)}),
        20: ([4, 1, 5], {"railway": "rail", **dict(rail)}),
    }
    return nodes, ways


def lcgw(capsys, *arguments):
    """The command, run in this process: its `status`, `out` and `err`."""
    status = 0
    with mock.patch.object(sys, "argv", ["lcgw", *map(str, arguments)]):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
    out, err = capsys.readouterr()
    return SimpleNamespace(status=status, out=out, err=err)


def warnings_beside_signing(result):
    return [line for line in result.err.splitlines() if "without [security]" not in line]
