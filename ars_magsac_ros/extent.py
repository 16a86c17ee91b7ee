"""Internal. Whether points can be pixels of a camera's image."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .camera import Camera

_SAMPLE, _MIN_POINTS = 30, 2
_MARGIN = 1.05  # undistorted points may lie a little outside
_OUTSIDE_SHARE = 0.2
_NORMALISED_FOCAL = 10  # no camera has a shorter one in pixels
_WIDEST_THRESHOLD = 0.1  # of the focal length: 6 degrees


def extent_problem(
    points: NDArray[Any], inliers: NDArray[np.bool_], camera: Camera, threshold: float
) -> str:
    """Why these are not the camera's pixels, or an empty string."""
    (focal, _, cx), (_, _, cy), _ = camera.K.tolist()
    if focal < _NORMALISED_FOCAL and threshold > _WIDEST_THRESHOLD * focal:
        return (
            f"a threshold of {threshold:g} pixels is no test at a focal length of {focal:g}: give "
            "pixels with their K, or for normalised points divide the threshold by the true focal "
            "length"
        )
    width, height = camera.width, camera.height
    if not (0 < cx < width and 0 < cy < height):  # the size is a placeholder
        return ""
    size = width, height
    if not _reaches_beyond(points, size, _OUTSIDE_SHARE):
        return ""
    if np.count_nonzero(inliers) > _SAMPLE and not _reaches_beyond(points[inliers], size, 0):
        return ""  # only outliers do
    return (
        f"many points lie outside the calibration's size of {width} x {height}: they are of a "
        "larger image, and K must be scaled with it"
    )


def _reaches_beyond(points: NDArray[Any], size: tuple[int, int], share: float) -> bool:
    """As those of a larger image do: right or down, but not to the other sides."""
    sample = points[:: len(points) // _SAMPLE + 1].tolist()  # NumPy is slow on so few
    right, bottom = _MARGIN * size[0], _MARGIN * size[1]
    beyond = len([x for x, y in sample if x > right or y > bottom])
    if beyond < max(share * len(sample), _MIN_POINTS):
        return False
    return beyond > 8 * sum(min(one) < 0 for one in sample)
