"""Whether another lens would explain the matches much better than the calibrated one does."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from ..camera import Camera
from ..geometry.epipolar import Array
from ..matches import Matches
from ..results import RelativePose

MIN_TRIALS, TRIALS = 5, 9  # that vote
EAGER_STRIDE, STRIDE = 2, 30  # pairs between trials: until there are that many, and from then on
MIN_MATCHES, MAX_MATCHES = 60, 200
MAX_SNN_RATIO = 0.75  # the inliers will not do: they were chosen to fit the wrong lens
MIN_FLOW = 0.01  # radians; any lens explains a camera that hardly moves
STILL_PX = 1.5  # what stays while the rest moves is a bonnet, or a block that a video codec kept
MIN_GAIN = 1.5  # how many times smaller the residuals must become; sound recordings reach 1.15
MIN_RESIDUAL = 0.06  # pixels
# What a change of 1 costs, in mean squared noises. Without it, wild lenses fit artefacts.
_PRIOR = np.array([*[0.1] * 5, 5.0, 1.0])
_STEPS, _DELTA = 6, 1e-6


class LensCheck:
    """Refits a pair's pose, alone and together with a focal length and a radial term."""

    def __init__(self, forgets: bool = True) -> None:
        self._gains: deque[float] = deque(maxlen=TRIALS if forgets else None)
        self._wait = 0

    def is_due(self) -> bool:
        """Call it once for each pair. If true, `add` wants that pair."""
        self._wait -= 1
        if self._wait > 0:
            return False
        self._wait = EAGER_STRIDE if len(self._gains) < TRIALS else STRIDE
        return True

    def add(self, matches: Matches, pose: RelativePose, camera: Camera) -> None:
        """For two images of this camera."""
        if pose.R is None or pose.t is None:
            return
        if matches.snn_ratio is not None:
            matches = matches[matches.snn_ratio < MAX_SNN_RATIO]
        stride = len(matches) // MAX_MATCHES + 1
        rays = np.array([camera.rays(one[::stride]) for one in (matches.points1, matches.points2)])
        flow = np.linalg.norm(rays[1] - rays[0], axis=1)
        moves = flow > STILL_PX / camera.K[0, 0]  # and is not NaN
        if np.count_nonzero(moves) < MIN_MATCHES or np.nanmedian(flow) < MIN_FLOW:
            return
        rays = rays[:, moves]
        least = MIN_RESIDUAL / camera.K[0, 0]
        given, refitted = (_refit(rays, pose.R, pose.t, count, least) for count in (5, 7))
        self._gains.append(given / refitted)

    def causes(self) -> list[str]:
        if len(self._gains) < MIN_TRIALS or (gain := np.median(self._gains)) < MIN_GAIN:
            return []
        return [
            f"The lens model does not fit the images: another lens explains the matches {gain:.1f} "
            "times as well. Is it a fisheye (equidistant) that is labelled as a pinhole, or are "
            "raw and rectified images mixed up? If neither, calibrate again."
        ]


def _refit(rays: Array, R: Array, t: Array, count: int, least: float) -> float:
    """What remains after Gauss-Newton steps, with Cauchy weights, in `count` parameters.

    That is an upper quantile of the residuals: the median would flip between two motions.
    """
    values = np.zeros(7)
    probes = _DELTA * np.vstack([np.zeros(7), np.eye(7)[:count]])
    for _ in range(_STEPS):
        errors = _residuals(rays, R, t, values + probes)
        jacobian = (errors[1:] - errors[0]) / _DELTA
        noise = max(float(np.median(np.abs(errors[0]))), least)
        weighted = jacobian / (1 + (errors[0] / (3 * noise)) ** 2)
        prior = rays.shape[1] * noise**2 * _PRIOR[:count]
        normal = weighted @ jacobian.T + np.diag(prior)
        values[:count] -= np.linalg.solve(normal, weighted @ errors[0] + prior * values[:count])
    return max(float(np.quantile(np.abs(_residuals(rays, R, t, values[None])), 0.8)), least)


def _residuals(rays: Array, R: Array, t: Array, values: Array) -> Array:
    """Sampson distances (P, N) for P rows of changes: three to R, two to t and two to the lens.

    They are angles of the calibrated lens, so that shrinking the image gains nothing.
    """
    sines = np.maximum(np.hypot(rays[..., 0], rays[..., 1]), 1e-9)
    angles, x, y = np.arctan2(sines, rays[..., 2]), rays[..., 0] / sines, rays[..., 1] / sines
    focal, radial = values.T[5:, :, None, None]
    stretch = np.exp(np.clip(focal + radial * angles**2, -1, 1))
    sin, cos = np.sin(stretch * angles), np.cos(stretch * angles)
    changed = np.stack([sin * x, sin * y, cos], axis=-2)  # (P, 2 images, 3, N)
    directions = t + values[:, 3:5] @ np.linalg.svd(t[None])[2][1:]
    rotations = Rotation.from_rotvec(values[:, :3]).as_matrix() @ R
    E = np.cross(np.eye(3), directions[:, None]) @ rotations
    normals = np.stack([E.swapaxes(1, 2), E], axis=1) @ changed[:, ::-1]
    a, b, c = np.moveaxis(normals, 2, 0)
    outwards = (cos * (a * x + b * y) - sin * c) * stretch * (1 + 2 * radial * angles**2)
    around = (b * x - a * y) * sin / sines
    spread = np.sqrt((outwards**2 + around**2).sum(axis=1) + 1e-18)
    return np.asarray((normals[:, 0] * changed[:, 0]).sum(axis=1) / spread)
