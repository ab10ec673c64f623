"""A line to drive along, in the site's plane. Shapely is too slow to ask at every step."""

import bisect
import itertools
import math
from collections.abc import Iterable, Sequence

from gateway.geo import heading_deg

XY = tuple[float, float]


class Line:
    """Places on it are metres from a chosen zero. It runs on straight beyond both its ends."""

    def __init__(self, points: Iterable[Sequence[float]], zero_m: float = 0.0) -> None:
        self.points = [xy for xy, _ in itertools.groupby((p[0], p[1]) for p in points)]
        steps = list(itertools.pairwise(self.points))
        lengths_m = [math.dist(a, b) for a, b in steps]
        self._starts_m = list(itertools.accumulate(lengths_m, initial=-zero_m))
        self._directions = [
            ((b[0] - a[0]) / length_m, (b[1] - a[1]) / length_m)
            for (a, b), length_m in zip(steps, lengths_m, strict=True)
        ]
        self.start_m = self._starts_m[0]
        self.end_m = self._starts_m[-1]

    def xy(self, along_m: float) -> XY:
        step = self._step(along_m)
        (x_m, y_m), (east, north) = self.points[step], self._directions[step]
        ahead_m = along_m - self._starts_m[step]
        return x_m + east * ahead_m, y_m + north * ahead_m

    def heading_deg(self, along_m: float) -> float:
        return heading_deg(*self._directions[self._step(along_m)])

    def locate(self, xy: XY) -> tuple[float, float]:
        """The nearest place between the line's ends, and how far from it the point lies."""
        best = (math.inf, 0.0)
        for step, (east, north) in enumerate(self._directions):
            dx_m, dy_m = xy[0] - self.points[step][0], xy[1] - self.points[step][1]
            start_m = self._starts_m[step]
            ahead_m = min(max(dx_m * east + dy_m * north, 0), self._starts_m[step + 1] - start_m)
            off_m = math.hypot(dx_m - east * ahead_m, dy_m - north * ahead_m)
            best = min(best, (off_m, start_m + ahead_m))
        return best[1], best[0]

    def _step(self, along_m: float) -> int:
        return bisect.bisect_right(self._starts_m, along_m, 1, len(self._directions)) - 1
