"""Hard pairs with known answers: a moving object, few inliers, far points, a long lens."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from ..camera import Camera
from ..datasets.pair_set import Pair
from ..geometry.epipolar import Array, homogeneous
from ..matches import Matches
from ..training.pairs import true_distances
from ..training.views import columns_of, in_view, rotation, warp

# An object's step, as ranges of its parts across and along the camera's own, in camera steps.
MOTIONS = {
    "crossing": ((0.3, 1.5), (-0.3, 0.3)),
    "ahead": ((0.0, 0.0), (1.0, 1.0)),
    "overtaking": ((0.0, 0.3), (1.2, 2.0)),
    "oncoming": ((0.0, 0.4), (-1.5, -0.5)),
}


def with_few_inliers(pair: Pair, count: int, rng: Generator) -> Pair:
    """All the wrong matches, and `count` of the true ones."""
    distances = true_distances(pair)
    kept = distances > 3
    kept[rng.permutation(np.flatnonzero(distances < 1.5))[:count]] = True
    return replace(pair, matches=pair.matches[kept])


def slowed(pair: Pair, pace: float, rng: Generator) -> Pair:
    """As if the step were `pace` times as long, with the smaller noise of views that are alike."""
    assert pair.R is not None and pair.t is not None
    columns, K1, K2 = columns_of(pair.matches), pair.camera1.K, pair.camera2.K
    at_infinity = warp(K2 @ pair.R @ np.linalg.inv(K1), columns["points1"], None)[0]
    epipole = K2 @ pair.t
    along = epipole[:2] - epipole[2] * at_infinity
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    parallax = np.sum((columns["points2"] - at_infinity) * along, axis=1, keepdims=True)
    distances = true_distances(pair)[:, None]
    noise = rng.uniform(0.5, 1) * distances * rng.choice((-1, 1), along.shape)
    nearer = at_infinity + pace * parallax * along + noise
    columns["points2"] = np.where(distances < 3, nearer, columns["points2"])
    return replace(pair, matches=Matches(**columns))


def with_moving_object(
    pair: Pair, motion: str, share: float, rng: Generator, pace: float = 1.0
) -> Pair:
    """A rigid object hides up to a quarter of the view, and has `share` of the right matches.

    `pace` slows the camera and the object alike.
    """
    pair = slowed(pair, pace, rng) if pace < 1 else pair
    assert pair.R is not None and pair.t is not None
    heading = -pair.R.T @ pair.t
    sideways = np.cross(heading, (0, 1, 0.01))
    across, along = (rng.uniform(*limits) for limits in MOTIONS[motion])
    step = along * heading + across * rng.choice((-1, 1)) * sideways / np.linalg.norm(sideways)
    is_true = true_distances(pair) < 1.5
    if motion == "ahead" and rng.random() < 0.5:  # it takes the same bend, and stays on its pixels
        return _with_object(pair, is_true, np.eye(3), np.zeros(3), share, rng)
    turn = rotation(pace * rng.normal(0, 0.02) * (across > 0), 0, 0)
    centre = np.array([0, 0, 10.0])
    shift = pair.R @ (centre - turn @ centre + pace * step) + pace * pair.t
    return _with_object(pair, is_true, pair.R @ turn, shift, share, rng)


def standing_with_moving_object(
    pair: Pair, share: float, rng: Generator, *, turns: bool = False
) -> Pair:
    """The camera stands, or turns on the spot, while an object passes. The pair has no pose."""
    is_true, columns = true_distances(pair) < 1.5, columns_of(pair.matches)
    shuffled = rng.permutation(len(is_true))
    for name in columns.keys() & {"points2", "scale2", "angle2"}:
        columns[name] = columns[name][shuffled]  # near misses would still show the old motion
        columns[name][is_true] = columns[name[:-1] + "1"][is_true]
    K, R = pair.camera1.K, rotation(*rng.normal(0, 0.02 * turns, 3))
    columns["points2"] = warp(K @ R @ np.linalg.inv(K), columns["points2"], None)[0]
    columns["points2"] += rng.normal(0, rng.uniform(0.05, 0.4), columns["points2"].shape)
    standing = Pair(Matches(**columns), pair.camera1, pair.camera1)
    step = rng.uniform(0.2, 1.5) * rotation(rng.uniform(0, 2 * np.pi), 0, 0)[0]
    return _with_object(standing, is_true, R, step, share, rng)


def with_bonnet(pair: Pair, share: float, rng: Generator) -> Pair:
    """A strip along the bottom stays on its pixels, and has `share` of the right matches."""
    size = np.array([pair.camera1.width, pair.camera1.height])
    top = rng.uniform(0.7, 0.9)
    visible = pair.matches.points1[:, 1] < top * size[1]
    models = np.flatnonzero((true_distances(pair) < 1.5) & visible)
    added = columns_of(pair.matches[rng.choice(models, round(len(models) * share / (1 - share)))])
    added["points1"] = rng.uniform((0, top), 1, added["points1"].shape) * size
    added |= {name[:-1] + "2": values for name, values in added.items() if name.endswith("1")}
    added["points2"] = added["points2"] + rng.normal(0, 0.3, added["points2"].shape)
    return _joined(pair, visible, added, rng)


def weak_parallax_pair(rng: Generator, *, long_lens: bool) -> Pair:
    """Points 30 to 500 steps away, or 10 to 150 through a lens that sees 4 to 14 degrees."""
    width, height = ((640, 480), (1280, 720), (1920, 1080))[rng.integers(3)]
    focal = width * (rng.uniform(4, 14) if long_lens else rng.uniform(0.5, 1.1))
    K = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
    camera = Camera(K, width, height)
    nearest = rng.uniform(10, 50) if long_lens else rng.uniform(30, 100)
    farthest = nearest * (rng.uniform(1.2, 3) if long_lens else rng.uniform(2, 5))
    centre = rng.normal(size=3)
    centre /= np.linalg.norm(centre)
    pan, tilt = centre[:2] * (1, -1) / nearest + rng.normal(0, 0.03 * width / focal, 2)
    R = rotation(pan, tilt, rng.normal(0, 0.05))

    count = round(100 * 10 ** rng.random())
    pixels = rng.random((2, count, 2)) * (width, height)
    depths = rng.uniform(nearest, farthest, (count, 1))
    seen = (homogeneous(pixels[0]) @ np.linalg.inv(camera.K).T * depths - centre) @ (camera.K @ R).T
    seen = seen[:, :2] / seen[:, 2:]
    is_true = in_view(seen, camera) & (rng.random(count) > rng.uniform(0.1, 0.5))
    pixels[1, is_true] = seen[is_true]
    pixels += rng.normal(0, rng.uniform(0.2, 1), pixels.shape)
    ratios = rng.uniform(np.where(is_true, 0.3, 0.6), 0.95) if rng.random() < 0.5 else None
    return Pair(Matches(*pixels, snn_ratio=ratios), camera, camera, R, -R @ centre)


def _with_object(
    pair: Pair, is_true: Any, R: Array, t: Array, share: float, rng: Generator
) -> Pair:
    """The object, 5 to 50 steps away, moves by `x2 = R @ x1 + t`. It is a box or a dome."""
    size = np.array([pair.camera1.width, pair.camera1.height])
    half = size * rng.uniform((0.06, 0.15), (0.17, 0.37))
    middle = rng.uniform(half, size - half)
    is_round = rng.random() < 0.4

    def is_covered(pixels: Array) -> Any:
        return np.linalg.norm((pixels - middle) / half, 2 if is_round else np.inf, axis=1) < 1

    visible = ~is_covered(pair.matches.points1)
    models = np.flatnonzero(is_true & visible)
    count = round(len(models) * share / (1 - share))
    pixels = middle + half * rng.uniform(-1, 1, (2 * count + 10, 2))
    pixels = pixels[is_covered(pixels)][:count]
    offsets = (pixels - middle) / half
    relief = (offsets**2).sum(1) if is_round else abs(offsets[:, 0] - rng.uniform(-1, 1))
    roughness = rng.uniform(0, 0.1) * rng.random(len(pixels))
    depths = 5 * 10 ** rng.random() * (1 + rng.uniform(0.02, 0.25) * relief + roughness)
    points = homogeneous(pixels) @ np.linalg.inv(pair.camera1.K).T * depths[:, None]
    seen = (points @ R.T + t) @ pair.camera2.K.T
    pixels, depths, seen = (values[seen[:, 2] > 0] for values in (pixels, depths, seen))

    # The object's features look like the scene's.
    added = columns_of(pair.matches[rng.choice(models, len(pixels))])
    noise = rng.normal(0, rng.uniform(0.1, 0.5), (2, *pixels.shape))
    added["points1"], added["points2"] = pixels + noise[0], seen[:, :2] / seen[:, 2:] + noise[1]
    if "scale1" in added:
        added["scale2"] = added["scale1"] * depths / seen[:, 2] * rng.lognormal(0, 0.05, len(seen))
    if "angle1" in added:
        added["angle2"] = added["angle1"] + rng.normal(0, 0.05, len(seen))
    return _joined(pair, visible, added, rng)


def _joined(pair: Pair, visible: Any, added: dict[str, Array], rng: Generator) -> Pair:
    kept = columns_of(pair.matches[visible])
    joined = Matches(**{name: np.concatenate([kept[name], added[name]]) for name in kept})
    return replace(pair, matches=joined[rng.permutation(len(joined))])
