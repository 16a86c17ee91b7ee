"""ORB's orientation and descriptor (Rublee et al., ICCV 2011) on sub-pixel Harris corners.

OpenCV's own ORB keypoints are whole pixels of a pyramid level, crowded on the strongest texture.
Poses from them are several times less accurate.
"""

from __future__ import annotations

from itertools import repeat

import cv2
import numpy as np

from .. import _features
from .detector import Detector, Image
from .feature_set import Features
from .keypoints import Reals, rescale_points

_LEVELS = 8
_LEVEL_RATIO = 1.2
_RADIUS = 15
_PATCH = 2 * _RADIUS + 1


class OrbDetector(Detector):
    def _detect(self, image: Image, mask: Image | None) -> Features:
        levels = _pyramid(image)
        shares = _LEVEL_RATIO ** -np.arange(len(levels))
        remaining, found = self._most_features(image), []
        for index in reversed(range(len(levels))):  # what a level cannot fill goes to finer ones
            level = levels[index]
            quota = round(remaining * shares[index] / shares[: index + 1].sum())
            corners = _features.corners(level, image, mask, quota)
            if len(corners):
                points = rescale_points(corners[:, :2], level.shape, image.shape)
                sizes = np.full(len(corners), _PATCH * _LEVEL_RATIO**index)
                found.append((points, sizes, corners[:, 2], _describe(level, corners)))
                remaining -= len(corners)
        if not found:
            return self._no_features()
        points, sizes, angles, descriptors = map(np.concatenate, zip(*found[::-1], strict=True))
        return Features(points, descriptors=descriptors, scale=sizes, angle=angles)

    def _no_features(self) -> Features:
        return Features([], descriptors=np.empty((0, 32), np.uint8), scale=[], angle=[])


def _pyramid(image: Image) -> list[Image]:
    levels = [image]
    for index in range(1, _LEVELS):
        height, width = (round(side / _LEVEL_RATIO**index) for side in image.shape)
        if min(height, width) <= _PATCH:
            break
        levels.append(np.asarray(cv2.resize(levels[-1], (width, height)), np.uint8))
    return levels


def _describe(level: Image, corners: Reals) -> Image:
    """OpenCV's descriptors, whose pattern of comparisons is learned, for rows of x, y and angle."""
    x, y = np.rint(corners[:, :2]).T.tolist()
    keypoints = list(map(cv2.KeyPoint, x, y, repeat(_PATCH), np.degrees(corners[:, 2]).tolist()))
    orb = cv2.ORB.create(nlevels=1, edgeThreshold=_RADIUS, patchSize=_PATCH)
    return np.asarray(orb.compute(level, keypoints)[1], np.uint8)
