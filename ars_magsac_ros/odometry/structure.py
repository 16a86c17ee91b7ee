"""Internal. Triangulated points, as one camera sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .motion import Motion
from .rigid import Array

MIN_NOISE = 1e-5  # radians
MIN_PARALLAX_IN_NOISES = 3.0


@dataclass(frozen=True, eq=False)
class Points:
    """`spread` is the standard deviation of each log range."""

    rays: Array
    ranges: Array
    spread: Array


def triangulate(motion: Motion, rotation: Array, direction: Array) -> Points:
    """The inliers with measurable parallax, from the reference camera, for a baseline of one."""
    rays1, rays2 = motion.rays1.astype(np.float64), motion.rays2.astype(np.float64)
    normals1, normals2 = np.cross(direction, rays1), np.cross(direction, rays2 @ rotation.T)
    sine1, sine2 = np.linalg.norm(normals1, axis=1), np.linalg.norm(normals2, axis=1)
    # Angles from the baseline; the law of sines then gives the range.
    angle1 = np.arctan2(sine1, rays1 @ direction)
    angle2 = np.arctan2(sine2, rays2 @ (rotation.T @ direction))
    off_plane = np.abs(np.sum(normals1 * (rays2 @ rotation.T), axis=1)) / np.maximum(sine1, 1e-9)
    noise = max(1.4826 * float(np.median(off_plane)), MIN_NOISE) if len(rays1) else MIN_NOISE
    parallax = angle2 - angle1
    kept = (parallax > MIN_PARALLAX_IN_NOISES * noise) & (np.minimum(sine1, sine2) > noise)
    return Points(rays1[kept], sine2[kept] / np.sin(parallax[kept]), noise / parallax[kept])


def inverse_ranges(motion: Motion, rotation: Array, direction: Array) -> Array:
    """The same for all inliers, as inverses: noise may make a far point's negative."""
    turned = motion.rays2 @ rotation.T
    normals = np.cross(turned, direction)
    return np.sum(normals * np.cross(turned, motion.rays1), axis=1) / (
        np.sum(normals**2, axis=1) + 1e-12
    )
