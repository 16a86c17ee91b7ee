"""Stands in for OpenCV's thin prism and tilted sensor, which the core's lens models lack."""

from __future__ import annotations

import logging
from functools import lru_cache

import numpy as np

from .record import Matrix

_MOST_ERROR_DEG = 0.3  # RMS over the image; beyond it, poses suffer
_log = logging.getLogger(__name__)


@lru_cache(maxsize=16)  # a CameraInfo comes with every image
def without_tilt(
    matrix: tuple[float, ...], size: tuple[int, int], coefficients: tuple[float, ...]
) -> tuple[Matrix, Matrix]:
    """The K and 8 coefficients that come nearest to those with 12 or 14, as OAK cameras have."""
    import cv2
    from scipy.optimize import least_squares

    K, given, zero = np.reshape(matrix, (3, 3)), np.array(coefficients), np.zeros(3)

    def pixels(rays: Matrix, K: Matrix, coefficients: Matrix) -> Matrix:
        return np.asarray(cv2.projectPoints(rays, zero, zero, K, coefficients)[0][:, 0], float)

    def model(values: Matrix) -> tuple[Matrix, Matrix]:
        fitted, lens = K.copy(), given[:8].copy()
        fitted[(0, 1, 0, 1), (0, 1, 2, 2)] += K[0, 0] * values[:4]
        lens[2:4] += values[4:]  # the tangential terms
        return fitted, lens

    grid = np.stack(np.meshgrid(*(np.linspace(0, side - 1, 15) for side in size)), -1)
    plane = cv2.undistortPoints(grid.reshape(-1, 1, 2), K, given)[:, 0]
    rays = np.column_stack([plane, np.ones(len(plane))])
    wanted = pixels(rays, K, given)
    seen = (np.abs(wanted / size - 0.5) < 0.55).all(axis=1)  # elsewhere it has not converged
    error = np.inf
    if seen.any():
        rays, wanted = rays[seen], wanted[seen]
        fit = least_squares(lambda one: (pixels(rays, *model(one)) - wanted).ravel(), np.zeros(6))
        error = float(np.sqrt(np.sum(fit.fun**2) / len(rays)))
    problem = f"thin prism and tilt terms are approximated, with an error of {error:.2f} pixels"
    if not np.degrees(error / K[0, 0]) < _MOST_ERROR_DEG:
        raise ValueError(f"the distortion's {problem}, which is too much; use rectified images")
    _log.log(logging.WARNING if error > 0.3 else logging.INFO, "The calibration's %s", problem)
    return model(fit.x)
