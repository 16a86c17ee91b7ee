"""Simulated pairs, which teach a prior that matches may be true without lying on a surface."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator

from ..camera import Camera
from ..datasets.pair_set import Pair
from ..geometry.epipolar import Array, homogeneous
from ..matches import Matches
from .views import in_view, rotation, warp

_SIZES = ((640, 480), (1241, 376), (1280, 720), (752, 480), (1920, 1080), (1000, 1000))


def simulate_pair(rng: Generator) -> Pair:
    """Points at random depths, often with a plane, seen by random cameras, among outliers.

    Ratios, scales and angles are absent, meaningless or informative.
    """
    camera1 = _camera(rng)
    camera2 = camera1 if rng.random() < 0.7 else _camera(rng)
    R, t = _motion(rng, camera1)
    count = round(_log_uniform(rng, 30, 2000))
    wanted = round(count * rng.uniform(0.15, 1.0))

    points1 = _anywhere(rng, camera1, 3 * wanted)
    rays = homogeneous(points1) @ np.linalg.inv(camera1.K).T
    seen = (rays @ R.T + _inverse_depths(rng, rays)[:, None] * t) @ camera2.K.T
    points2 = seen[:, :2] / np.maximum(seen[:, 2:], 1e-9)
    kept = np.flatnonzero((seen[:, 2] > 0.1) & in_view(points2, camera2))[:wanted]
    wrong = round(len(kept) * (count / wanted - 1)) if len(kept) else count
    noise = rng.normal(0, rng.uniform(0, 1.0), (2, len(kept), 2))
    points1 = np.concatenate([points1[kept] + noise[0], _anywhere(rng, camera1, wrong)])
    points2 = np.concatenate([points2[kept] + noise[1], _anywhere(rng, camera2, wrong)])

    is_true = np.arange(len(points1)) < len(kept)
    mean_plane = camera2.K @ (R + np.outer(t, [0, 0, 1])) @ np.linalg.inv(camera1.K)
    columns = {**_qualities(rng, is_true), **_frames(rng, is_true, points1, mean_plane)}
    matches = Matches(points1, points2, **columns)
    return Pair(matches, camera1, camera2, R.astype(np.float64), t / np.linalg.norm(t))


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _camera(rng: Generator) -> Camera:
    width, height = _SIZES[rng.integers(len(_SIZES))]
    focal = width * _log_uniform(rng, 0.35, 1.3 if rng.random() < 0.85 else 8.0)
    K = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
    return Camera(K, width, height)


def _motion(rng: Generator, camera: Camera) -> tuple[Array, Array]:
    """The scene is about one unit away, and the second camera keeps most of it in view."""
    field_of_view = min(camera.width / camera.K[0, 0], 1.0)
    direction = rng.normal(size=3) * (1, 1, rng.choice([0.3, 1, 4]))
    centre = direction / np.linalg.norm(direction) * _log_uniform(rng, 0.01, 0.6)
    centre[:2] *= np.sqrt(field_of_view)
    pan, tilt = centre[:2] * (1, -1) * rng.random() + rng.normal(0, 0.1 * field_of_view, 2)
    roll = rng.uniform(-np.pi, np.pi) if rng.random() < 0.3 else rng.normal(0, 0.1)
    R = rotation(pan, tilt, roll)
    return R, -R @ centre


def _inverse_depths(rng: Generator, rays: Array) -> Array:
    extent = _log_uniform(rng, 1.3, 20)
    depths = rng.uniform(1, extent, len(rays)) / np.sqrt(extent)
    on_plane = rng.random(len(rays)) < rng.choice([0, 0, 0, 0.5, 0.8, 0.9, 0.95])
    plane = np.maximum(rays @ [*rng.normal(0, 0.4, 2), 1], 0.01)
    return np.where(on_plane, plane, 1 / depths)


def _anywhere(rng: Generator, camera: Camera, count: int) -> Array:
    return rng.random((count, 2)) * (camera.width, camera.height)


def _qualities(rng: Generator, is_true: Any) -> dict[str, Any]:
    kind, count = rng.random(), len(is_true)
    if kind < 0.55:
        return {}
    lowest = rng.uniform(0, 0.6)
    ratios = rng.uniform(lowest, rng.uniform(0.8, 1.0), count)
    if rng.random() < 0.5:
        ratios = np.where(is_true, ratios, rng.uniform(rng.uniform(lowest, 0.75), 1.0, count))
    return {"snn_ratio": ratios} if kind < 0.9 else {"score": -ratios}


def _frames(rng: Generator, is_true: Any, points1: Array, homography: Array) -> dict[str, Any]:
    kind, count = rng.random(), len(is_true)
    if kind < 0.6:
        return {}
    angle1, angle2 = rng.uniform(0, 2 * np.pi, (2, count))
    scale1, scale2 = 2 * rng.uniform(1.5, 12) ** rng.random((2, count))
    if kind < 0.8:
        _, zoom, turned = warp(homography, points1, angle1)
        follows = is_true & np.isfinite(zoom)
        noise = rng.normal(0, rng.uniform(0.02, 0.2), (2, count))
        angle2 = np.where(follows, turned + noise[0], angle2)
        scale2 = np.where(follows, scale1 * zoom * np.exp(noise[1]), scale2)
    return {"angle1": angle1, "angle2": angle2, "scale1": scale1, "scale2": scale2}
