"""The same pair through other cameras. The true geometry stays exact."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..camera import Camera
from ..datasets.pair_set import Pair
from ..geometry.epipolar import Array, homogeneous
from ..matches import Matches
from ..prior.inputs import COLUMNS, swapped


def columns_of(matches: Matches) -> dict[str, Any]:
    """The arguments that would rebuild the matches, without the absent ones."""
    columns = {name: getattr(matches, name) for name in COLUMNS}
    return {name: values for name, values in columns.items() if values is not None}


def with_columns(pair: Pair, **changed: Any) -> Pair:
    return replace(pair, matches=Matches(**{**columns_of(pair.matches), **changed}))


def swap_views(pair: Pair) -> Pair:
    R, t = (None, None) if pair.R is None or pair.t is None else (pair.R.T, -pair.R.T @ pair.t)
    return replace(
        pair,
        matches=swapped(pair.matches),
        camera1=pair.camera2,
        camera2=pair.camera1,
        R=R,
        t=t,
        name1=pair.name2,
        name2=pair.name1,
    )


def change_cameras(pair: Pair, turns: tuple[Array, Array], zooms: tuple[float, float]) -> Pair:
    """Turns each camera's axes by an orthogonal matrix, and multiplies its focal length.

    Two reflections mirror the pair. Matches may leave the image; those behind a camera become NaN.
    """
    columns = columns_of(pair.matches)
    cameras = []
    for view, old, turn, zoom in zip("12", (pair.camera1, pair.camera2), turns, zooms, strict=True):
        cameras.append(Camera(old.K * [zoom, zoom, 1], old.width, old.height))
        homography = cameras[-1].K @ turn @ np.linalg.inv(old.K)
        points, scale_change, turned = warp(
            homography, columns["points" + view], columns.get("angle" + view)
        )
        columns["points" + view] = points
        if "scale" + view in columns:
            columns["scale" + view] = columns["scale" + view] * scale_change
        if turned is not None:
            columns["angle" + view] = turned
    pair = replace(pair, matches=Matches(**columns), camera1=cameras[0], camera2=cameras[1])
    if pair.R is None or pair.t is None:
        return pair
    return replace(pair, R=turns[1] @ pair.R @ turns[0].T, t=turns[1] @ pair.t)


def warp(homography: Array, points: Array, angles: Array | None) -> tuple[Array, Array, Any]:
    """The points under a homography, the change of scale at each, and the new angles."""
    mapped = homogeneous(points) @ homography.T
    depth = np.where(mapped[:, 2] > 1e-3, mapped[:, 2], np.nan)
    moved = mapped[:, :2] / depth[:, None]
    scale_change = np.sqrt(abs(np.linalg.det(homography)) / depth) / depth
    if angles is None:
        return moved, scale_change, None
    step = np.column_stack([np.cos(angles), np.sin(angles)]) @ homography[:, :2].T
    direction = step[:, :2] - moved * step[:, 2:]
    return moved, scale_change, np.arctan2(direction[:, 1], direction[:, 0])


def rotation(pan: float, tilt: float, roll: float) -> Array:
    """About the y, x and z axes, in that order. Radians."""
    (cp, ct, cr), (sp, st, sr) = np.cos([pan, tilt, roll]), np.sin([pan, tilt, roll])
    about_y = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    about_x = np.array([[1, 0, 0], [0, ct, -st], [0, st, ct]])
    about_z = np.array([[cr, -sr, 0], [sr, cr, 0], [0, 0, 1]])
    return about_z @ about_x @ about_y


def in_view(points: Array, camera: Camera, margin: float = 0.0) -> Any:
    """Which points lie in the image, widened on each side by a share of its size."""
    x, y = points[:, 0] / camera.width, points[:, 1] / camera.height
    return np.maximum(abs(x - 0.5), abs(y - 0.5)) <= 0.5 + margin
