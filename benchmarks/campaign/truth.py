"""Whether the road is free, by the world's barriers and trains alone."""

from simulators.rail.barriers import Phase
from simulators.rail.train import Train
from simulators.world import World

# Without barriers, the road is free outside the example site's limits.
_WITHIN_M, _WARNING_S, _BEYOND_M = 250.0, 20.0, 30.0
# Well outside those, no train is a reason to close.
_PLAINLY_WITHIN_M, _PLAINLY_WARNING_S, _PLAINLY_BEYOND_M = 400.0, 45.0, 60.0
_LONGEST_IN_A_CAM_M, _ASSUMED_LENGTH_M = 102.0, 740.0


class Truth:
    def __init__(self, world: World) -> None:
        self.announced: list[Train] = []  # also those that have passed, but are in radio range
        self._barriers = world.barriers

    @property
    def is_open(self) -> bool:
        return self._barriers is None or self._barriers.phase is Phase.OPEN

    def is_free(self, now_s: float) -> bool:
        if self._barriers:
            return self.is_open
        return not any(
            -max(_WITHIN_M, _WARNING_S * train.speed_mps(now_s))
            <= train.along_m(now_s)
            <= train.length_m + _BEYOND_M
            for train in self.announced
        )

    def is_plainly_free(self, now_s: float) -> bool:
        return self.is_open and not any(
            -max(_PLAINLY_WITHIN_M, _PLAINLY_WARNING_S * train.speed_mps(now_s))
            <= train.along_m(now_s)
            <= _length_as_sent_m(train) + _PLAINLY_BEYOND_M
            for train in self.announced
        )


def _length_as_sent_m(train: Train) -> float:
    return train.length_m if train.length_m < _LONGEST_IN_A_CAM_M else _ASSUMED_LENGTH_M
