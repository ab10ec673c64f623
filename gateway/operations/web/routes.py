"""What each address serves."""

from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from importlib import metadata
from pathlib import Path

import msgspec
from shapely import LineString

from gateway.operations.journal.recorder import Recorder
from gateway.operations.payloads import timed_event
from gateway.operations.report import Report
from gateway.operations.tally import Tally
from gateway.operations.web import metrics
from gateway.operations.web.server import Answer, Routes
from gateway.site.geometry import Geometry

_PAGE = Path(__file__).parent / "page"
_FILE_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def make_routes(
    geometry: Geometry, report: Callable[[], Report], recorder: Recorder, tally: Tally
) -> Routes:
    """Reads the page's files, so that no request waits for the disk."""
    release = metadata.version("lcgw")

    def health() -> Answer:
        if why := report().silent_because:
            return Answer(f"{why}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
        return Answer(b"ok\n")

    def measure() -> Answer:
        text = metrics.Metrics(report(), release, tally.transitions, tally.seconds_in).text()
        return Answer(text, metrics.CONTENT_TYPE)

    routes: dict[str, Callable[[], Answer]] = {
        f"/{path.name}": partial(Answer, path.read_bytes(), f"{kind}; charset=utf-8")
        for path in _PAGE.iterdir()
        if (kind := _FILE_TYPES.get(path.suffix))
    }
    drawing = _json(_drawing(geometry))
    return routes | {
        "/": routes["/index.html"],
        "/api/status": lambda: _json(report()),
        "/api/events": lambda: _json([timed_event(*each) for each in reversed(recorder.recent)]),
        "/api/geometry": lambda: drawing,
        "/metrics": measure,
        "/healthz": health,
    }


def _json(value: object) -> Answer:
    return Answer(msgspec.json.encode(value), "application/json")


def _drawing(geometry: Geometry) -> object:
    return {
        "tracks": [_points(track) for track in geometry.tracks],
        "other_tracks": [_points(track) for track in geometry.other_tracks],
        "lanes": [
            {
                "id": lane.lane_id,
                "ingress": lane.ingress,
                "width_m": lane.width_m,
                "points": _points(lane.line),
                "connects_to": lane.connects_to,
            }
            for lane in geometry.lanes
        ],
    }


def _points(line: LineString) -> list[tuple[float, float]]:
    return [(round(x_m, 2), round(y_m, 2)) for x_m, y_m, *_ in line.simplify(0.1).coords]
