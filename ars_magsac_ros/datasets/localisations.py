"""Queries for absolute pose, made from a pair set."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..geometry import epipolar
from ..geometry.epipolar import Array
from .pair_set import Pair, PairSet

_TRUE_MATCH_PX = 1.0
_LEAST_PARALLAX = 0.02  # radians
_FEWEST_POINTS = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Query(Pair):
    """A pair whose second view is to be localised, from the `points` that the first view sees.

    They are in the first camera's frame, and `t` has their scale.
    """

    points: Array

    def error_deg(self, R: Array | None, t: Array | None) -> float:
        """The larger of the errors of rotation and of position, as seen from the median point."""
        assert self.R is not None and self.t is not None
        if R is None or t is None or not np.isfinite(np.c_[R, t]).all():
            return epipolar.FAILURE_ERROR_DEG
        centre = -self.R.T @ self.t
        distance = np.median(np.linalg.norm(self.points - centre, axis=1))
        position = np.degrees(np.linalg.norm(centre + R.T @ t) / distance)
        return min(max(epipolar.rotation_error_deg(R, self.R), position), 180.0)


class Localiser:
    """Triangulates a pair set's true matches with its true poses."""

    def __init__(self, pair_set: PairSet) -> None:
        self._set, self._arrays = pair_set, pair_set.arrays
        # For each image: the other image, and a (keypoint, parallax, x, y, z) row for each point.
        self._seen: dict[int, list[tuple[int, Array]]] = defaultdict(list)
        for index, pair in enumerate(pair_set):
            if pair.has_ground_truth:
                self._triangulate(index, pair)

    def query(self, index: int) -> Query | None:
        """The pair's own second view has no part in its points. None if too few are left."""
        first, second = self._arrays["pairs"][index]
        others = [rows for image, rows in self._seen[first] if image != second]
        rows = np.concatenate([np.empty((0, 5)), *others])
        rows = rows[np.argsort(-rows[:, 1], kind="stable")]
        keypoints, widest = np.unique(rows[:, 0], return_index=True)
        wanted = self._keypoints(index)[:, 0]
        known = np.isin(wanted, keypoints)
        pair = self._set[index]
        if known.sum() < _FEWEST_POINTS or not pair.has_ground_truth:
            return None
        points = rows[widest[np.searchsorted(keypoints, wanted[known])], 2:]
        R, t = self._motion(index)
        return Query(pair.matches[known], pair.camera1, pair.camera2, R, t, points=points)

    def _triangulate(self, index: int, pair: Pair) -> None:
        R, t = self._motion(index)
        K1, K2, matches = pair.camera1.K, pair.camera2.K, pair.matches
        rays1 = epipolar.homogeneous(matches.points1) @ np.linalg.inv(K1).T
        rays2 = epipolar.homogeneous(matches.points2) @ np.linalg.inv(K2).T
        # depth2 ray2 = depth1 R ray1 + t. A cross product with ray 2 leaves depth 1 alone.
        across = np.cross(rays2, rays1 @ R.T)
        parallax = np.linalg.norm(across, axis=1)
        depths = np.einsum("ij,ij->i", np.cross(t, rays2), across) / (parallax**2 + 1e-20)
        F = epipolar.fundamental_from_pose(R, t, K1, K2)
        kept = epipolar.sampson_distance(F, matches.points1, matches.points2) < _TRUE_MATCH_PX
        kept &= (depths > 0) & (parallax > _LEAST_PARALLAX)
        points = (rays1 * depths[:, None])[kept]
        images, keypoints = self._arrays["pairs"][index], self._keypoints(index)[kept]
        for view, in_view in enumerate((points, points @ R.T + t)):
            rows = np.c_[keypoints[:, view], parallax[kept], in_view]
            self._seen[images[view]].append((images[1 - view], rows))

    def _keypoints(self, index: int) -> Array:
        return self._arrays["matches"][slice(*self._arrays["match_offsets"][index : index + 2])]

    def _motion(self, index: int) -> tuple[Array, Array]:
        (R1, R2), (t1, t2) = (self._arrays[name][self._arrays["pairs"][index]] for name in "Rt")
        return R2 @ R1.T, t2 - R2 @ R1.T @ t1
