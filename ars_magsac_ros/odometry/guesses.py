"""Internal. Poses in the map from the package's estimators, for the map to refine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _odometry
from .._odometry import SCENE_QUANTILE
from ..absolute_pose import estimate_absolute_pose
from ..camera import Camera
from ..correspondences import Correspondences
from ..estimate import estimate_relative_pose
from ..features import Features, match_indices
from ..geometry.poses import invert, make_pose
from ..matches import Matches
from ..results import Status
from .frames import View
from .motion import Motion
from .rigid import Array
from .structure import inverse_ranges
from .twin import Expectation

MIN_TRACKS = 12
VISIBLE_PARALLAX = 0.5  # pixels
MIN_PARALLAX = 4.0
AMPLE_PARALLAX = 16.0  # waiting for more would not settle the pose, only lose tracks
MAX_DIRECTION_ERROR = 0.03  # radians, one standard deviation
SAME_DIRECTION = 0.94  # cosine
SAME_ROTATION = 0.025  # radians; a rolling shutter alone can bend a pair by less
WORSE_FIT = 1.5
MIN_FORWARD = 0.2  # of a unit ray, for it to fit into a pinhole image
MAX_SEEDS = 200  # for the absolute pose
PNP_THRESHOLD = 4.0  # pixels


@dataclass(frozen=True, eq=False)
class TwoViewPose:
    """A pose that `is_sure` has no rival. One that `is_ripe` has the parallax to triangulate."""

    pose: Array
    is_sure: bool
    is_ripe: bool


def parallax(rays1: Array, rays2: Array) -> float:
    """What the best rotation leaves, for three tracks in ten. A wrong pose cannot inflate it."""
    if len(rays1) < MIN_TRACKS:
        return 0.0
    weights = np.ones((len(rays1), 1))
    for _round in range(3):
        left, _, right = np.linalg.svd((weights * rays1).T @ rays2)
        misses = np.linalg.norm(rays1 - rays2 @ (left @ right).T, axis=1)
        weights = 1 / (misses[:, None] + 1e-4)
    rank = int(0.7 * len(rays1))
    return float(np.partition(misses, rank)[rank])


def two_view_pose(
    local_map: _odometry.LocalMap, view: View, location: _odometry.Location, expected: Expectation
) -> TwoViewPose | None:
    """The pose from the tracks that reach back to a keyframe, once they show parallax."""
    keyframe, rows = local_map.shared_rays(view.frame, location)
    rows = rows[(rows[:, 2] > MIN_FORWARD) & (rows[:, 5] > MIN_FORWARD)]
    pixels = parallax(rows[:, :3], rows[:, 3:6]) / view.pixel
    if pixels < VISIBLE_PARALLAX:
        return None
    camera, (first, second) = pinhole(view.pixel, rows[:, :3], rows[:, 3:6])
    matches = Matches(first, second)
    found = estimate_relative_pose(matches, camera, prior="uniform")
    motion = Motion.from_pose(found, matches, camera, reference_stamp_ns=0, stamp_ns=1)
    motion = expected.likelier_pose(motion)
    if motion.rotation is None or motion.direction is None:
        return None
    # The length that leaves the scene as deep as the map believes it to be.
    nearness = np.quantile(
        inverse_ranges(motion, motion.rotation, motion.direction), SCENE_QUANTILE
    )
    if not nearness > 0:
        return None
    length = nearness / max(np.quantile(rows[:, 6], SCENE_QUANTILE), local_map.inverse_depth / 4)
    is_sure = _is_sure(motion)
    needed = MIN_PARALLAX if is_sure else AMPLE_PARALLAX
    if expected.down is not None:  # wheels rule out most wrong poses
        needed /= 4
    step = make_pose(motion.rotation, length * motion.direction)
    return TwoViewPose(keyframe @ step, is_sure, pixels > needed)


def _is_sure(motion: Motion) -> bool:
    variance = motion.covariance[:3, :3].trace()
    return bool(motion.status is Status.OK and variance < MAX_DIRECTION_ERROR**2)


def contradicts(motion: Motion, step: Array) -> bool | None:
    """Whether the pair's own pose is another than this step, and fits its matches far better."""
    if not _is_sure(motion) or motion.rotation is None or motion.direction is None:
        return None
    direction = step[:3, 3] / (np.linalg.norm(step[:3, 3]) + 1e-300)
    if direction @ motion.direction > SAME_DIRECTION:
        return False

    if np.linalg.norm(step[:3, :3] - motion.rotation) / 2**0.5 < SAME_ROTATION:
        return None

    def misfit(rotation: Array, baseline: Array) -> float:
        normals = np.cross(baseline, motion.rays1)
        misses = np.abs(np.sum(normals * (motion.rays2 @ rotation.T), axis=1))
        return float(np.quantile(misses / (np.linalg.norm(normals, axis=1) + 1e-9), 0.8))

    a, b = misfit(step[:3, :3], direction), misfit(motion.rotation, motion.direction)
    return a > WORSE_FIT * b or None


def absolute_pose(
    local_map: _odometry.LocalMap, view: View, most: int = MAX_SEEDS, iterations: int = 200
) -> Array | None:
    """The pose from the frame's seeds alone, which needs no prediction."""
    rays, ids = view.frame.seeds()
    points = local_map.points(ids)[:, :3]
    rows = np.flatnonzero(np.isfinite(points[:, 0]) & (rays[:, 2] > MIN_FORWARD))
    if len(rows) < MIN_TRACKS:
        return None
    rows = rows[:: -(-len(rows) // most)]
    camera, (pixels,) = pinhole(view.pixel, rays[rows])
    found = estimate_absolute_pose(
        Correspondences(pixels, points[rows]),
        camera,
        prior="uniform",
        threshold=PNP_THRESHOLD,
        max_iterations=iterations,
    )
    return None if found.R is None or found.t is None else invert(make_pose(found.R, found.t))


def recognised_pose(
    local_map: _odometry.LocalMap, view: View, ids: NDArray[np.int64]
) -> Array | None:
    """The pose from these landmarks' descriptors, wherever they are. Replaces the frame's seeds."""
    pairs = matching_rows(local_map.descriptors(ids), view.frame.descriptors())
    view.frame.set_seeds(pairs[:, 1], ids[pairs[:, 0]])
    return absolute_pose(local_map, view, most=max(len(pairs), 1), iterations=2000)


def matching_rows(known: NDArray[Any], seen: NDArray[Any], max_ratio: float = 0.9) -> NDArray[Any]:
    """The indices (N, 2) of descriptors that match, best first. Their kinds may differ."""
    is_alike = known.shape[1] == seen.shape[1] and known.dtype == seen.dtype
    if min(len(known), len(seen)) < MIN_TRACKS or not is_alike:
        return np.empty((0, 2), np.int64)
    first, second = (Features(np.zeros((len(rows), 2)), descriptors=rows) for rows in (known, seen))
    pairs, ratios = match_indices(first, second, max_snn_ratio=max_ratio)
    return pairs[np.argsort(ratios, kind="stable")]


def pinhole(pixel: float, *rays: Array) -> tuple[Camera, list[Array]]:
    """An ideal camera that just holds the rays, and their pixels in it."""
    points = [some[:, :2] / (pixel * some[:, 2:]) for some in rays]
    half = np.ceil(np.max([np.abs(some).max(axis=0) for some in points], axis=0)) + 1
    K = np.array([[1 / pixel, 0, half[0]], [0, 1 / pixel, half[1]], [0, 0, 1]])
    return Camera(K, int(2 * half[0]), int(2 * half[1])), [some + half for some in points]
