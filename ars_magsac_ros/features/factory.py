"""Detectors by name, and scale and orientation for others' keypoints. Loads torch only on need."""

from __future__ import annotations

import functools
import os
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._threads import thread_count
from ..files import FilePath
from .detector import DEFAULT_MAX_FEATURES, DEFAULT_MAX_IMAGE_SIZE, Detector, to_grey
from .feature_set import Features
from .opencv_sift import OpenCvSiftDetector
from .orb import OrbDetector
from .sift import SiftDetector

if TYPE_CHECKING:
    from .scale_orientation import ScaleOrientation

DETECTORS = ("rootsift", "sift", "orb", "xfeat", "superpoint", "opencv-rootsift", "opencv-sift")
DEFAULT_DETECTOR = "rootsift"
LEARNED = ("xfeat", "superpoint")


def create_detector(
    name: str = DEFAULT_DETECTOR,
    max_features: int | None = DEFAULT_MAX_FEATURES,
    *,
    weights: FilePath | None = None,
    scale_orientation: bool | FilePath = True,
    device: str = "auto",
    max_image_size: int = DEFAULT_MAX_IMAGE_SIZE,
    threads: int | None = 1,
) -> Detector:
    """One of `DETECTORS`. It works on a shrunk copy of an image with a side above `max_image_size`.

    `max_features=None` suits video: 1,000 up to a longer side of 600 pixels, 2,000 from 1,200.
    `rootsift` and `sift` spread an image over `threads`, or with None over all cores.
    The other keyword arguments are for the learned detectors, which need torch.
    `weights` is the detector's checkpoint: SuperPoint needs one, and XFeat's package has its own.
    `scale_orientation` gives their keypoints a scale and an angle: True for the shipped network,
    or the path of another. `device` is "auto", "cpu", "cuda" or "cuda:N".
    """
    if name not in DETECTORS:
        raise ValueError(f"detector must be one of {', '.join(DETECTORS)}, not {name!r}")
    if not isinstance(weights, str | os.PathLike | None):
        raise ValueError(f"weights must be a file's path, not {type(weights).__name__}")
    if not isinstance(scale_orientation, bool | str | os.PathLike):
        raise ValueError(f"scale_orientation must be a bool or a path, not {scale_orientation!r}")
    threads = thread_count(threads)
    if name in LEARNED:
        detector = _learned_detector(name, max_features, weights, scale_orientation, device)
    elif weights is not None or scale_orientation is not True:
        raise ValueError(
            f"{name} has no weights, and its own scale and orientation; "
            f"those settings are for {' and '.join(LEARNED)}"
        )
    elif name == "orb":
        detector = OrbDetector(max_features)
    elif name.startswith("opencv"):
        detector = OpenCvSiftDetector(max_features, root=name == "opencv-rootsift")
    else:
        detector = SiftDetector(max_features, root=name == "rootsift", threads=threads)
    detector.max_image_size = max_image_size
    return detector


def add_scale_orientation(image: ArrayLike, features: Features) -> Features:
    """The features of `image`, from any detector, with the shipped network's scales and angles."""
    grey = to_grey(image)
    size = np.array(grey.shape[::-1])
    if not ((features.points >= -1) & (features.points <= size)).all():
        raise ValueError(f"features must lie in the image, which is {size[0]} x {size[1]} pixels")
    scale, angle = _shipped_network()(grey, features.points)
    return Features(features.points, descriptors=features.descriptors, scale=scale, angle=angle)


@functools.cache
def _shipped_network() -> ScaleOrientation:
    from .scale_orientation import ScaleOrientation

    return ScaleOrientation.load()


def _learned_detector(
    name: str,
    max_features: int | None,
    weights: FilePath | None,
    scale_orientation: bool | FilePath,
    device: str,
) -> Detector:
    from .scale_orientation import ScaleOrientation
    from .superpoint import SuperPointDetector
    from .xfeat import XFeatDetector

    if weights is not None and not os.path.isfile(weights):
        raise ValueError(f"{weights} does not exist, or is not a file")
    kind = XFeatDetector if name == "xfeat" else SuperPointDetector
    network = kind.load_network(weights)
    if scale_orientation is False:
        return kind(max_features, network, None, device)
    path = None if scale_orientation is True else scale_orientation
    return kind(max_features, network, ScaleOrientation.load(path, device), device)
