"""A rail vehicle's CAM, as an observation in the site's plane."""

import math

from gateway.crossing.observations import TrainFix
from gateway.geo import LocalPlane, Position
from gateway.its.cam import read_cam
from gateway.its.router import Received
from gateway.its.times import cam_age_s
from gateway.now import Now

_NO_FIX_YET = Position(0, 0)  # what many receivers give out before they have one


def train_fix(received: Received, plane: LocalPlane, now: Now) -> TrainFix:
    """Raises `CodecError`."""
    cam = read_cam(received.payload)
    x_m = y_m = error_m = None
    # An error too large for a CAM to state has no bound, so such a position says nothing.
    if cam.position is not None and cam.position != _NO_FIX_YET and cam.accuracy_m != math.inf:
        x_m, y_m = (round(metres, 2) for metres in plane.to_xy(cam.position))
        error_m = cam.accuracy_m
    return TrainFix(
        station_id=cam.station_id,
        age_s=cam_age_s(cam.generation_delta_time, now.utc_s),
        x_m=x_m,
        y_m=y_m,
        position_error_m=error_m,
        heading_deg=cam.heading_deg,
        speed_mps=cam.speed_mps,
        backwards=cam.reversing,
        acceleration_mps2=cam.acceleration_mps2,
        length_m=cam.length_m,
    )
