"""Names what sets a trajectory apart from its truth as a whole: a unit, or a frame's axes."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.epipolar import Array
from ..geometry.poses import BODY_FROM_OPTICAL
from .trajectory import align

MIN_POSES = 8
MIN_SPREAD_M = 0.05  # of the true positions about their mean
SAME_SHAPE = 0.25  # the error that remains after a similarity, over that spread
MAX_RATIO = 1.25  # of the lengths; the truth of public data sets is a few percent off
SPAN = 5  # frames over which a motion is compared
MIN_STEP_M, MIN_TURN = 0.02, 0.03  # metres and radians; less has no direction
WRONG_AXES_DEG, RIGHT_AXES_DEG = 40, 15

_LENGTH_FROM = {
    "depth": "the depth's unit (--depth-factor)",
    "stereo": "the baseline and its unit (--baseline)",
    "speed": "the speed's unit and the wheels' radius",
    "camera_height": "--camera-height",
}


def truth_warnings(estimated: Array, truth: Array, scale_source: str) -> list[str]:
    """For the (N, 4, 4) poses of the same frames."""
    if len(truth) < MIN_POSES:
        return []
    return [*_other_unit(estimated, truth, scale_source), *_other_axes(estimated, truth)]


def _other_unit(estimated: Array, truth: Array, scale_source: str) -> list[str]:
    positions = truth[:, :3, 3]
    aligned, scale = align(estimated[:, :3, 3], positions, fit_scale=True)
    spread, error = (
        np.sqrt(np.sum((positions - other) ** 2) / len(truth))
        for other in (positions.mean(axis=0), aligned)
    )
    is_alike = spread > MIN_SPREAD_M and error < SAME_SHAPE * spread
    if scale_source not in _LENGTH_FROM or not is_alike or 1 / MAX_RATIO < scale < MAX_RATIO:
        return []
    return [
        f"the path has the true one's shape, but is {1 / scale:.3g} times as long: check "
        f"{_LENGTH_FROM[scale_source]}, and that the ground truth is in metres"
    ]


def _other_axes(estimated: Array, truth: Array) -> list[str]:
    """Hand-eye calibration: each step and turn is one vector, seen in the two frames."""
    ours, true = _motions(estimated), _motions(truth)
    least = np.repeat([MIN_STEP_M, MIN_TURN], len(true) // 2)
    lengths = np.linalg.norm([ours, true], axis=2, keepdims=True)
    is_clear = (lengths[1, :, 0] > least) & (lengths[0, :, 0] > 1e-9)
    if np.count_nonzero(is_clear) < MIN_POSES - SPAN:
        return []
    ours, true = np.array([ours, true])[:, is_clear] / lengths[:, is_clear]

    def error_deg(truth_from_ours: Array) -> float:
        cosines = np.sum(ours @ truth_from_ours.T * true, axis=1)
        return float(np.quantile(np.degrees(np.arccos(np.clip(cosines, -1, 1))), 0.75))

    left, _, right = np.linalg.svd(true.T @ ours)
    best = left * [1, 1, np.linalg.det(left @ right)] @ right
    if error_deg(np.eye(3)) < WRONG_AXES_DEG or error_deg(best) > RIGHT_AXES_DEG:
        return []
    if error_deg(BODY_FROM_OPTICAL) > 2 * RIGHT_AXES_DEG:
        return [
            "the ground truth moves as the camera does, but in other axes than the optical ones "
            "(x right, y down, z forward): give the camera's pose on it with --camera-pose"
        ]
    return [
        "the frame that is taken for the camera's is not an optical one, but has x forward and z "
        "up: publish the images in an optical frame, or give --camera-pose "
        "\"X Y Z -0.5 0.5 -0.5 0.5\", with the camera's position on the ground truth's body"
    ]


def _motions(poses: Array) -> Array:
    """The steps, and then the rotation vectors, each in the frame from which it starts."""
    relative = np.linalg.inv(poses[:-SPAN]) @ poses[SPAN:]
    return np.vstack([relative[:, :3, 3], Rotation.from_matrix(relative[:, :3, :3]).as_rotvec()])
