"""From a map of responses to a choice of sub-pixel keypoints."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Reals = NDArray[Any]

_POINTS_PER_CELL = 16


def find_peaks(response: Reals, threshold: float, radius: int, border: int) -> tuple[Reals, Reals]:
    """The (N, 2) sub-pixel places and (N,) heights of local maxima. `border` is at least 1."""
    highest = cv2.dilate(response, np.ones((2 * radius + 1,) * 2, np.uint8))
    is_peak = (response == highest) & (response > threshold)
    is_peak[:border] = is_peak[-border:] = is_peak[:, :border] = is_peak[:, -border:] = False
    peaks, values, width = np.flatnonzero(is_peak), response.ravel(), response.shape[1]
    points = np.column_stack(np.divmod(peaks, width)[::-1]).astype(np.float64)
    for axis, step in enumerate((1, width)):  # the vertex of a parabola through three values
        rise, fall = values[peaks] - values[peaks - step], values[peaks] - values[peaks + step]
        points[:, axis] += 0.5 * (rise - fall) / np.maximum(rise + fall, 1e-30)
    return points, values[peaks]


def strongest_first(
    points: Reals, strength: Reals, mask: NDArray[np.uint8] | None
) -> NDArray[np.intp]:
    """The rows of the points inside the mask, by falling strength."""
    rows = np.argsort(-strength, kind="stable")
    if mask is None:
        return rows
    x, y = np.clip(np.rint(points[rows]), 0, np.array(mask.shape[::-1]) - 1).astype(np.intp).T
    return rows[mask[y, x] != 0]


def spread_out(points: Reals, count: int, shape: tuple[int, ...]) -> NDArray[np.intp]:
    """The rows of at most `count` points, which come best first: each grid cell's best in turn."""
    side = np.sqrt(shape[0] * shape[1] * _POINTS_PER_CELL / max(count, 1))
    column, row = (points / side).astype(np.intp).T
    cells = row * shape[1] + column
    by_cell = np.argsort(cells, kind="stable")
    rank_in_cell = np.empty_like(cells)
    rank_in_cell[by_cell] = np.arange(len(cells)) - np.searchsorted(cells[by_cell], cells[by_cell])
    return np.argsort(rank_in_cell, kind="stable")[:count]


def rescale_points(points: Reals, source: tuple[int, ...], target: tuple[int, ...]) -> Reals:
    """Where points of an image of shape `source` lie once it is resized to shape `target`."""
    return (points + 0.5) * (target[1] / source[1], target[0] / source[0]) - 0.5
