"""Adapters for other estimators. Only the library's own calls are timed.

Each imports its library when called, in the process that `isolation` gives it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..camera import Camera
from ..datasets.pair_set import Pair
from ..geometry.epipolar import Array, homogeneous
from .trial import Solution, Stopwatch

Thresholds = Mapping[str, float]  # pixels, for "E" and for "F"

# The budget of tuned PoseLib, which every peer gets unless it is run with its own defaults.
MIN_ITERATIONS = 20
MAX_ITERATIONS = 1000
CONFIDENCE = 0.9999

# Below this many matches some peers abort, and none gives a useful answer.
_FEWEST_MATCHES = 8


def solve_opencv(
    pair: Pair, model: str, stopwatch: Stopwatch, *, thresholds: Thresholds, flag: str
) -> Solution:
    import cv2

    cv2.setNumThreads(1)
    if len(pair.matches) < _FEWEST_MATCHES:
        return Solution()
    method, threshold = getattr(cv2, flag), thresholds[model]
    points1, points2 = pair.matches.points1, pair.matches.points2
    if model == "F":
        with stopwatch:
            F, mask = cv2.findFundamentalMat(
                points1, points2, method, threshold, CONFIDENCE, MAX_ITERATIONS
            )
        return Solution(F=F, inliers=np.asarray(mask, dtype=bool))
    points1, points2 = _normalized(points1, pair.camera1), _normalized(points2, pair.camera2)
    threshold /= np.mean([*np.diag(pair.camera1.K)[:2], *np.diag(pair.camera2.K)[:2]])
    identity = np.eye(3)
    with stopwatch:
        E, mask = cv2.findEssentialMat(
            points1, points2, identity, method, CONFIDENCE, threshold, MAX_ITERATIONS
        )
    return Solution(E=E, inliers=np.asarray(mask, dtype=bool))


def solve_poselib(
    pair: Pair, model: str, stopwatch: Stopwatch, *, thresholds: Thresholds, tuned: bool
) -> Solution:
    import poselib

    options = {"max_epipolar_error": thresholds[model], "progressive_sampling": True}
    if tuned:
        options |= {"min_iterations": MIN_ITERATIONS, "max_iterations": MAX_ITERATIONS}
    points = pair.matches.points1, pair.matches.points2
    if model == "F":
        with stopwatch:
            F, info = poselib.estimate_fundamental(*points, options)
        return Solution(F=F, inliers=np.asarray(info["inliers"], dtype=bool))
    cameras = pinhole(pair.camera1), pinhole(pair.camera2)
    with stopwatch:
        pose, _ = poselib.estimate_relative_pose(*points, *cameras, options)
    return Solution(R=pose.R, t=pose.t)


def solve_pycolmap(
    pair: Pair, model: str, stopwatch: Stopwatch, *, thresholds: Thresholds
) -> Solution:
    import pycolmap

    options = pycolmap.RANSACOptions(
        max_error=thresholds[model],
        confidence=CONFIDENCE,
        min_num_trials=MIN_ITERATIONS,
        max_num_trials=MAX_ITERATIONS,
        random_seed=0,
    )
    points1, points2 = pair.matches.points1, pair.matches.points2
    if model == "F":
        with stopwatch:
            found = pycolmap.estimate_fundamental_matrix(points1, points2, options)
        return Solution(F=found["F"], inliers=found["inlier_mask"]) if found else Solution()
    camera1, camera2 = (pycolmap.Camera(**pinhole(c)) for c in (pair.camera1, pair.camera2))
    views = camera1, points1, camera2, points2
    with stopwatch:
        found = pycolmap.estimate_relative_pose(*views, options)
        if not found:
            return Solution()
        refined = pycolmap.refine_relative_pose(
            found["cam2_from_cam1"], *views, found["inlier_mask"]
        )
    pose = (refined or found)["cam2_from_cam1"]
    return Solution(R=pose.rotation.matrix(), t=pose.translation)


def solve_pymagsac(
    pair: Pair, model: str, stopwatch: Stopwatch, *, thresholds: Thresholds
) -> Solution:
    import pymagsac

    sizes = (*image_size(pair.camera1), *image_size(pair.camera2))
    settings = {"sigma_th": thresholds[model], "sampler": 4}  # the AR-Sampler
    return _find_matrix(pymagsac, pair, model, stopwatch, sizes, settings)


def solve_pygcransac(
    pair: Pair, model: str, stopwatch: Stopwatch, *, thresholds: Thresholds
) -> Solution:
    import pygcransac

    sizes = (*image_size(pair.camera1)[::-1], *image_size(pair.camera2)[::-1])
    settings = {"threshold": thresholds[model], "sampler": 1}  # PROSAC
    return _find_matrix(pygcransac, pair, model, stopwatch, sizes, settings)


def solve_pysuperansac(
    pair: Pair, model: str, stopwatch: Stopwatch, *, thresholds: Thresholds
) -> Solution:
    import pysuperansac

    if len(pair.matches) < _FEWEST_MATCHES:
        return Solution()
    settings = pysuperansac.RANSACSettings()
    settings.inlier_threshold = thresholds[model]
    settings.confidence = CONFIDENCE
    settings.min_iterations, settings.max_iterations = MIN_ITERATIONS, MAX_ITERATIONS
    rows = np.hstack([pair.matches.points1, pair.matches.points2])
    sizes = [*image_size(pair.camera1), *image_size(pair.camera2)]
    intrinsics = pair.camera1.K, pair.camera2.K
    with stopwatch:
        if model == "E":
            found = pysuperansac.estimateEssentialMatrix(rows, *intrinsics, sizes, config=settings)
        else:
            found = pysuperansac.estimateFundamentalMatrix(rows, sizes, config=settings)
    return Solution(**{model: found[0]}, inliers=np.asarray(found[1], dtype=int))


def _find_matrix(
    library: Any,
    pair: Pair,
    model: str,
    stopwatch: Stopwatch,
    sizes: tuple[int, ...],
    settings: dict[str, Any],
) -> Solution:
    """The interface that pymagsac and pygcransac share."""
    if len(pair.matches) < _FEWEST_MATCHES:
        return Solution()
    rows = np.hstack([pair.matches.points1, pair.matches.points2])
    find = library.findEssentialMatrix if model == "E" else library.findFundamentalMatrix
    intrinsics = (pair.camera1.K, pair.camera2.K) if model == "E" else ()
    by_rank = np.linspace(1, 0, len(rows), endpoint=False)
    budget = {"conf": CONFIDENCE, "min_iters": MIN_ITERATIONS, "max_iters": MAX_ITERATIONS}
    with stopwatch:
        matrix, mask = find(rows, *intrinsics, *sizes, by_rank, **budget, **settings)
    return Solution(**{model: matrix}, inliers=np.asarray(mask, dtype=bool))


def image_size(camera: Camera) -> tuple[int, int]:
    return camera.width, camera.height


def pinhole(camera: Camera) -> dict[str, Any]:
    K = camera.K
    parameters = [K[0, 0], K[1, 1], K[0, 2], K[1, 2]]
    return {
        "model": "PINHOLE",
        "width": camera.width,
        "height": camera.height,
        "params": parameters,
    }


def _normalized(points: Array, camera: Camera) -> Array:
    return homogeneous(points) @ np.linalg.inv(camera.K)[:2].T
