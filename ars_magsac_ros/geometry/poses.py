"""Rigid poses as 4 x 4 matrices, and their interpolation in time."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Pose = NDArray[np.float64]

# Across a longer gap in a recording (a tracker lost its markers, say), the pose is unknown.
MAX_GAP_NS = 1_500_000_000

# REP 103: a body has x forward, y left and z up; an optical frame x right, y down and z forward.
BODY_FROM_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


def pose_from_quaternion(position: ArrayLike, xyzw: ArrayLike) -> Pose:
    """On plain floats, since ground truth has ten poses a frame and SciPy is slow for one."""
    position = px, py, pz = np.asarray(position, np.float64).tolist()
    xyzw = x, y, z, w = np.asarray(xyzw, np.float64).tolist()
    if not all(map(math.isfinite, (px, py, pz))):
        raise ValueError(f"the position {position} is not finite")
    length = math.hypot(x, y, z, w)
    if not abs(length - 1) < 0.02:
        raise ValueError(f"the quaternion {xyzw} does not have length one")
    s = 2 / length**2
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), px],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), py],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), pz],
            [0, 0, 0, 1],
        ]
    )


def make_pose(rotation: ArrayLike, position: ArrayLike) -> Pose:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose


def quaternion(pose: Pose) -> NDArray[np.float64]:
    """x, y, z, w, of a pose or a rotation."""
    row = _scaled_quaternion(pose[:3, :3])
    return np.array(row) / math.hypot(*row)


def rotation_vector(rotation: NDArray[np.float64]) -> NDArray[np.float64]:
    x, y, z, w = _scaled_quaternion(rotation)
    sine = math.hypot(x, y, z)
    factor = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w) if sine else 0.0
    return np.array([factor * x, factor * y, factor * z])


def _scaled_quaternion(rotation: NDArray[np.float64]) -> tuple[float, float, float, float]:
    """By Shepperd's method. On plain floats too, as every frame needs several."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    products = (  # four times q qᵀ, whose largest row is the best conditioned
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    return products[max(range(4), key=lambda i: products[i][i])]


def invert(pose: Pose) -> Pose:
    return make_pose(pose[:3, :3].T, -pose[:3, :3].T @ pose[:3, 3])


def interpolate(before: tuple[int, Pose], after: tuple[int, Pose], stamp_ns: int) -> Pose | None:
    """The pose between two stamped ones, at constant speed and rate of turn."""
    (start, first), (stop, second) = before, after
    if stamp_ns in (start, stop):
        return first if stamp_ns == start else second
    if not start < stamp_ns < stop or stop - start > MAX_GAP_NS:
        return None
    share = (stamp_ns - start) / (stop - start)
    half = share / 2 * rotation_vector(first[:3, :3].T @ second[:3, :3])
    angle = math.hypot(*half)
    turn = pose_from_quaternion((0, 0, 0), (*half * np.sinc(angle / math.pi), math.cos(angle)))
    rotation = first[:3, :3] @ turn[:3, :3]
    return make_pose(rotation, first[:3, 3] + share * (second[:3, 3] - first[:3, 3]))


class PoseStream:
    """Interpolates a stream of stamped poses at rising times, and holds only two of them."""

    def __init__(self, samples: Iterable[tuple[int, Pose]]) -> None:
        self._samples = iter(samples)
        self._before = self._after = next(self._samples, None)

    def at(self, stamp_ns: int) -> Pose | None:
        """None outside the recording and within its gaps: nothing is extrapolated."""
        while self._after is not None and self._after[0] < stamp_ns:
            sample = next(self._samples, None)
            if sample is None or sample[0] > self._after[0]:
                self._before, self._after = self._after, sample
        if self._before is None or self._after is None:
            return None
        return interpolate(self._before, self._after, stamp_ns)
