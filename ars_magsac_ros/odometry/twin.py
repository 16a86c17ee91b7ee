"""Internal. One plane allows two poses. What is known of the vehicle can choose between them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..results import Status
from .motion import Motion
from .rigid import Array
from .structure import triangulate

MIN_POINTS = 8
CLEAR_GAIN = 0.15  # radians by which the other pose must be nearer to what is expected


@dataclass(eq=False)
class Expectation:
    """`down` is known on wheels. `heading` is the last direction that was not ambiguous."""

    down: Array | None
    heading: Array | None = None

    def likelier_pose(self, motion: Motion) -> Motion:
        """An ambiguous motion or its twin: whichever is nearer to the heading, and more level."""
        if (
            motion.status is not Status.AMBIGUOUS
            or motion.rotation is None
            or motion.direction is None
        ):
            return motion
        for rotation, direction in _planar_poses(motion, motion.rotation, motion.direction):
            if self._surprise(direction) < self._surprise(motion.direction) - CLEAR_GAIN:
                return replace(motion, rotation=rotation, direction=direction)
        return motion

    def _surprise(self, direction: Array) -> float:
        heading, down = self.heading, self.down
        veer = 0.0 if heading is None else np.arccos(np.abs(direction @ heading).clip(0, 1))
        climb = 0.0 if down is None else np.arcsin(np.abs(direction @ down).clip(0, 1))
        return float(veer + climb)


def _planar_poses(motion: Motion, rotation: Array, direction: Array) -> list[tuple[Array, Array]]:
    """The poses that share the homography of the plane through the motion's points."""
    points = triangulate(motion, rotation, direction)
    if len(points.rays) < MIN_POINTS:
        return []
    rays, nearness = points.rays, 1 / points.ranges  # on a plane, linear in the ray
    for _round in range(3):
        plane = np.linalg.lstsq(rays, nearness, rcond=None)[0]
        misses = np.abs(rays @ plane - nearness)
        kept = misses <= 4 * np.median(misses)
        rays, nearness = rays[kept], nearness[kept]
    homography = rotation.T @ (np.eye(3) - np.outer(direction, plane))
    _, rotations, translations, normals = cv2.decomposeHomographyMat(homography, np.eye(3))
    return [
        (R.T.astype(np.float64), (-R.T @ t.ravel()) / np.linalg.norm(t))
        for R, t, normal in zip(rotations, translations, normals, strict=True)
        if np.mean(rays @ normal > 0) > 0.9
    ]
