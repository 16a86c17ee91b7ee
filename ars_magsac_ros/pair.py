"""Two views with their matches and true motion, for training and evaluation. Internal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .camera import Camera
from .matches import Matches


@dataclass(frozen=True, eq=False)
class Pair:
    """Matches between two undistorted views, and the true `x2 = R @ x1 + t` with `|t| = 1`.

    `R` and `t` are None where the truth is unknown, or has no translation. If not `calibrated`,
    only the cameras' sizes are real, and the pair serves the fundamental matrix alone.
    """

    matches: Matches
    camera1: Camera
    camera2: Camera
    R: NDArray[np.float64] | None = None
    t: NDArray[np.float64] | None = None
    name1: str = ""
    name2: str = ""
    calibrated: bool = True

    @property
    def has_ground_truth(self) -> bool:
        return self.R is not None and self.t is not None
