"""Internal. Notices depth that disagrees with the way the images move."""

from __future__ import annotations

import numpy as np

from ..absolute_pose import estimate_absolute_pose
from ..correspondences import Correspondences
from ..estimate import estimate_relative_pose
from ..matches import Matches
from . import guesses
from .frames import View
from .motion import Motion
from .rigid import Array

INTERVAL = 3  # frames between attempts at a verdict
REST = 15  # frames after one that raised no suspicion
MAX_RATIO = 0.7  # repeated texture gives wrong matches that fit the relative pose
MIN_MATCHES, MAX_POINTS = 30, 250
AGREES, OBJECTS = 0.7, 0.55  # shares of the matches; between them there is no verdict
MIN_NOISE = 0.2  # pixels
MIN_PARALLAX = 12.0  # in noises; below it any depth fits
MIN_ANGLE = 0.012  # radians of parallax; below it a rolling shutter passes for wrong depth
NOISE_TOLERANCE, PARALLAX_TOLERANCE = 2.2, 0.05  # the error that right depth may leave
VERDICTS = 3  # in a row, before the judgement changes
DISAGREES = (
    "the depth disagrees with the motion in the images: "
    "is it registered to this camera, of the same moment, and a depth along the optical axis?"
)


class DepthCheck:
    """Matches that fit a relative pose must also fit an absolute pose, from their depths.

    It does without the map, which wrong depth would bend until the two agree.
    """

    def __init__(self) -> None:
        self._disagrees = False
        self._contrary = 0  # verdicts in a row against that judgement
        self._earlier: View | None = None  # held until there is parallax
        self._wait = 0

    def disagrees(self, motion: Motion, reference: View, view: View) -> bool:
        self._wait -= 1
        if self._wait > 0:
            return self._disagrees
        self._wait = INTERVAL
        if view.has_features:
            share = self._since_earlier(view)
        else:
            rays1, rays2 = motion.rays1.astype(np.float64), motion.rays2.astype(np.float64)
            share = _agreement(reference.points_along(rays1), rays2, view.pixel)
        if share is not None and not OBJECTS < share < AGREES:
            is_bad = share <= OBJECTS
            self._contrary = self._contrary + 1 if is_bad != self._disagrees else 0
            if self._contrary >= VERDICTS:
                self._disagrees, self._contrary = is_bad, 0
            if not (is_bad or self._disagrees):
                self._earlier, self._wait = None, REST
        return self._disagrees

    def _since_earlier(self, view: View) -> float | None:
        points, rays = _matches(self._earlier, view)
        share = _agreement(points, rays, view.pixel)
        if share is not None or len(points) < 2 * MIN_MATCHES:
            self._earlier = view
        return share


def _matches(earlier: View | None, view: View) -> tuple[Array, Array]:
    """Some of the earlier frame's points, and their rays in this one."""
    if earlier is None or earlier.points is None or view.rays is None:
        return np.empty((0, 3)), np.empty((0, 3))
    rows = np.flatnonzero(np.isfinite(earlier.points[:, 0]))
    rows = rows[:: len(rows) // MAX_POINTS + 1]
    pairs = guesses.matching_rows(
        earlier.frame.descriptors()[rows], view.frame.descriptors(), MAX_RATIO
    )
    return earlier.points[rows[pairs[:, 0]]], view.rays[pairs[:, 1]]


def _agreement(points: Array, rays2: Array, pixel: float) -> float | None:
    """The share of the matches that fit their points, if they can tell. NaN points are skipped."""
    rays1 = points / np.linalg.norm(points, axis=1, keepdims=True)
    rows = np.flatnonzero(np.minimum(rays1[:, 2], rays2[:, 2]) > guesses.MIN_FORWARD)
    if len(rows) < MIN_MATCHES:
        return None
    camera, (first, second) = guesses.pinhole(pixel, rays1[rows], rays2[rows])
    relative = estimate_relative_pose(Matches(first, second), camera, prior="uniform")
    rows, second = rows[relative.inliers], second[relative.inliers]
    if relative.E is None or len(rows) < MIN_MATCHES:
        return None
    points, rays1, rays2 = points[rows], rays1[rows], rays2[rows]
    normals = rays1 @ relative.E.T
    off_line = np.abs(np.sum(normals * rays2, axis=1)) / (np.linalg.norm(normals, axis=1) + 1e-12)
    noise, parallax = np.quantile(off_line, 0.7) / pixel, guesses.parallax(rays1, rays2) / pixel
    if parallax < max(MIN_PARALLAX * max(noise, MIN_NOISE), MIN_ANGLE / pixel):
        return None
    tolerance = NOISE_TOLERANCE * max(noise, MIN_NOISE) + PARALLAX_TOLERANCE * parallax
    absolute = estimate_absolute_pose(
        Correspondences(second, points),
        camera,
        prior="uniform",
        threshold=2 * tolerance,
        max_iterations=100,
    )
    if absolute.R is None or absolute.t is None:
        return 0.0
    seen = points @ absolute.R.T + absolute.t
    misses = np.linalg.norm(seen / np.linalg.norm(seen, axis=1, keepdims=True) - rays2, axis=1)
    return float(np.mean(misses < tolerance * pixel))
