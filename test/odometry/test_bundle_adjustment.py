"""The Schur step against SciPy's solver, on residuals that are written down here anew."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ars_magsac_ros import _odometry
from ars_magsac_ros.geometry.poses import make_pose

NOISE, RANGE_NOISE, CAUCHY_WIDTH = 1e-3, 4e-3, 2.385
POSES, POINTS, FIXED = 5, 14, 2  # two fixed poses leave no freedom of scale


def unpack(values):
    return values[: 6 * POSES].reshape(-1, 6), values[6 * POSES :].reshape(-1, 3)


def measure(values, links):
    """Each observation's stereographic projection and inverse range."""
    poses, points = unpack(values)
    poses, points = poses[links[:, 0]], points[links[:, 1]]
    seen = Rotation.from_rotvec(poses[:, 3:]).inv().apply(points - poses[:, :3])
    ranges = np.linalg.norm(seen, axis=1, keepdims=True)
    return np.hstack([2 * seen[:, :2] / (ranges + seen[:, 2:]), 1 / ranges])


def robust(errors):
    """Residuals whose squared length is the Cauchy loss of the rows' squared lengths."""
    squared = np.sum(errors**2, axis=1, keepdims=True) / CAUCHY_WIDTH**2 + 1e-30
    return (errors * np.sqrt(np.log1p(squared) / squared)).ravel()


class Problem:
    def __init__(self, seed, ranged_share, outliers):
        rng = np.random.default_rng(seed)
        poses = rng.normal(0, [0.7, 0.7, 0.3, 0.1, 0.1, 0.1], (POSES, 6))
        points = rng.uniform([-2, -2, 3], [2, 2, 7], (POINTS, 3))
        truth = np.concatenate([poses.ravel(), points.ravel()])
        links = np.argwhere(np.ones((POSES, POINTS)))
        self.links = np.delete(links, np.s_[::9], axis=0)
        count = len(self.links)
        self.spread = rng.uniform(0.7, 1.5, (count, 1))
        self.is_ranged = rng.random(count) < ranged_share
        self.seen = measure(truth, self.links)
        self.seen += rng.normal(0, [NOISE, NOISE, RANGE_NOISE], (count, 3))
        self.seen[:outliers] += 0.05
        self.start = truth + rng.normal(0, 3e-3, truth.shape)
        self.start[: 6 * FIXED] = truth[: 6 * FIXED]

    def residuals(self, free):
        errors = self.seen - measure(np.concatenate([self.start[: 6 * FIXED], free]), self.links)
        points, ranges = errors[:, :2] / (NOISE * self.spread), errors[self.is_ranged, 2:]
        return np.concatenate([robust(points), robust(ranges / RANGE_NOISE)])

    def ours(self, iterations):
        poses, points = unpack(self.start)
        poses = [make_pose(Rotation.from_rotvec(row[3:]).as_matrix(), row[:3]) for row in poses]
        height = 1 - np.sum(self.seen[:, :2] ** 2, axis=1, keepdims=True) / 4
        ranges = [self.seen[:, 2], self.is_ranged / RANGE_NOISE**2]
        rows = np.column_stack([self.links, self.seen[:, :2], height, self.spread, *ranges])
        free = list(range(FIXED, POSES))
        poses, points, cost = _odometry.bundle_adjust(poses, free, points, rows, NOISE, iterations)
        poses = [[*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_rotvec()] for pose in poses]
        return np.concatenate([np.ravel(poses), points.ravel()]), cost


@pytest.mark.parametrize(("ranged_share", "outliers"), [(0, 0), (0.6, 0), (0.6, 4)])
@pytest.mark.parametrize("seed", range(2))
def test_the_minimum_is_the_one_that_scipy_finds(seed, ranged_share, outliers):
    problem = Problem(seed, ranged_share, outliers)
    theirs = least_squares(problem.residuals, problem.start[6 * FIXED :], x_scale="jac", ftol=1e-12)
    values, cost = problem.ours(100)
    assert cost == pytest.approx(2 * theirs.cost, rel=1e-6)
    np.testing.assert_allclose(values[: 6 * FIXED], problem.start[: 6 * FIXED], atol=1e-12)
    np.testing.assert_allclose(values[6 * FIXED :], theirs.x, atol=5e-4)
    assert np.abs(problem.start[6 * FIXED :] - theirs.x).max() > 1e-2


def test_the_cost_never_rises_and_a_few_steps_do_nearly_all():
    problem = Problem(0, 0.6, 4)
    costs = np.array([problem.ours(iterations)[1] for iterations in (0, 1, 2, 3, 4, 100)])
    assert (np.diff(costs) <= 0).all()
    assert costs[4] - costs[-1] < 0.01 * (costs[0] - costs[-1])
