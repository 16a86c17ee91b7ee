"""Internal. Checks of the odometry's input."""

from __future__ import annotations

from dataclasses import fields, replace
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real_array
from ..geometry.epipolar import Array
from ..geometry.poses import make_pose
from ..imu import Imu


def checked_stamp(name: str, value: object) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or abs(int(value)) >= 2**63:
        raise ValueError(f"{name} must be a whole number of nanoseconds, not {value!r}")
    return int(value)


def checked_number(name: str, value: object, most: float) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) <= most:
        raise ValueError(f"{name} must be from 0 to {most:g}, not {value!r}")
    return float(value)


def finite_array(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = real_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def checked_rotation(name: str, value: ArrayLike) -> Array:
    """The nearest exact rotation, so that rounded input does not shear a long chain."""
    matrix = finite_array(name, value, (3, 3))
    left, stretch, right = np.linalg.svd(matrix)
    if np.abs(stretch - 1).max() > 1e-2 or np.linalg.det(matrix) < 0:
        raise ValueError(f"{name} must hold a rotation, not {matrix.tolist()}")
    return left @ right


def checked_transform(name: str, value: ArrayLike) -> Array:
    matrix = finite_array(name, value, (4, 4))
    if np.abs(matrix[3] - (0, 0, 0, 1)).max() > 1e-9:
        raise ValueError(f"{name} must end with the row 0 0 0 1, not {matrix[3].tolist()}")
    return make_pose(checked_rotation(name, matrix[:3, :3]), matrix[:3, 3])


def checked_imu(imu: Imu) -> Imu:
    if not isinstance(imu, Imu):
        raise ValueError(f"imu must be an Imu, not {imu!r}")
    for name in (
        field.name for field in fields(Imu) if "meter" in field.name or "scope" in field.name
    ):
        if checked_number(name, getattr(imu, name), 10) == 0:
            raise ValueError(f"{name} must be above zero: leave it out if it is not known")
    if not abs(float(finite_array("time_shift", imu.time_shift, ()))) < 1e10:
        raise ValueError(f"time_shift must be in seconds, not {imu.time_shift!r}")
    return replace(imu, camera_from_imu=checked_transform("camera_from_imu", imu.camera_from_imu))
