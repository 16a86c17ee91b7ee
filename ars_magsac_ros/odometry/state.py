"""What the odometry reports for each frame."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ..geometry.epipolar import Array
from ..results import Status


class Tracking(IntEnum):
    """How far a state can be trusted."""

    OK = 0
    DEGRADED = 1  # a part of this step is a guess, and the covariance says so
    LOST = 2  # the pose does not follow from the last: variances are UNKNOWN_VARIANCE or more


@dataclass(frozen=True, eq=False, kw_only=True)
class InertialState:
    """What the IMU adds to a `State`, in SI units.

    `velocity` is the camera's, in the frame of `camera_pose`. Biases are in the IMU's axes.
    t_imu = t_camera + `time_shift`. `scale_sigma` is relative, and `gravity_sigma` in radians.
    """

    velocity: Array
    gyroscope_bias: Array
    accelerometer_bias: Array
    time_shift: float
    time_shift_sigma: float
    scale_sigma: float
    gravity_sigma: float


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """The child frame (the base, or without a mounting the camera) where it started from.

    `pose` is 4 x 4. `twist` is linear, then angular velocity, in the child frame. Covariances are
    6 x 6 as in nav_msgs/Odometry. `reason` says why `tracking` is not OK. `camera_pose` is the
    camera in the first camera's optical frame, whatever the mounting. With an IMU, both poses are
    in frames with z up, and `inertial` is set while the IMU is in use.
    """

    stamp_ns: int
    status: Status
    tracking: Tracking
    reason: str
    scale_source: str
    pose: Array
    camera_pose: Array
    pose_covariance: Array
    twist: Array
    twist_covariance: Array
    inertial: InertialState | None = None
