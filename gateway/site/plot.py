"""Draws the MAPEM as a car decodes it, over the geometry that it was made from."""

import io
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import shapely
from shapely import LineString

from gateway.errors import BadInput, WorkFailed, import_extra
from gateway.site import lines
from gateway.site.aired import AiredLane
from gateway.site.geometry import Geometry

FORMATS = ("png", "svg", "pdf")

# Told apart with any common colour blindness.
_COLOURS = {"ingress": "#0072b2", "egress": "#009e73", "track": "#e69f00", "stop": "#d55e00"}
_LABELS = {"ingress": "ingress lane", "egress": "egress lane", "track": "tracked-vehicle lane"}


def plot_map(geometry: Geometry, aired: Sequence[AiredLane], title: str, path: Path) -> None:
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        raise BadInput(f"{path}: end the plot's name with .{', .'.join(FORMATS)}")
    figure = import_extra("matplotlib.figure", "plot").Figure((15, 5.8), layout="constrained")
    near, approaches, whole = figure.subplots(1, 3)
    starts_m = [
        lines.ORIGIN.distance(lane.line.interpolate(0)) for lane in aired if lane.use != "track"
    ]
    near_m = max(starts_m) + 18
    tracks_m = abs(shapely.get_coordinates(geometry.tracks)).max()
    for axes, heading, each_way_m in (
        (near, "Stop lines", near_m),
        (approaches, "Approaches", 1.05 * geometry.reach_m),
        (whole, "Tracks", 1.05 * max(tracks_m, geometry.reach_m)),
    ):
        _draw_source(axes, geometry)
        for lane in aired:
            _draw_lane(axes, lane, in_detail=axes is near)
        limits = (-each_way_m, each_way_m)
        axes.set(title=heading, xlim=limits, ylim=limits, aspect=1, xlabel="m east")
        axes.locator_params(nbins=6)
    near.set_ylabel("m north")
    _draw_ways_through(near, aired)
    handles, labels = near.get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=9, frameon=False)
    figure.suptitle(title, parse_math=False)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(image, format=file_format, dpi=100)
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise WorkFailed(f"{path}: cannot write the plot: {error.strerror}") from error


def _draw_source(axes: Any, geometry: Geometry) -> None:
    def draw(drawn: Iterable[LineString], label: str, **style: object) -> None:
        for line in drawn:
            axes.plot(*line.xy, label=label, linewidth=0.9, zorder=3, **style)

    draw(geometry.roads, "road as drawn", color="0.35", linestyle="--")
    draw(geometry.tracks, "track as drawn", color="black")
    draw(geometry.other_tracks, "other track", color="#cc79a7")
    axes.plot(0, 0, "k+", markersize=9, zorder=4, label="reference point")


def _draw_lane(axes: Any, lane: AiredLane, *, in_detail: bool) -> None:
    colour = _COLOURS[lane.use]
    axes.plot(*lane.line.xy, ".-", color=colour, markersize=4, label=_LABELS[lane.use])
    if not in_detail:
        return
    surface = lane.line.buffer(lane.width_m / 2, cap_style="flat")
    for part in shapely.get_parts(surface):
        axes.fill(*part.exterior.xy, color=colour, alpha=0.18, linewidth=0)
    if lane.use == "track":
        return
    if lane.use == "ingress":
        bar = lines.bar_across(lane.line, 0, lane.width_m)
        axes.plot(*bar.xy, color=_COLOURS["stop"], lw=3, solid_capstyle="butt", label="stop line")
    inner, outer, label = (lane.line.interpolate(along_m).coords[0] for along_m in (2, 7, 10))
    tail, head = (outer, inner) if lane.use == "ingress" else (inner, outer)
    axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": colour})
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": colour}
    axes.annotate(str(lane.lane_id), label, ha="center", va="center", size=8, bbox=box, zorder=5)


def _draw_ways_through(axes: Any, aired: Sequence[AiredLane]) -> None:
    starts = {lane.lane_id: lane.line.coords[0] for lane in aired}
    for lane in aired:
        for target in lane.connects_to:
            way = LineString([starts[lane.lane_id], starts[target]])
            axes.plot(*way.xy, ":", color=_COLOURS["ingress"], linewidth=1, label="connection")
