"""Means over scenes, with 95% bootstrap intervals. AUCs are in percent.

`scenes` gives the scene of each value; without it, all are from one.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..files.result_tables import Estimate
from ..geometry.epipolar import Array
from .pairs import auc, bootstrap_interval, mean_over_scenes


def mean_estimate(values: ArrayLike, scenes: ArrayLike | None = None) -> Estimate:
    values = np.asarray(values, dtype=np.float64)
    labels = np.zeros(len(values)) if scenes is None else np.asarray(scenes)
    groups = [values[labels == label] for label in np.unique(labels)]
    return Estimate(mean_over_scenes(groups), *bootstrap_interval(groups))


def auc_estimate(
    errors: ArrayLike, scenes: ArrayLike | None = None, threshold: float = 10.0
) -> Estimate:
    return mean_estimate(_auc_of_each(errors, threshold), scenes)


def auc_difference(
    errors: ArrayLike,
    baseline_errors: ArrayLike,
    scenes: ArrayLike | None = None,
    threshold: float = 10.0,
) -> Estimate:
    """Pair by pair, which gives a far narrower interval than two separate ones suggest."""
    gains = _auc_of_each(errors, threshold) - _auc_of_each(baseline_errors, threshold)
    return mean_estimate(gains, scenes)


def _auc_of_each(errors: ArrayLike, threshold: float) -> Array:
    """The exact AUC is a mean over pairs. A pair may have a row of errors, from several seeds."""
    return np.array([100 * auc(error, threshold) for error in np.asarray(errors)])
