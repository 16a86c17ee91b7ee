"""What training and the experiments ask of a pair with a known pose. Needs no torch."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .. import estimate_fundamental, estimate_relative_pose
from ..datasets.pair_set import Pair
from ..geometry.epipolar import (
    Array,
    fundamental_from_pose,
    pose_error_deg,
    pose_from_fundamental,
    sampson_distance,
)
from ..results import EpipolarGeometry, RelativePose

Result = RelativePose | EpipolarGeometry


def true_fundamental(pair: Pair) -> Array:
    assert pair.R is not None and pair.t is not None
    return fundamental_from_pose(pair.R, pair.t, pair.camera1.K, pair.camera2.K)


def true_distances(pair: Pair) -> Array:
    return sampson_distance(true_fundamental(pair), pair.matches.points1, pair.matches.points2)


def views(pair: Pair, model: str) -> list[Any]:
    """What the estimate function for `model` is told about the two cameras."""
    cameras = [pair.camera1, pair.camera2]
    return cameras if model == "essential" else [(c.width, c.height) for c in cameras]


def estimate(pair: Pair, model: str, **options: Any) -> Result:
    if model == "essential":
        return estimate_relative_pose(pair.matches, *views(pair, model), **options)
    return estimate_fundamental(pair.matches, *views(pair, model), **options)


def pose_error_of(result: Result, pair: Pair) -> float:
    """In degrees. A fundamental matrix gives its pose through the true cameras."""
    assert pair.R is not None and pair.t is not None
    R: Array | None = None
    t: Array | None = None
    if isinstance(result, RelativePose):
        R, t = result.R, result.t
    elif result.F is not None:
        points = (pair.matches.points1[result.inliers], pair.matches.points2[result.inliers])
        R, t = pose_from_fundamental(result.F, pair.camera1.K, pair.camera2.K, *points)
    return pose_error_deg(R, t, pair.R, pair.t)


def below_snn_ratio(pair: Pair, limit: float | None) -> Pair:
    """The paper's filter. Matches without ratios all pass."""
    if limit is None or pair.matches.snn_ratio is None:
        return pair
    return replace(pair, matches=pair.matches[pair.matches.snn_ratio < limit])


def spread_evenly(count: int, limit: int) -> list[int]:
    """At most `limit` of the positions below `count`."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(int).tolist()
