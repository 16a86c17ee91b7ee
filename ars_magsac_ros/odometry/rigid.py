"""Internal. Rigid transforms, and their errors in ROS's order: position, then fixed-axis angles."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from .._arrays import real_array
from ..geometry.epipolar import skew
from ..geometry.poses import make_pose

Array = NDArray[np.float64]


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


def rotation_vector(rotation: Array) -> Array:
    return Rotation.from_matrix(rotation).as_rotvec()


def exp(screw: Array) -> Array:
    """Where a constant body twist (linear, angular) leads in unit time."""
    return make_pose(Rotation.from_rotvec(screw[3:]).as_matrix(), _arc(screw[3:]) @ screw[:3])


def log(matrix: Array) -> Array:
    """The inverse of `exp`."""
    turn = rotation_vector(matrix[:3, :3])
    return np.concatenate([np.linalg.solve(_arc(turn), matrix[:3, 3]), turn])


def turned(rotation: Array) -> Array:
    """Takes a 6-vector into other axes."""
    return np.kron(np.eye(2), rotation).astype(np.float64)


def lever(offset: Array) -> Array:
    """Takes a body's 6-vector error, or its twist, to that of a point fixed to it at `offset`."""
    jacobian = np.eye(6)
    jacobian[:3, 3:] = -skew(offset)
    return jacobian


def propagate(jacobian: Array, covariance: Array) -> Array:
    product = jacobian.dot(covariance).dot(jacobian.T)  # on small matrices, quicker than @
    return (product + product.T) / 2


def _arc(turn: Array) -> Array:
    angle, cross = float(np.linalg.norm(turn)), skew(turn)
    if angle < 1e-5:
        return np.eye(3) + cross / 2
    bend, twist = (1 - np.cos(angle)) / angle**2, (angle - np.sin(angle)) / angle**3
    return np.eye(3) + bend * cross + twist * cross @ cross
