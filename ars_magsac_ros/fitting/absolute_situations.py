"""Hard queries for absolute pose with known answers: few inliers, a narrow view, a marker."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ..camera import Camera
from ..datasets.localisations import Query
from ..geometry.epipolar import Array
from ..matches import Matches


def true_errors(query: Query) -> Array:
    """Reprojection errors under the true pose, in pixels."""
    assert query.R is not None and query.t is not None
    seen = (query.points @ query.R.T + query.t) @ query.camera2.K.T
    return np.linalg.norm(seen[:, :2] / seen[:, 2:] - query.matches.points2, axis=1)


def with_few_inliers(query: Query, count: int, rng: Generator) -> Query:
    """All the wrong matches, and `count` of the true ones."""
    errors = true_errors(query)
    kept = errors > 6
    kept[rng.permutation(np.flatnonzero(errors < 3))[:count]] = True
    return _subset(query, kept)


def with_one_patch(query: Query, count: int, rng: Generator) -> Query:
    """The `count` matches nearest to one of them, as when the map covers little of the view."""
    pixels = query.matches.points2
    distances = np.linalg.norm(pixels - rng.choice(pixels), axis=1)
    return _subset(query, np.argsort(distances)[:count])


def marker(rng: Generator) -> Query:
    """A square grid, most often its four corners, 15 to 500 pixels wide."""
    line = np.linspace(-0.5, 0.5, rng.choice([2, 2, 2, 3, 4, 7]))
    grid = np.stack(np.meshgrid(line, line, [0]), axis=-1).reshape(-1, 3)
    return _observe(grid, 15 * 33 ** rng.random(), rng.uniform(0.25, 1.2), 0, rng)


def cloud(rng: Generator) -> Query:
    """4 to 200 points in a box, perhaps nearly a plane or a line, among up to 96% wrong ones."""
    right = 4 * 50 ** rng.random()
    outliers = (1 - 0.04 ** rng.random()) * (right > 6)
    count = round(right / (1 - outliers))
    points = rng.uniform(-0.5, 0.5, (count, 3)) * (1, *0.01 ** (rng.random(2) ** (3, 1)))
    return _observe(points, 50 * 25 ** rng.random(), rng.uniform(0.1, 1.8), outliers, rng)


def mirrored_map(rng: Generator) -> Query:
    """A left-handed map. No pose is right, but every flat slice of it fits one."""
    points = rng.uniform(-0.5, 0.5, (round(20 * 20 ** rng.random()), 3))
    query = _observe(points, rng.uniform(300, 1200), rng.uniform(0.1, 1), 0, rng)
    return replace(query, points=-points)


def _observe(points: Array, size_px: float, noise: float, outliers: float, rng: Generator) -> Query:
    focal = rng.uniform(700, 1600)
    camera = Camera(np.array([[focal, 0, 640], [0, focal, 480], [0, 0, 1]]), 1280, 960)
    angles = rng.uniform(0, (360, 65, 360))
    R = Rotation.from_euler("zxz", angles, degrees=True).as_matrix()
    t = np.r_[rng.uniform(-1, 1, 2) * (0.3, 0.2), 1] * max(focal / size_px, 1.2)
    seen = (points @ R.T + t) @ camera.K.T
    pixels = seen[:, :2] / seen[:, 2:] + rng.normal(0, noise, (len(points), 2))
    wrong = rng.random(len(points)) < outliers
    pixels[wrong] = rng.random((wrong.sum(), 2)) * (1280, 960)
    return Query(Matches(pixels, pixels), camera, camera, R, t, points=points)


def _subset(query: Query, rows: Array) -> Query:
    return replace(query, matches=query.matches[rows], points=query.points[rows])
