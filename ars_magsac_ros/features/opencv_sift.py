"""OpenCV's SIFT, with the conventions of ours."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import cv2
import numpy as np

from .detector import Image
from .feature_set import Features
from .keypoints import strongest_first
from .sift import SiftDetector

# OpenCV doubles the image about the pixels' corners, but halves coordinates about their centres.
_UPSCALING_SHIFT = 0.25

# OpenCV's threshold, for images of a daylight spread of grey levels. Dim ones get a lower one.
_CONTRAST_THRESHOLD = 0.04
_DAYLIGHT_DEVIATION = 64.0
_LOWEST_CONTRAST = 0.25


@contextmanager
def one_opencv_thread() -> Iterator[None]:
    """For timing OpenCV beside our code, which uses one."""
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(threads)


class OpenCvSiftDetector(SiftDetector):
    def _detect(self, image: Image, mask: Image | None) -> Features:
        deviation = cv2.meanStdDev(image, mask=mask)[1].item()
        contrast = min(max(deviation / _DAYLIGHT_DEVIATION, _LOWEST_CONTRAST), 1)
        # OpenCV applies its limit before the mask, which would spend it on what is masked.
        limit = self._most_features(image) if mask is None else 0
        sift = cv2.SIFT.create(limit, contrastThreshold=_CONTRAST_THRESHOLD * contrast)
        keypoints, descriptors = sift.detectAndCompute(image, mask)
        if not keypoints:
            return self._no_features()
        table = np.array([(*key.pt, key.size, key.angle, key.response) for key in keypoints])
        points = table[:, :2] - _UPSCALING_SHIFT
        rows = strongest_first(points, table[:, 4], mask)[: self._most_features(image)]
        chosen = np.asarray(descriptors, np.float32)[rows]
        if self._root:
            chosen = np.sqrt(chosen / np.maximum(chosen.sum(axis=1, keepdims=True), 1))
        return Features(
            points[rows], descriptors=chosen, scale=table[rows, 2], angle=np.radians(table[rows, 3])
        )
