"""One estimator on one pair: what is timed, and how the answer is scored."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..datasets.localisations import Query
from ..datasets.pair_set import Pair
from ..geometry import epipolar as geometry
from ..geometry.epipolar import Array
from ..metrics.pairs import f1_score, median_epipolar_error

MODELS = ("E", "F")
ABSOLUTE = "absolute"  # the model of a `Query`


class Stopwatch:
    """Adds up the time spent in its `with` blocks."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.seconds = 0.0

    def __enter__(self) -> None:
        self._start = self._clock()

    def __exit__(self, *exception: object) -> None:
        self.seconds += self._clock() - self._start


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A pose, or else E or F with the inliers (a mask or indices) that choose among its poses."""

    R: Array | None = None
    t: Array | None = None
    E: Array | None = None
    F: Array | None = None
    inliers: NDArray[Any] | None = None
    prior_seconds: float = math.nan


@dataclass(frozen=True)
class Method:
    """`solve(pair, model, stopwatch)` gets the matches below `max_snn_ratio`, the best first."""

    name: str
    label: str
    solve: Callable[[Pair, str, Stopwatch], Solution]
    library: str = "ars_magsac_ros"
    max_snn_ratio: float | None = None

    @property
    def is_ours(self) -> bool:
        return self.library == "ars_magsac_ros"

    def input_for(self, pair: Pair) -> Pair:
        matches = pair.matches
        if self.max_snn_ratio is None:
            return pair
        if matches.snn_ratio is not None:
            order = np.argsort(matches.snn_ratio, kind="stable")
            matches = matches[order[matches.snn_ratio[order] < self.max_snn_ratio]]
        elif matches.score is not None:
            matches = matches[np.argsort(-matches.score, kind="stable")]
        return replace(pair, matches=matches)


@dataclass(frozen=True)
class Trial:
    """The defaults describe a pair on which the estimator crashed."""

    pose_error_deg: float = geometry.FAILURE_ERROR_DEG
    seconds: float = math.nan
    prior_seconds: float = math.nan
    f1: float = 0.0
    epipolar_error_px: float = math.inf


def run_trial(method: Method, model: str, pair: Pair, clock: Callable[[], float]) -> Trial:
    assert pair.R is not None and pair.t is not None
    given = method.input_for(pair)
    stopwatch = Stopwatch(clock)
    solution = method.solve(given, model, stopwatch)
    if model == ABSOLUTE:
        assert isinstance(pair, Query)
        error = pair.error_deg(solution.R, solution.t)
        return Trial(error, stopwatch.seconds, solution.prior_seconds)
    K1, K2 = pair.camera1.K, pair.camera2.K
    R, t, F = solution.R, solution.t, _usable(solution.F)
    if (E := _usable(solution.E)) is not None:
        F = geometry.fundamental_from_essential(E, K1, K2)
    if F is not None:
        inliers = given.matches[np.ravel(np.asarray(solution.inliers))]
        R, t = geometry.pose_from_fundamental(F, K1, K2, inliers.points1, inliers.points2)
    error = geometry.pose_error_deg(R, t, pair.R, pair.t)
    trial = Trial(error, stopwatch.seconds, solution.prior_seconds)
    if model == "E":
        return trial
    F_true = geometry.fundamental_from_pose(pair.R, pair.t, K1, K2)
    comparison = (F, F_true, pair.matches.points1, pair.matches.points2)
    return replace(
        trial, f1=f1_score(*comparison), epipolar_error_px=median_epipolar_error(*comparison)
    )


def _usable(matrix: Array | None) -> Array | None:
    """Peers mark failure with None, zeros or NaN. OpenCV may stack several solutions."""
    if matrix is None or np.size(matrix) < 9:
        return None
    first = np.ravel(matrix)[:9].reshape(3, 3)
    return first if np.isfinite(first).all() and first.any() else None
