"""Errors of a trajectory, and of its pairs, against the truth. Poses are world_from_camera."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry.epipolar import FAILURE_ERROR_DEG, Array, rotation_error_deg, translation_error_deg

if TYPE_CHECKING:
    from ..odometry import Motion

STANDING_M = 0.02  # a pair whose true baseline is shorter need not give a direction
MIN_PATH_M = 0.1  # a share of a shorter path would measure the truth's own jitter
KITTI_LENGTHS_M = (100, 200, 300, 400, 500, 600, 700, 800)
SHORT_LENGTHS_M = (1, 5, 10, 25, 50)
SEGMENT_STRIDE = 10  # frames, as in KITTI's development kit


def pair_errors(motion: Motion, reference_from_current: Array) -> tuple[float, float, float]:
    """Rotation, direction and pose error in degrees. What the motion lacks is NaN.

    The pose error is the larger of the two. It is 180 without a pose, and also without a direction
    when the camera did move.
    """
    if motion.rotation is None:
        return np.nan, np.nan, FAILURE_ERROR_DEG
    true_rotation, true_position = reference_from_current[:3, :3], reference_from_current[:3, 3]
    rotation = rotation_error_deg(motion.rotation, true_rotation)
    if motion.direction is None:
        stood = np.linalg.norm(true_position) < STANDING_M
        return rotation, np.nan, rotation if stood else FAILURE_ERROR_DEG
    # In the current camera's axes, as `t` is everywhere else.
    direction = translation_error_deg(
        motion.rotation.T @ motion.direction, true_rotation.T @ true_position
    )
    return rotation, direction, max(rotation, direction)


def align(points: Array, target: Array, fit_scale: bool) -> tuple[Array, float]:
    """The (N, 3) points moved as near to `target` as least squares can, and the scale used.

    Umeyama's method (PAMI 1991). For a line or a point the rotation is not unique; the error is.
    """
    centred, target_mean = points - points.mean(axis=0), target.mean(axis=0)
    left, strengths, right = np.linalg.svd((target - target_mean).T @ centred)
    signs = np.array([1.0, 1.0, np.sign(np.linalg.det(left @ right))])
    spread = float(np.sum(centred**2))
    scale = float(strengths @ signs) / spread if fit_scale and spread > 0 else 1.0
    return scale * centred @ ((left * signs) @ right).T + target_mean, scale


def anchor(estimated: Array, truth: Array, scale: float) -> Array:
    """The (N, 4, 4) poses, scaled, and moved so that the first lies on the truth's first."""
    scaled = estimated.copy()
    scaled[:, :3, 3] *= scale
    return truth[0] @ np.linalg.inv(scaled[0]) @ scaled


def distances_along(poses: Array) -> Array:
    steps = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
    return np.concatenate([[0.0], np.cumsum(steps)])


def ate(estimated: Array, truth: Array, fit_scale: bool) -> tuple[float, float]:
    """The RMSE of (N, 4, 4) poses' positions after the best alignment, and the scale of that."""
    aligned, scale = align(estimated[:, :3, 3], truth[:, :3, 3], fit_scale)
    return float(np.sqrt(np.mean(np.sum((aligned - truth[:, :3, 3]) ** 2, axis=1)))), scale


def trajectory_metrics(estimated: Array, truth: Array, fit_scale: bool) -> dict[str, Any]:
    """ATE, drift and segment errors of (N, 4, 4) poses. None where the path is too short."""
    positions = truth[:, :3, 3]
    rmse, scale = ate(estimated, truth, fit_scale)
    anchored = anchor(estimated, truth, scale)
    errors = np.linalg.norm(anchored[:, :3, 3] - positions, axis=1)
    path = float(distances_along(truth)[-1])
    segments = {
        length: found
        for length in (*SHORT_LENGTHS_M, *KITTI_LENGTHS_M)
        if len(found := _segment_errors(anchored, truth, length))
    }
    kitti = [segments[length] for length in KITTI_LENGTHS_M if length in segments]
    means = np.concatenate(kitti).mean(axis=0).tolist() if kitti else (None, None)
    return {
        "true_path_length_m": path,
        "alignment": "sim3" if fit_scale else "se3",
        "alignment_scale": scale,
        "ate_rmse_m": rmse,
        "ate_from_start_rmse_m": float(np.sqrt(np.mean(errors**2))),
        "endpoint_error_m": float(errors[-1]),
        "endpoint_drift_percent": 100 * float(errors[-1]) / path if path >= MIN_PATH_M else None,
        "kitti_translation_error_percent": means[0],
        "kitti_rotation_error_deg_per_m": means[1],
        "segment_errors": [
            {
                "length_m": length,
                "segments": len(found),
                "translation_error_percent": float(found[:, 0].mean()),
                "rotation_error_deg_per_m": float(found[:, 1].mean()),
            }
            for length, found in segments.items()
        ],
    }


def headline_segment(metrics: dict[str, Any]) -> tuple[str, float | None]:
    """Which segments sum up the drift in `trajectory_metrics`, and their error in percent.

    They are the longest that fit twice into the path; from 100 m on, KITTI's mean over all of them.
    """
    rows = metrics.get("segment_errors")
    if not rows:
        return "", None
    row = [rows[0], *(one for one in rows if 2 * one["length_m"] <= metrics["true_path_length_m"])][
        -1
    ]
    if row["length_m"] < KITTI_LENGTHS_M[0]:
        return f"{row['length_m']} m", row["translation_error_percent"]
    return f"100-{rows[-1]['length_m']} m", metrics["kitti_translation_error_percent"]


def _segment_errors(estimated: Array, truth: Array, length: float) -> Array:
    """(percent, degrees a metre) of each stretch of this length, as Geiger et al. define them."""
    along = distances_along(truth)
    starts = np.arange(0, len(truth), SEGMENT_STRIDE)
    ends = np.searchsorted(along, along[starts] + length, side="right")
    starts, ends = starts[ends < len(truth)], ends[ends < len(truth)]
    ours, true = (np.linalg.inv(poses[starts]) @ poses[ends] for poses in (estimated, truth))
    rows = [
        (100 * np.linalg.norm(a[:3, 3] - b[:3, 3]), rotation_error_deg(a[:3, :3], b[:3, :3]))
        for a, b in zip(ours, true, strict=True)
    ]
    return np.reshape(rows, (-1, 2)) / length
