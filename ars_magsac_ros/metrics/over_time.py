"""A trajectory beside its truth and its own verdicts, frame by frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..geometry.epipolar import Array
from .trajectory import MIN_PATH_M

WINDOW_S = 1.0
WRONG_DEG, WRONG_M, WRONG_SHARE = 10.0, 0.15, 1 / 3

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for each frame, but `truth` has only those that `known` marks. Stamps are seconds.

    `tracking` holds the values of `Tracking`, and `sigma` the position's standard deviation. Both
    are NaN where the odometry gave none, as for the first frame.
    """

    stamps: Array
    poses: Array
    known: Mask
    truth: Array
    tracking: Array
    sigma: Array

    def length_ratios(self) -> Array:
        """The distance of each frame's last second, over the true one. NaN where that is short."""
        rows = np.arange(len(self.truth))
        ours, true = map(_lengths, self._last_seconds(rows, 0 * rows))
        ratios = np.full(len(self.stamps), np.nan)
        ratios[self.known] = ours / np.where(true < MIN_PATH_M, np.nan, true)
        return ratios

    def wrong_among(self, trusted: Mask, fit_scale: bool) -> Mask:
        """For each trusted frame with a truth, whether the motion of its last second is far off.

        A frame that is not trusted admits a break, so no motion is taken across one, and each
        stretch between two is fitted with a scale of its own.
        """
        rows = np.flatnonzero(trusted[self.known])
        breaks = np.cumsum(~trusted)[self.known][rows]
        _, firsts, stretch = np.unique(breaks, return_index=True, return_inverse=True)
        ours, true = self._last_seconds(rows, rows[firsts][stretch])
        if fit_scale:
            ours_sum, true_sum = (np.bincount(stretch, _lengths(one)) for one in (ours, true))
            ours[:, :3, 3] *= (true_sum / np.where(ours_sum > 0, ours_sum, 1))[stretch, None]
        error = np.linalg.inv(true) @ ours
        cosine = (np.trace(error, axis1=1, axis2=2) - 2) / 2
        is_far = _lengths(error) > WRONG_M + WRONG_SHARE * _lengths(true)
        return is_far | (cosine < np.cos(np.radians(WRONG_DEG)))

    def _last_seconds(
        self, rows: NDArray[np.intp], earliest: NDArray[np.intp]
    ) -> tuple[Array, Array]:
        """The estimated and the true motion that lead to these rows of `truth`."""
        stamps, poses = self.stamps[self.known], self.poses[self.known]
        starts = np.searchsorted(stamps, stamps[rows] - WINDOW_S + 1e-3) - 1  # stamps jitter
        starts = np.maximum(starts, earliest)
        ours, true = (np.linalg.inv(one[starts]) @ one[rows] for one in (poses, self.truth))
        return ours, true


def _lengths(motions: Array) -> Array:
    return np.linalg.norm(motions[:, :3, 3], axis=1)
