"""Internal. Whether a stereo pair's calibration and timing explain the matches of its images.

The core matches along the calibration's epipolar lines, and finds enough there even if those are
wrong. Here a sample is matched freely.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..camera import Camera
from ..estimate import estimate_relative_pose
from ..features import Features, match_features
from ..features.tracks import Tracks
from ..geometry.poses import Pose, make_pose
from ..matches import Matches
from .frames import quantised

STRIDE = 8  # frames between checks while all is well
SAMPLE, MIN_MATCHES, MAX_SNN_RATIO = 250, 20, 0.7
STILL_PX, STILL_SHARE = 0.5, 0.9
# The median distance from the epipolar lines, of which public data sets reach 0.6 pixels.
MISFIT_PX, MISFIT_ANGLE = 1.0, 1e-3
RECOVERED = 0.7  # of that limit
MIN_GAIN = 4.0  # of another explanation over the calibration's; noise gives none


class Fault(NamedTuple):
    reason: str
    spoils_ranges: bool


NO_DISPARITY = Fault(
    "the stereo pair shows no disparity: is one camera on both sides, or the scene too far?", True
)
OUT_OF_STEP = Fault(
    "the right image is of another moment than the left: their stamps are a frame apart", True
)
MISFIT = Fault(
    "the stereo calibration does not explain the two images: calibrate the pair again, or check "
    "that their stamps are right and that both are taken at once",
    False,
)


class StereoView(NamedTuple):
    left: Features | Tracks
    right: Features | Tracks
    camera: Camera
    right_camera: Camera
    right_from_left: Pose

    def residual(self, matches: Matches, pose: Pose | None = None) -> float:
        """The median distance from the epipolar planes, in pixels. NaN if the matches are few."""
        pose = self.right_from_left if pose is None else pose
        normals = np.cross(pose[:3, 3], self.camera.rays(matches.points1) @ pose[:3, :3].T)
        with np.errstate(all="ignore"):
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        sines = np.abs((normals * self.right_camera.rays(matches.points2)).sum(axis=1))
        sines = sines[np.isfinite(sines)]
        return float(
            np.median(sines) * self.camera.K[0, 0] if len(sines) >= MIN_MATCHES else np.nan
        )


class StereoCheck:
    def __init__(self) -> None:
        self._fault: Fault | None = None
        self._previous: StereoView | None = None
        self._wait = 0

    def fault(self, view: StereoView) -> Fault | None:
        """For each frame in turn. One that cannot tell has the verdict of the one before."""
        self._wait -= 1
        if self._fault or self._wait <= 0:
            self._wait = STRIDE
            with suppress(ValueError):  # the core names descriptors that cannot be matched
                self._fault = self._judge(view)
        self._previous = view
        return self._fault

    def _judge(self, view: StereoView) -> Fault | None:
        matches = _sample_matches(view.left, view.right)
        if np.isnan(given := view.residual(matches)):
            return self._fault
        if np.mean(np.hypot(*(matches.points2 - matches.points1).T) < STILL_PX) > STILL_SHARE:
            return NO_DISPARITY
        limit = max(MISFIT_PX, MISFIT_ANGLE * view.camera.K[0, 0])
        if given < limit * (RECOVERED if self._fault else 1):
            return None
        if (before := self._previous) is not None:
            for sides in ((view.left, before.right), (before.left, view.right)):
                if MIN_GAIN * view.residual(_sample_matches(*sides)) < given:
                    return OUT_OF_STEP
        free = estimate_relative_pose(matches, view.camera, view.right_camera, max_iterations=200)
        if free.R is None:
            return self._fault
        pose = make_pose(free.R, view.right_from_left[:3, 3] if free.t is None else free.t)
        if not MIN_GAIN * view.residual(matches, pose) < given:
            return None
        return OUT_OF_STEP if self._fault is OUT_OF_STEP else MISFIT


def _sample_matches(left: Features | Tracks, right: Features | Tracks) -> Matches:
    if isinstance(left, Features) and isinstance(right, Features):
        left, right = _as_numbers(left, len(left) // SAMPLE + 1), _as_numbers(right, 1)
    return match_features(left, right, MAX_SNN_RATIO)


def _as_numbers(features: Features, stride: int) -> Features:
    """Rounded as the nodes send them, so that a live run and a replay judge alike."""
    features = quantised(features)
    rows = features.descriptors[::stride]
    is_binary = not hasattr(features, "is_quantised")
    return Features(features.points[::stride], descriptors=rows if is_binary else np.float32(rows))
