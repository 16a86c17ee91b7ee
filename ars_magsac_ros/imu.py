"""What is known of an IMU before it runs."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .geometry.epipolar import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Imu:
    """An IMU's calibration, in Kalibr's terms. The default noise serves a cheap MEMS part.

    `camera_from_imu` (4 x 4) takes a point from the IMU's frame to the camera's optical frame.
    `time_shift` is where its estimate starts, in seconds: t_imu = t_camera + time_shift.
    """

    camera_from_imu: Array = field(default_factory=lambda: np.eye(4))
    time_shift: float = 0.0
    gyroscope_noise_density: float = 5e-4  # rad/s/sqrt(Hz)
    accelerometer_noise_density: float = 1e-2  # m/s^2/sqrt(Hz)
    gyroscope_random_walk: float = 2e-5  # rad/s^2/sqrt(Hz)
    accelerometer_random_walk: float = 2e-3  # m/s^3/sqrt(Hz)
