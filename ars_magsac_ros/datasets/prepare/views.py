"""Pairs on their way into a pair set, and the test of whether one is worth keeping."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...camera import Camera
from ...geometry.epipolar import fundamental_from_pose, homogeneous, sampson_distance
from ...geometry.poses import Pose, invert

INLIER_PIXELS = 1.5
_LEAST_FORWARD = 0.1  # of a unit ray; beyond 84° off axis a pinhole image is stretched to nothing


@dataclass(frozen=True, eq=False)
class View:
    """One image. `keypoints` are undistorted x, y, size and degrees, with NaN for the unknown."""

    name: str
    size: tuple[int, int]
    K: NDArray[np.float64] | None
    camera_from_world: Pose | None
    keypoints: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class ViewPair:
    """`rows` are (M, 2) indices into the two views' keypoints."""

    first: View
    second: View
    rows: NDArray[np.integer[Any]]
    snn_ratio: NDArray[np.floating[Any]] | None = None
    score: NDArray[np.floating[Any]] | None = None


def make_view(
    name: str,
    camera: Camera | tuple[int, int],
    camera_from_world: Pose | None,
    points: NDArray[Any],
    scale: NDArray[Any] | None = None,
    radians: NDArray[Any] | None = None,
) -> View:
    """From pixels as detected. Without a calibration, `camera` is the image's size."""
    keypoints = np.full((len(points), 4), np.nan, np.float32)
    keypoints[:, :2] = _undistort(points, camera) if isinstance(camera, Camera) else points
    if scale is not None:
        keypoints[:, 2] = scale
    if radians is not None:
        keypoints[:, 3] = np.degrees(radians)
    if isinstance(camera, Camera):
        return View(name, (camera.width, camera.height), camera.K, camera_from_world, keypoints)
    return View(name, camera, None, camera_from_world, keypoints)


def make_pair(
    first: View,
    second: View,
    rows: NDArray[Any] | None = None,
    snn_ratio: NDArray[Any] | None = None,
    score: NDArray[Any] | None = None,
) -> ViewPair:
    """Leaves out matches without a position. Without `rows`, the keypoints match row by row."""
    if rows is None:
        rows = np.arange(len(first.keypoints)).repeat(2).reshape(-1, 2)
    points = np.hstack([first.keypoints[rows[:, 0], :2], second.keypoints[rows[:, 1], :2]])
    kept = np.isfinite(points).all(axis=1)
    snn_ratio, score = (None if values is None else values[kept] for values in (snn_ratio, score))
    return ViewPair(first, second, rows[kept], snn_ratio, score)


def is_useful(pair: ViewPair, min_inliers: int, min_parallax: float) -> bool:
    """Whether enough matches fit the truth, and move enough for its direction to mean something.

    Without a truth, all matches count as inliers and all their motion as parallax.
    """
    first, second = pair.first, pair.second
    points1 = first.keypoints[pair.rows[:, 0], :2].astype(np.float64)
    points2 = second.keypoints[pair.rows[:, 1], :2].astype(np.float64)
    if first.camera_from_world is not None and second.camera_from_world is not None:
        assert first.K is not None and second.K is not None
        motion = second.camera_from_world @ invert(first.camera_from_world)
        R, t = motion[:3, :3], motion[:3, 3]
        if np.linalg.norm(t) < 1e-9:
            return False
        F = fundamental_from_pose(R, t / np.linalg.norm(t), first.K, second.K)
        inliers = sampson_distance(F, points1, points2) < INLIER_PIXELS
        turned = homogeneous(points1[inliers]) @ (second.K @ R @ np.linalg.inv(first.K)).T
        points1, points2 = turned[:, :2] / turned[:, 2:], points2[inliers]
    parallax = np.linalg.norm(points2 - points1, axis=1)
    typical = np.median(parallax) if len(parallax) else 0.0
    return bool(len(parallax) >= min_inliers and typical >= min_parallax)


def random_subset(count: int, most: int | None, seed: int) -> list[int]:
    """At most `most` of the indices below `count`, in order."""
    if most is None or most >= count:
        return list(range(count))
    return sorted(np.random.default_rng(seed).choice(count, most, replace=False).tolist())


def _undistort(points: NDArray[Any], camera: Camera) -> NDArray[Any]:
    if camera.distortion_model != "equidistant" and not camera.distortion.any():
        return points
    rays = camera.rays(points)
    forward = np.where(rays[:, 2:] > _LEAST_FORWARD, rays[:, 2:], np.nan)
    return rays / forward @ camera.K[:2].T
