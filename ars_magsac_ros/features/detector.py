"""What all detectors share: their interface, and the checks of their input."""

from __future__ import annotations

from abc import ABC, abstractmethod
from numbers import Integral

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._matching import MAX_DESCRIPTORS
from .feature_set import Features
from .keypoints import rescale_points

DEFAULT_MAX_FEATURES = 2000
# In video, more features than this take time and add little to the trajectory.
FEWEST_FOR_VIDEO, FEATURES_PER_PIXEL = 1000, 5 / 3  # along the longer side
MAX_FEATURES = MAX_DESCRIPTORS
DEFAULT_MAX_IMAGE_SIZE = 2048  # pixels along the longer side
_SMALLEST_SIDE = 32  # pixels; smaller images give no features

Image = NDArray[np.uint8]


class Detector(ABC):
    """Finds and describes at most `max_features` keypoints. Made by `create_detector`."""

    _max_image_size = DEFAULT_MAX_IMAGE_SIZE

    def __init__(self, max_features: int | None) -> None:
        self._is_for_video = max_features is None
        max_features = DEFAULT_MAX_FEATURES if max_features is None else max_features
        if not (_is_whole(max_features) and 1 <= max_features <= MAX_FEATURES):
            raise ValueError(
                f"max_features must be an integer from 1 to {MAX_FEATURES}, not {max_features!r}"
            )
        self.max_features = int(max_features)

    @property
    def max_image_size(self) -> int:
        """Images with a longer side are shrunk to it. Features are in the original's pixels."""
        return self._max_image_size

    @max_image_size.setter
    def max_image_size(self, size: int) -> None:
        if not (_is_whole(size) and size >= _SMALLEST_SIDE):
            raise ValueError(
                f"max_image_size must be an integer of at least {_SMALLEST_SIDE}, not {size!r}"
            )
        self._max_image_size = int(size)

    def detect(self, image: ArrayLike, mask: ArrayLike | None = None) -> Features:
        """The features of an 8-bit grey, BGR or BGRA image, with none where `mask` is zero."""
        grey = to_grey(image)
        allowed = None if mask is None else _checked_mask(mask, grey.shape)
        small = shrink(grey, self.max_image_size)
        if min(small.shape) < _SMALLEST_SIDE or small.min() == small.max():
            return self._no_features()
        if small is grey:
            return self._detect(grey, allowed)
        small_mask = None
        if allowed is not None:  # a shrunk pixel is allowed if all that it covers is
            small_mask = (shrink(allowed, self.max_image_size) == 255) * np.uint8(255)
        return _enlarged(self._detect(small, small_mask), small.shape, grey.shape)

    def _most_features(self, image: Image) -> int:
        suited = max(round(max(image.shape) * FEATURES_PER_PIXEL), FEWEST_FOR_VIDEO)
        return min(suited, self.max_features) if self._is_for_video else self.max_features

    @abstractmethod
    def _detect(self, image: Image, mask: Image | None) -> Features: ...

    @abstractmethod
    def _no_features(self) -> Features: ...


def to_grey(image: ArrayLike) -> Image:
    array = np.asarray(image)
    if array.dtype != np.uint8:
        found = "None" if image is None else array.dtype
        raise ValueError(f"image must be an array of uint8, not {found}")
    if array.ndim != 2 and array.shape[2:] not in ((1,), (3,), (4,)):
        raise ValueError(f"image must have shape (height, width[, 1, 3 or 4]), not {array.shape}")
    if not array.size:
        raise ValueError(f"image is empty: its shape is {array.shape}")
    array = np.ascontiguousarray(array)
    if array.ndim == 2 or array.shape[2] == 1:
        return array.reshape(array.shape[:2])
    return np.asarray(cv2.cvtColor(array, cv2.COLOR_BGR2GRAY), np.uint8)


def shrink(image: Image, max_size: int) -> Image:
    """The image itself if no side is above `max_size`, or else a copy of that size."""
    factor = max_size / max(image.shape)
    if factor >= 1:
        return image
    height, width = (max(round(side * factor), 1) for side in image.shape)
    return np.asarray(cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA), np.uint8)


def _enlarged(features: Features, source: tuple[int, ...], target: tuple[int, ...]) -> Features:
    return Features(
        rescale_points(features.points, source, target),
        descriptors=features.descriptors,
        scale=None if features.scale is None else features.scale * (max(target) / max(source)),
        angle=features.angle,
    )


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Image:
    array = np.asarray(mask)
    if array.dtype.kind not in "biuf" or array.ndim != 2:
        raise ValueError(
            f"mask must be a (height, width) array of numbers, not {array.shape} of {array.dtype}"
        )
    if array.shape != shape:
        raise ValueError(
            f"mask is {array.shape[1]} x {array.shape[0]} pixels, "
            f"but the image is {shape[1]} x {shape[0]}"
        )
    return np.ascontiguousarray(array != 0).view(np.uint8) * np.uint8(255)
