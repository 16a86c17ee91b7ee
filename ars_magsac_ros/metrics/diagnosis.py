"""Names the likely causes of a run that goes badly, from its matches and poses."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import cv2
import numpy as np

from ..camera import Camera
from ..files.calibration import calibration_warnings
from ..files.images import Image
from ..matches import Matches
from ..results import EpipolarGeometry, RelativePose, Status
from .lens_check import LensCheck

MIN_PAIRS = 5  # fewer say nothing about a run
FEW_MATCHES = 50  # in a pair; the estimator's accuracy falls steeply below this
FEW_MATCHES_SHARE = 0.3  # of the pairs
ROTATION_SHARE = 0.7  # of the pairs in which the camera moved

PATTERN_STRIDE = 4  # only every fourth pair is searched for a pattern, to save time
PATTERN_SHARE = 0.25  # of the searched pairs
GRID = 6  # cells along each side of the image
STILL_PX, COARSE_STILL_PX = 1.0, 3.0  # the flow of a small and of a large keypoint that stays
PATTERN_CELLS = 0.4  # share with still matches; a bonnet or a caption fills fewer
COARSE_SHARE = 0.1  # of the matches, the largest
COARSE_STAYS = 0.6  # how often those stay, over how often the small ones do
THUMBNAIL_STEP = 16  # pixels; averages the dots away
MIN_SLOPE = 4.0  # grey levels a thumbnail pixel; on barer images, noise would pass for flow


class _Pair(NamedTuple):
    status: Status
    matches: int


class PatternSearch:
    """Looks for a pattern that moves with the camera, in the latest `window` pairs or in all."""

    def __init__(self, window: int | None = None) -> None:
        self._found: deque[bool] = deque(maxlen=window and -(-window // PATTERN_STRIDE))
        self._added = 0

    def add(self, matches: Matches, images: tuple[Image, Image] | None = None) -> None:
        if self._added % PATTERN_STRIDE == 0:
            self._found.append(has_fixed_pattern(matches, images))
        self._added += 1

    def causes(self) -> list[str]:
        if sum(self._found) < max(2, PATTERN_SHARE * len(self._found)):
            return []
        return [
            "A pattern moves with the camera, as a depth projector's dots or dirt on the lens do. "
            "Switch the projector off, or use the colour camera."
        ]


class Diagnosis:
    """Judges the latest `window` pairs, or all of them."""

    def __init__(self, window: int | None = None) -> None:
        self._pairs: deque[_Pair] = deque(maxlen=window)
        self._pattern = PatternSearch(window)
        self._lens = LensCheck(forgets=window is not None)
        self._camera: Camera | None = None

    def add(
        self,
        matches: Matches,
        pose: RelativePose | EpipolarGeometry,
        camera: Camera | None,
        images: tuple[Image, Image] | None = None,
    ) -> None:
        self._pattern.add(matches, images)
        self._pairs.append(_Pair(pose.status, len(matches)))
        is_same_lens = camera is self._camera or camera == self._camera
        if camera and is_same_lens and isinstance(pose, RelativePose) and self._lens.is_due():
            self._lens.add(matches, pose, camera)
        self._camera = camera

    def causes(self) -> list[str]:
        """A sentence for each likely cause, with its cure. Empty when none shows."""
        suspect = [] if self._camera is None else calibration_warnings(self._camera)
        found = [f"The calibration is suspect: {text}." for text in suspect]
        if len(self._pairs) < MIN_PAIRS:
            return found
        found += self._lens.causes() + self._pattern.causes()
        few = np.mean([pair.matches < FEW_MATCHES for pair in self._pairs])
        if few >= FEW_MATCHES_SHARE:
            found.append(
                f"Too few features: {few:.0%} of the pairs have under {FEW_MATCHES} matches. "
                "The images may be dark, blurred, bare, masked, or too far apart."
            )
        statuses = [pair.status for pair in self._pairs]
        turns = statuses.count(Status.ROTATION_ONLY)
        moves = turns + statuses.count(Status.OK) + statuses.count(Status.AMBIGUOUS)
        if turns >= max(MIN_PAIRS, ROTATION_SHARE * moves):
            found.append(
                f"Mostly rotation: {turns / moves:.0%} of the moving pairs show no parallax, so "
                "one camera cannot tell how it travels. Move it sideways, or add depth or stereo."
            )
        return found


def has_fixed_pattern(matches: Matches, images: tuple[Image, Image] | None = None) -> bool:
    """Whether fine detail stays all over the image while its coarse structure moves."""
    flow = np.hypot(*(matches.points2 - matches.points1).T)
    usable = np.isfinite(flow)
    points, flow = matches.points1[usable], flow[usable]
    stays = flow < STILL_PX
    if stays.sum() < FEW_MATCHES:
        return False
    cells = (GRID * (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1)).astype(int)
    cells = cells @ (1, GRID)
    if (np.bincount(cells[stays]) > 1).sum() < PATTERN_CELLS * (np.bincount(cells) > 1).sum():
        return False
    if matches.scale1 is not None:
        by_size = flow[np.argsort(matches.scale1[usable])]
        fine, coarse = by_size[: len(flow) // 2], by_size[-int(COARSE_SHARE * len(flow)) :]
        if np.mean(coarse < COARSE_STILL_PX) < COARSE_STAYS * np.mean(fine < STILL_PX):
            return True
    # Where only the pattern is matched, the matches are those of a standing camera.
    return images is not None and _coarse_flow(images, points[stays]) > COARSE_STILL_PX


def _coarse_flow(images: tuple[Image, Image], points: np.ndarray) -> float:
    """The flow of the thumbnails at the points, in the image's pixels.

    By brightness constancy, it is their change, less any change of exposure, over their gradient.
    """
    values, slopes = [], []
    for image in images:
        size = np.maximum(np.array(image.shape[1::-1]) // THUMBNAIL_STEP, 2)
        thumbnail = cv2.resize(
            image.astype(np.float32), size.tolist(), interpolation=cv2.INTER_AREA
        )
        grey = np.atleast_3d(thumbnail).mean(axis=2)
        x, y = np.clip(points * size / image.shape[1::-1], 0, size - 1).astype(int).T
        values.append(grey[y, x])
        slopes.append(np.hypot(*np.gradient(grey))[y, x])
    before, after = values
    change = after - before * np.median((after + 1) / (before + 1))
    spread = np.median(np.abs(change - np.median(change)))
    # Only the flow along the gradient shows: in the median, cos 45° of it.
    return float(np.sqrt(2) * THUMBNAIL_STEP * spread / max(np.median(slopes), MIN_SLOPE))
