"""A camera for a recording that has no calibration: from EXIF, or from the pairs that show it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..camera import Camera, centred_camera
from ..datasets.sequence import Frame, Sequence
from ..estimate import estimate_relative_pose_and_focal
from ..features import Features, match_features
from ..files.image_header import exif_focal_length
from ..files.images import Image
from ..matches import Matches
from ..results import Status

EXIF_SIGMA = 0.05  # its figure is rounded, and holds for a focus at infinity
MAX_FRAMES = 3000
VIEW_SPACING_NS = 150_000_000
GAPS = (1, 3, 8)  # in views; a wide pair turns more, and a narrow one matches better
TELLING_SIGMA = 0.15  # of one pair's logarithm
FEWEST_PAIRS, ENOUGH_PAIRS = 3, 120
# Pairs share their images, and all share the lens's distortion and its true principal point.
PAIRS_A_VIEW, LEAST_SIGMA = len(GAPS), 0.03


@dataclass(frozen=True)
class FocalLength:
    pixels: float
    sigma: float
    source: str
    size: tuple[int, int]

    def camera(self) -> Camera:
        return centred_camera(self.pixels, self.size)

    def __str__(self) -> str:
        return (
            f"No calibration: the focal length is {self.pixels:.0f} +- {self.sigma:.0f} pixels, "
            f"from {self.source}. The lens is taken to be centred, and free of distortion; "
            "--camera gives a calibration."
        )


def find_focal_length(
    sequence: Sequence, first: Frame, detect: Callable[[Image], Features]
) -> FocalLength:
    refusal = f"{first.name} has no calibration: give one with --camera FILE"
    if first.size is None:
        raise ValueError(refusal)
    if sequence.first_file and (pixels := exif_focal_length(sequence.first_file, first.size)):
        return FocalLength(pixels, EXIF_SIGMA * pixels, "EXIF", first.size)
    found = list(islice(_telling_pairs(sequence, first.size, detect), ENOUGH_PAIRS))
    if len(found) < FEWEST_PAIRS:
        raise ValueError(
            f"{refusal}. Its motion hides the focal length, as driving straight or orbiting does"
        )
    logarithms, sigmas = np.array(sorted(found)).T
    shares = np.cumsum(1 / sigmas) / np.sum(1 / sigmas)
    low, median, high = logarithms[np.searchsorted(shares, (0.16, 0.5, 0.84))]
    spread = max((high - low) / 2, float(np.median(sigmas)))
    sigma = np.hypot(1.25 * spread / np.sqrt(len(found) / PAIRS_A_VIEW), LEAST_SIGMA)
    pixels = float(np.exp(median))
    return FocalLength(pixels, float(sigma * pixels), f"{len(found)} pairs", first.size)


def _telling_pairs(
    sequence: Sequence, size: tuple[int, int], detect: Callable[[Image], Features]
) -> Iterator[tuple[float, float]]:
    """The logarithm of each one's focal length, and its standard deviation."""
    for matches in _pairs(sequence, size, detect):
        pose = estimate_relative_pose_and_focal(matches, size)
        if pose.status in (Status.OK, Status.ROTATION_ONLY):
            assert pose.focal_length and pose.focal_length_sigma
            if (sigma := pose.focal_length_sigma / pose.focal_length) < TELLING_SIGMA:
                yield float(np.log(pose.focal_length)), sigma


def _pairs(
    sequence: Sequence, size: tuple[int, int], detect: Callable[[Image], Features]
) -> Iterator[Matches]:
    views: deque[Any] = deque(maxlen=max(GAPS) + 1)
    latest_ns = None
    for frame in islice(sequence, MAX_FRAMES):
        if frame.size != size:
            return
        if frame.matches is not None:
            yield frame.matches
        elif (
            latest_ns is None
            or frame.stamp_ns - latest_ns >= VIEW_SPACING_NS
            or (sequence.frame_count or MAX_FRAMES) < ENOUGH_PAIRS
        ):
            latest_ns = frame.stamp_ns
            views.appendleft(frame.features if frame.image is None else detect(frame.image))
            yield from (match_features(views[gap], views[0]) for gap in GAPS if gap < len(views))
