"""Accuracy measures for pairs of images. All shares are fractions of one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..geometry.epipolar import Array, symmetric_epipolar_distance

AUC_THRESHOLDS_DEG = (5, 10, 20)
TRUE_INLIER_PX = 1.0
_AUC_BIN_DEG = 5.0


def auc(errors_deg: ArrayLike, threshold_deg: float = 10.0, *, binned: bool = False) -> float:
    """The mean height of the recall curve up to the threshold. NaN counts as a failure.

    `binned` gives the paper's form: the mean of the recalls at 5°, 10° and so on.
    """
    errors = np.nan_to_num(np.asarray(errors_deg, dtype=np.float64).ravel(), nan=np.inf)
    if not errors.size:
        raise ValueError("errors_deg is empty: an AUC needs at least one pair")
    if not binned:
        return float(np.mean(1 - np.minimum(errors, threshold_deg) / threshold_deg))
    if threshold_deg % _AUC_BIN_DEG:
        raise ValueError(f"a binned AUC needs a multiple of 5 degrees, not {threshold_deg}")
    edges = np.arange(_AUC_BIN_DEG, threshold_deg + 1, _AUC_BIN_DEG)
    return float(np.mean(errors[:, None] < edges))


def mean_over_scenes(
    scenes: Sequence[ArrayLike], statistic: Callable[[NDArray[Any]], Any] = np.mean
) -> float:
    """Each scene counts the same, however many pairs it has."""
    return float(np.mean([statistic(np.asarray(values)) for values in scenes]))


def bootstrap_interval(
    scenes: Sequence[ArrayLike],
    statistic: Callable[[NDArray[Any]], Any] = np.mean,
    *,
    resamples: int = 1000,
    seed: int = 0,
) -> tuple[float, float]:
    """The 95% interval of `mean_over_scenes`, from pairs drawn again within each scene.

    `scenes` holds one array of per-pair values for each scene; for one scene, pass `[values]`.
    """
    rng = np.random.default_rng(seed)
    total = np.zeros(resamples)
    for values in map(np.asarray, scenes):
        if values.ndim == 0:
            raise ValueError("scenes must hold one array for each scene, not single values")
        total += [statistic(rng.choice(values, len(values))) for _ in range(resamples)]
    low, high = np.percentile(total / len(scenes), [2.5, 97.5])
    return float(low), float(high)


def f1_score(
    F: Array | None,
    F_true: Array,
    points1: Array,
    points2: Array,
    threshold: float = TRUE_INLIER_PX,
) -> float:
    """How well the matches within `threshold` pixels of F agree with those of the true F."""
    if F is None:
        return 0.0
    found = symmetric_epipolar_distance(F, points1, points2) < threshold
    true = symmetric_epipolar_distance(F_true, points1, points2) < threshold
    return float(2 * np.sum(found & true) / max(found.sum() + true.sum(), 1))


def median_epipolar_error(
    F: Array | None,
    F_true: Array,
    points1: Array,
    points2: Array,
    threshold: float = TRUE_INLIER_PX,
) -> float:
    """The true inliers' median symmetric distance from F, in pixels; infinite without either."""
    true = symmetric_epipolar_distance(F_true, points1, points2) < threshold
    if F is None or not true.any():
        return float("inf")
    return float(np.median(symmetric_epipolar_distance(F, points1[true], points2[true])))


def average_precision(scores: ArrayLike, is_inlier: ArrayLike) -> float:
    """The mean precision at each inlier, highest score first; 0 without inliers.

    Equal scores are taken together, so that the order of the input earns nothing.
    """
    costs = -np.asarray(scores, dtype=np.float64)
    inlier_costs = np.sort(costs[np.asarray(is_inlier, dtype=bool)])
    if not inlier_costs.size:
        return 0.0
    inliers_so_far = np.searchsorted(inlier_costs, inlier_costs, side="right")
    matches_so_far = np.searchsorted(np.sort(costs), inlier_costs, side="right")
    return float(np.mean(inliers_so_far / matches_so_far))
