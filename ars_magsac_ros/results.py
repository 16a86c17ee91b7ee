"""What the estimate functions return."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Status(IntEnum):
    """How much of the geometry the matches determine. Equal to the message's STATUS_ constants."""

    OK = 0
    ROTATION_ONLY = 1
    STATIONARY = 2
    AMBIGUOUS = 3
    TOO_FEW_MATCHES = 4
    NO_MODEL = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class RelativePose:
    """The motion `x2 = R @ x1 + t`, with `|t| = 1`. What is unknown is None.

    `probability` is the chance that R and t are both within 5 degrees; 0 without a t.
    `F` relates undistorted pixels. `covariance` is 6 x 6, over (w, d) in
    `R_true = exp([w]x) @ R` and `t_true = t + d`; its rank is 5, as d is orthogonal to t.
    `rotation_covariance` is that of w alone, and is there whenever `R` is. Times are in seconds.
    `contradicts_prior` says that the given gravity or rotation was left out, as it does not fit.
    """

    status: Status
    inliers: NDArray[np.bool_]
    R: NDArray[np.float64] | None = None
    t: NDArray[np.float64] | None = None
    E: NDArray[np.float64] | None = None
    F: NDArray[np.float64] | None = None
    covariance: NDArray[np.float64] | None = None
    rotation_covariance: NDArray[np.float64] | None = None
    probability: float = 0.0
    iterations: int = 0
    prior_time: float = 0.0
    estimation_time: float = 0.0
    contradicts_prior: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class RelativePoseAndFocal(RelativePose):
    """With the focal length and its standard deviation, in pixels; they are there whenever R is.

    The deviation is infinite where the pair hides the focal length, which is then a usual one.
    `probability` is also the chance that the focal length is within 10%.
    """

    focal_length: float | None = None
    focal_length_sigma: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class EpipolarGeometry:
    """The fundamental matrix, `p2.T @ F @ p1 = 0` in pixels, or None. Times are in seconds.

    `probability` is the chance that F, with the true cameras, gives a pose within 5 degrees.
    """

    status: Status
    inliers: NDArray[np.bool_]
    F: NDArray[np.float64] | None = None
    probability: float = 0.0
    iterations: int = 0
    prior_time: float = 0.0
    estimation_time: float = 0.0
