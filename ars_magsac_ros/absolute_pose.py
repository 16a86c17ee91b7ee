"""A camera's pose in a map, from 2D-3D correspondences."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from .batch import solve_all
from .camera import Camera
from .correspondences import Correspondences
from .estimate import Task, solve
from .matches import Matches
from .options import Options
from .prior import Prior
from .results import Status

# A reprojection error holds the map's error too. A sample costs far less than for two views, and
# 10% of inliers need this many.
DEFAULT_KEYWORDS: dict[str, Any] = {"threshold": 3.0, "max_iterations": 10_000}
_DEFAULTS = Options(**DEFAULT_KEYWORDS)


@dataclass(frozen=True, eq=False, kw_only=True)
class AbsolutePose:
    """The pose `x_camera = R @ X + t`, or None.

    `covariance` is 6 x 6, over (w, d) in `x_true = exp([w]x) @ x_camera + d`: a turn in radians and
    a shift in the map's units, both in the camera's frame. `probability` is that of errors below 5
    degrees in rotation, and in position as seen from the points. Times are in seconds.
    """

    status: Status
    inliers: NDArray[np.bool_]
    R: NDArray[np.float64] | None = None
    t: NDArray[np.float64] | None = None
    covariance: NDArray[np.float64] | None = None
    probability: float = 0.0
    iterations: int = 0
    prior_time: float = 0.0
    estimation_time: float = 0.0


def estimate_absolute_pose(
    correspondences: Correspondences, camera: Camera, **options: Any
) -> AbsolutePose:
    """The pose of `camera` in the frame of the correspondences' points.

    The options are those of `estimate_relative_pose`. `threshold` bounds the reprojection error
    and defaults to 3 pixels, and `max_iterations` to 10,000. Hard geometry gives a status;
    malformed input raises ValueError.
    """
    chosen = Options.from_keywords(DEFAULT_KEYWORDS | options) if options else _DEFAULTS
    task = absolute_task(correspondences, camera, chosen.prior)
    return AbsolutePose(**solve(_core.estimate_absolute_pose, task, chosen))


def estimate_absolute_pose_batch(
    queries: Iterable[Sequence[Any]], *, threads: int | None = None, **options: Any
) -> list[AbsolutePose]:
    """`estimate_absolute_pose` for each (correspondences, camera), with identical results."""
    tasks = []
    for index, query in enumerate(queries):
        if not isinstance(query, tuple | list) or len(query) != 2:
            raise ValueError(f"queries[{index}] must be a tuple of correspondences and a camera")
        try:
            tasks.append(absolute_task(query[0], query[1], options.get("prior")))
        except ValueError as error:
            raise ValueError(f"queries[{index}]: {error}") from None
    solved = solve_all(_core.estimate_absolute_pose, tasks, threads, DEFAULT_KEYWORDS | options)
    return [AbsolutePose(**fields) for fields in solved]


class _AsMatches(Matches):
    """Correspondences as a prior sees them: matches from the reference view to the image."""

    __slots__ = ("correspondences",)

    def __init__(self, given: Correspondences) -> None:
        first, has_both = (given, False) if given.reference is None else (given.reference, True)
        self.correspondences = given
        self.points1, self.points2 = first.pixels, given.pixels
        self.snn_ratio, self.score = given.snn_ratio, given.score
        self.scale1, self.scale2 = first.scale, given.scale
        self.angle1, self.angle2 = (first.angle, given.angle) if has_both else (None, None)


def absolute_task(correspondences: Correspondences, camera: Camera, prior: Any) -> Task:
    if not isinstance(correspondences, Correspondences):
        kind = type(correspondences).__name__
        raise ValueError(f"correspondences must be an ars.Correspondences, not {kind}")
    if not isinstance(camera, Camera):
        raise ValueError(f"camera must be an ars.Camera, not {type(camera).__name__}")
    reference = correspondences.reference
    if reference is None and isinstance(prior, Prior):
        raise ValueError("a network as prior needs correspondences with a reference")
    return _AsMatches(correspondences), camera if reference is None else reference.camera, camera
