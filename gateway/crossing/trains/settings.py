"""A `[[source]]` of type "train"."""

from typing import Annotated

import msgspec

from gateway.settings import Metres, Seconds, Settings

TOP_SPEED_KMH = 400  # of any train

_StationType = Annotated[int, msgspec.Meta(ge=0, le=255)]
_SpeedKmh = Annotated[float, msgspec.Meta(ge=5, le=TOP_SPEED_KMH)]

_TRAM = 11  # CAM has no type for trains
_LONGEST_IN_A_CAM_M = 102.1


class TrainSettings(Settings, frozen=True, kw_only=True, tag_field="type", tag="train"):
    station_types: Annotated[tuple[_StationType, ...], msgspec.Meta(min_length=1)] = (_TRAM,)
    close_within_m: Metres = 250
    warning_time_s: Seconds = 20
    reopen_beyond_m: Metres = 30
    assumed_length_m: Metres = 740  # the European standard freight train
    line_speed_kmh: _SpeedKmh = 160
    track_tolerance_m: Annotated[float, msgspec.Meta(ge=1, le=100)] = 10
    release_after_s: Seconds = 60
    release_beyond_m: Metres = 50
    unavailable_for_s: Seconds = 120

    def __post_init__(self) -> None:
        if self.assumed_length_m < _LONGEST_IN_A_CAM_M:
            raise ValueError(
                f"assumed_length_m stands in for trains longer than a CAM can say: "
                f"make it {_LONGEST_IN_A_CAM_M} or more"
            )

    @property
    def line_speed_mps(self) -> float:
        return self.line_speed_kmh / 3.6
