"""Stage two's losses: how bad one estimate is, from 0 to 1. A failure scores 1 in each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..datasets.pair_set import Pair
from ..geometry.epipolar import Array, sampson_distance
from ..matches import Matches
from ..metrics.pairs import f1_score, median_epipolar_error
from .pairs import Result, pose_error_of, true_distances, true_fundamental

POSE_LIMIT_DEG = 20.0  # the mean pose loss is then one minus AUC@20
EPIPOLAR_LIMIT_PX = 10.0


@dataclass(frozen=True)
class TaskLosses:
    """The losses on one pair. Each method is named as in the config's `losses`."""

    pair: Pair
    has_ground_truth: bool
    threshold: float

    def total(self, result: Result, weights: dict[str, float]) -> float:
        """The weighted sum of those losses that this pair has the data for."""
        return sum(
            weight * (1.0 if result.F is None else float(np.fmin(getattr(self, name)(result), 1)))
            for name, weight in weights.items()
            if self.has_data_for(name)
        )

    def has_data_for(self, name: str) -> bool:
        if name == "inliers" or not self.has_ground_truth:
            return name == "inliers"
        matches = self.pair.matches
        columns = {"orientation": matches.angle1, "scale": matches.scale1}
        if name in columns and columns[name] is None:
            return False
        return name == "pose" or len(self._true_inliers) > 0

    def pose(self, result: Result) -> float:
        return pose_error_of(result, self.pair) / POSE_LIMIT_DEG

    def orientation(self, result: Result) -> float:
        return self._mean_difference(orientation_errors, result)

    def scale(self, result: Result) -> float:
        return self._mean_difference(scale_errors, result)

    def scale_as_printed(self, result: Result) -> float:
        return self._mean_difference(printed_scale_errors, result)

    def epipolar(self, result: Result) -> float:
        error = median_epipolar_error(result.F, self._true_F, *self._points, self.threshold)
        return error / EPIPOLAR_LIMIT_PX

    def f1(self, result: Result) -> float:
        return 1 - f1_score(result.F, self._true_F, *self._points, self.threshold)

    def inliers(self, result: Result) -> float:
        """Counted at a fixed threshold, as the estimator's own may widen for a bad model."""
        assert result.F is not None
        return 1 - float(np.mean(sampson_distance(result.F, *self._points) < self.threshold))

    def _mean_difference(self, errors: Callable[[Array, Matches], Array], result: Result) -> float:
        assert result.F is not None
        estimated, true = (errors(F, self._true_inliers) for F in (result.F, self._true_F))
        return float(np.mean(np.fmin(np.abs(estimated - true), 1)))

    @property
    def _points(self) -> tuple[Array, Array]:
        return self.pair.matches.points1, self.pair.matches.points2

    @cached_property
    def _true_F(self) -> Array:
        return true_fundamental(self.pair)

    @cached_property
    def _true_inliers(self) -> Matches:
        return self.pair.matches[true_distances(self.pair) < self.threshold]


def orientation_errors(F: Array, matches: Matches) -> Array:
    """The paper's f: the angle from n1, turned as the feature turns, to n2. Ideally pi."""
    assert matches.angle1 is not None and matches.angle2 is not None
    normal1, normal2 = _normals(F, matches)
    turned = normal1 * np.exp(1j * (matches.angle2 - matches.angle1))
    return np.abs(np.angle(turned * normal2.conj()))


def scale_errors(F: Array, matches: Matches) -> Array:
    """How far, in log units, the features' growth is from the |n1| / |n2| that F implies."""
    assert matches.scale1 is not None and matches.scale2 is not None
    normal1, normal2 = _normals(F, matches)
    return np.abs(np.log(matches.scale2 / matches.scale1 * np.abs(normal2) / np.abs(normal1)))


def printed_scale_errors(F: Array, matches: Matches) -> Array:
    """The paper's g, without the features' growth, which cancels in the loss."""
    normal1, normal2 = _normals(F, matches)
    return -np.abs(normal2) / np.abs(normal1)


def _normals(F: Array, matches: Matches) -> tuple[NDArray[Any], NDArray[Any]]:
    """n1 and n2 of the epipolar lines, as complex numbers. Never zero, even on an epipole."""
    normal1 = matches.points2 @ F[:2, :2] + F[2, :2]
    normal2 = matches.points1 @ F[:2, :2].T + F[:2, 2]
    return normal1 @ [1, 1j] + 1e-150, normal2 @ [1, 1j] + 1e-150
