"""The homography of a plane, or of a camera that only turns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from .camera import Camera
from .estimate import fundamental_task, pose_task, solve
from .matches import Matches
from .options import Options
from .prior import Prior
from .results import Status


class PlanePose(NamedTuple):
    """`x2 = R @ x1 + t`, in units of the distance of the plane `normal @ x1 = 1`.

    For a camera that only turns, `t` and `normal` are zero.
    """

    R: NDArray[np.float64]
    t: NDArray[np.float64]
    normal: NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Homography:
    """`p2 = H @ p1` in pixels, with `H[2, 2] = 1`, or None. Times are in seconds.

    `probability` is the chance that H is right to 5 pixels, on average over the images' overlap.
    With a camera, the pixels are undistorted, and `poses` holds the one or two motions that leave
    the plane in front of both views.
    """

    status: Status
    inliers: NDArray[np.bool_]
    H: NDArray[np.float64] | None = None
    poses: tuple[PlanePose, ...] = ()
    probability: float = 0.0
    iterations: int = 0
    prior_time: float = 0.0
    estimation_time: float = 0.0


def estimate_homography(
    matches: Matches, camera1: Camera | None = None, camera2: Camera | None = None, **options: Any
) -> Homography:
    """The homography with the most support. `camera2` defaults to `camera1`.

    The options are those of `estimate_relative_pose`.
    """
    return solve_homography(matches, camera1, camera2, Options.from_keywords(options))


def solve_homography(
    matches: Matches, camera1: Camera | None, camera2: Camera | None, options: Options
) -> Homography:
    if camera1 is not None or camera2 is not None:
        task = pose_task(matches, camera1, camera2)
    else:
        task = fundamental_task(matches, (1, 1))  # the core goes by the points' extent
        if isinstance(options.prior, Prior) and options.prior.compiled is None:
            task = matches, size_around(matches.points1), size_around(matches.points2)
    fields = solve(_core.estimate_homography, task, options)
    fields["poses"] = tuple(PlanePose(*pose) for pose in fields.get("poses", ()))
    return Homography(**fields)


def size_around(points: NDArray[np.float64]) -> tuple[int, int]:
    """The smallest image that holds the points."""
    width, height = np.max(points, axis=0, initial=1, where=np.abs(points) < 1e5)
    return int(width) + 1, int(height) + 1
