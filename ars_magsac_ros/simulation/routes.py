"""The rendered car's routes, and what an IMU on it measures. The ground is z = 0."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ..files.imu_table import ImuSample
from ..geometry.epipolar import Array
from ..geometry.poses import BODY_FROM_OPTICAL, Pose, make_pose
from ..imu import Imu
from .street import CORNERS

CAMERA_HEIGHT = 1.65
# At the camera, with x forward and z up; as good as a drone's MEMS part.
IMU = Imu(
    camera_from_imu=make_pose(BODY_FROM_OPTICAL.T, np.zeros(3)),
    gyroscope_noise_density=2e-4,
    accelerometer_noise_density=2e-3,
    gyroscope_random_walk=1e-5,
    accelerometer_random_walk=5e-4,
)
IMU_PERIOD_NS = 5_000_000
GYROSCOPE_BIAS, ACCELEROMETER_BIAS = (0.003, -0.002, 0.004), (0.03, -0.04, 0.05)  # at the start
GRAVITY = 9.81
_RADIUS = 10.0
_LEFT, _RIGHT = ((_RADIUS * np.pi / 2, side / _RADIUS) for side in (1, -1))


@dataclass(frozen=True, eq=False)
class Route:
    """Through the street with these `corners`, from `start` and along x at first."""

    name: str
    frame_count: int
    corners: Array
    start: tuple[float, float]
    legs: tuple[tuple[float, float], ...]  # length and curvature; then straight on

    def pose(self, seconds: float) -> Pose:
        """The optical frame in the world."""
        body, position = self._body(seconds)
        return make_pose(body.as_matrix() @ BODY_FROM_OPTICAL, position)

    def speed(self, seconds: float) -> float:
        return float(7.2 + 1.5 * 0.9 * np.cos(0.9 * seconds))

    def imu_samples(self, end_ns: int, seed: int = 0) -> Iterator[ImuSample]:
        """Each is the mean over its period, so that it sums up right where a bend begins."""
        stamps = range(0, end_ns, IMU_PERIOD_NS)
        times, period = np.array(stamps) * 1e-9, IMU_PERIOD_NS * 1e-9
        (first, _), (second, _) = self._body(times - period / 2), self._body(times + period / 2)
        (_, before), (body, here), (_, after) = (self._body(times + k * period) for k in (-1, 0, 1))
        rates = (first.inv() * second).as_rotvec() / period
        forces = body.inv().apply((before - 2 * here + after) / period**2 + (0, 0, GRAVITY))
        white, steps = np.random.default_rng(seed).standard_normal((2, len(times), 6))
        density = np.repeat([IMU.gyroscope_noise_density, IMU.accelerometer_noise_density], 3)
        walk = np.repeat([IMU.gyroscope_random_walk, IMU.accelerometer_random_walk], 3)
        biases = GYROSCOPE_BIAS + ACCELEROMETER_BIAS + np.cumsum(steps * walk * period**0.5, axis=0)
        values = np.hstack([rates, forces]) + biases + white * density / period**0.5
        for stamp_ns, row in zip(stamps, values.tolist(), strict=True):
            yield stamp_ns, tuple(row[:3]), tuple(row[3:])

    def _body(self, seconds: ArrayLike) -> tuple[Rotation, Array]:
        time = np.asarray(seconds, np.float64)
        distance = 7.2 * time + 1.5 * np.sin(0.9 * time)
        x, y, heading = (np.full_like(time, value) for value in (*self.start, 0))
        for length, bend in (*self.legs, (np.inf, 0)):
            step = np.minimum(distance, length)
            chord = step * np.sinc(bend * step / (2 * np.pi))
            x = x + chord * np.cos(heading + bend * step / 2)
            y = y + chord * np.sin(heading + bend * step / 2)
            heading, distance = heading + bend * step, distance - step
        sway = np.radians([0.3 * np.sin(2.3 * time), 0.25 * np.sin(1.7 * time)])
        body = Rotation.from_euler("ZYX", np.stack([heading, *sway], axis=-1))
        return body, np.stack([x, y, np.full_like(time, CAMERA_HEIGHT)], axis=-1)


DRIVE = Route("demo drive", 150, CORNERS, (0, 0), ((28, 0), _RIGHT, (24, 0), _LEFT))
# Once round in 22 s, and then on past the start, a metre to the right of the first lap.
BLOCK = Route(
    "demo drive round a block",
    260,
    np.array([[8.0, 0], [60, 0], [60, -36], [8, -36], [8, 0]]),
    (18, 0),
    ((32, 0), _RIGHT, (16, 0), _RIGHT, (32, 0), _RIGHT, (15, 0), _RIGHT),
)
