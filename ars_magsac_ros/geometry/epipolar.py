"""Epipolar geometry and pose errors in NumPy, for evaluation and training.

Poses are `x2 = R @ x1 + t`; points are (N, 2) undistorted pixels unless they are called rays.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

FAILURE_ERROR_DEG = 180.0


def skew(vector: ArrayLike) -> Array:
    """The matrix of the cross product with `vector`."""
    x, y, z = np.ravel(vector)
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]], dtype=np.float64)


def homogeneous(points: Array) -> Array:
    return np.column_stack([points, np.ones(len(points))])


def essential_from_pose(R: Array, t: Array) -> Array:
    return skew(t) @ R


def fundamental_from_essential(E: Array, K1: Array, K2: Array) -> Array:
    return np.linalg.inv(K2).T @ E @ np.linalg.inv(K1)


def fundamental_from_pose(R: Array, t: Array, K1: Array, K2: Array) -> Array:
    return fundamental_from_essential(essential_from_pose(R, t), K1, K2)


def pose_from_essential(E: Array, rays1: Array, rays2: Array) -> tuple[Array, Array]:
    """Of E's four poses, the one that puts most of the (N, 3) rays' points before both cameras."""
    U, _, Vt = np.linalg.svd(E)
    U, Vt = U * np.sign(np.linalg.det(U)), Vt * np.sign(np.linalg.det(Vt))
    quarter_turn = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
    poses = [
        (U @ W @ Vt, sign * U[:, 2]) for W in (quarter_turn, quarter_turn.T) for sign in (1, -1)
    ]
    return max(poses, key=lambda pose: _count_in_front(pose[0], pose[1], rays1, rays2))


def pose_from_fundamental(
    F: Array, K1: Array, K2: Array, points1: Array, points2: Array
) -> tuple[Array, Array]:
    """The pose that F implies for known cameras. Pass the inliers as the points."""
    rays1 = homogeneous(points1) @ np.linalg.inv(K1).T
    rays2 = homogeneous(points2) @ np.linalg.inv(K2).T
    return pose_from_essential(K2.T @ F @ K1, rays1, rays2)


def sampson_distance(F: Array, points1: Array, points2: Array) -> Array:
    """How far, to first order, each match lies from the geometry, in pixels."""
    residual, norm1, norm2 = _epipolar_terms(F, points1, points2)
    return residual / np.hypot(norm1, norm2)


def symmetric_epipolar_distance(F: Array, points1: Array, points2: Array) -> Array:
    """The mean of each match's two distances from its epipolar lines, in pixels."""
    residual, norm1, norm2 = _epipolar_terms(F, points1, points2)
    return (residual / norm1 + residual / norm2) / 2


def rotation_error_deg(R: Array, R_true: Array) -> float:
    """The angle between two rotations. Unlike the arc cosine, this stays exact near zero."""
    difference = R @ R_true.T
    sine = np.linalg.norm(difference - difference.T) / np.sqrt(8)
    return float(np.degrees(np.arctan2(sine, (np.trace(difference) - 1) / 2)))


def translation_error_deg(t: Array, t_true: Array) -> float:
    """The angle between two directions: 180° for the wrong sign, and for a zero vector."""
    t, t_true = np.ravel(t), np.ravel(t_true)
    if not (t.any() and t_true.any()):
        return FAILURE_ERROR_DEG
    return float(np.degrees(np.arctan2(np.linalg.norm(skew(t) @ t_true), t @ t_true)))


def pose_error_deg(R: Array | None, t: Array | None, R_true: Array, t_true: Array) -> float:
    """The larger of the two errors; 180° for a pose that is missing or not finite."""
    if R is None or t is None or not (np.isfinite(R).all() and np.isfinite(t).all()):
        return FAILURE_ERROR_DEG
    return max(rotation_error_deg(R, R_true), translation_error_deg(t, t_true))


def _count_in_front(R: Array, t: Array, rays1: Array, rays2: Array) -> int:
    # depth2 * ray2 = depth1 * R ray1 + t; a cross product with one ray leaves the other's depth.
    rotated = rays1 @ R.T
    normal = np.cross(rotated, rays2)
    depth1 = np.einsum("ij,ij->i", np.cross(rays2, t), normal)
    depth2 = np.einsum("ij,ij->i", np.cross(rotated, t), normal)
    return int(np.count_nonzero((depth1 > 0) & (depth2 > 0)))


def _epipolar_terms(F: Array, points1: Array, points2: Array) -> tuple[Array, Array, Array]:
    """|p2' F p1|, and the lengths of the epipolar lines' normals in images 1 and 2."""
    lines1 = points2 @ F[:2] + F[2]
    lines2 = points1 @ F[:, :2].T + F[:, 2]
    residual = np.abs(np.einsum("ij,ij->i", lines2[:, :2], points2) + lines2[:, 2])
    tiny = 1e-150  # a point on the epipole has no line
    norm1, norm2 = (np.maximum(np.hypot(*lines[:, :2].T), tiny) for lines in (lines1, lines2))
    return residual, norm1, norm2
