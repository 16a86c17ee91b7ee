"""Internal. Rigid transforms, and their errors in ROS's order: position, then fixed-axis angles."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import real_array
from ..geometry.epipolar import skew
from ..geometry.poses import make_pose, rotation_vector

Array = NDArray[np.float64]
_IDENTITY = np.eye(3)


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


def exp(screw: Array) -> Array:
    """Where a constant body twist (linear, angular) leads in unit time."""
    cross = skew(screw[3:])
    arc = _arc(screw[3:], cross)
    return make_pose(_IDENTITY + cross.dot(arc), arc.dot(screw[:3]))


def log(matrix: Array) -> Array:
    """The inverse of `exp`."""
    x, y, z = rotation_vector(matrix[:3, :3]).tolist()
    angle = math.hypot(x, y, z)
    bend = (1 - angle / 2 / math.tan(angle / 2)) / angle**2 if angle > 1e-4 else 1 / 12
    a, b, c = matrix[:3, 3].tolist()
    d, e, f = y * c - z * b, z * a - x * c, x * b - y * a  # the turn, crossed with the shift
    g, h, i = y * f - z * e, z * d - x * f, x * e - y * d  # and again
    return np.array([a - d / 2 + bend * g, b - e / 2 + bend * h, c - f / 2 + bend * i, x, y, z])


def turned(rotation: Array) -> Array:
    """Takes a 6-vector into other axes."""
    both = np.zeros((6, 6))
    both[:3, :3] = both[3:, 3:] = rotation
    return both


def lever(offset: Array) -> Array:
    """Takes a body's 6-vector error, or its twist, to that of a point fixed to it at `offset`."""
    jacobian = np.eye(6)
    jacobian[:3, 3:] = -skew(offset)
    return jacobian


def propagate(jacobian: Array, covariance: Array) -> Array:
    product = jacobian.dot(covariance).dot(jacobian.T)  # on small matrices, quicker than @
    return (product + product.T) / 2


def _arc(turn: Array, cross: Array) -> Array:
    """The left Jacobian of the rotation."""
    angle = math.hypot(*turn.tolist())
    bend, twist = 1 / 2, 1 / 6
    if angle > 1e-4:
        bend, twist = 2 * (math.sin(angle / 2) / angle) ** 2, (angle - math.sin(angle)) / angle**3
    return _IDENTITY + bend * cross + twist * cross.dot(cross)
