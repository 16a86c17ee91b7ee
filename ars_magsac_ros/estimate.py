"""The estimate functions for epipolar geometry, and the steps that all of them share."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import column, pixel_count
from .camera import Camera
from .extent import extent_problem
from .matches import Matches
from .options import Options
from .prior import Prior, default_prior
from .results import EpipolarGeometry, RelativePose, RelativePoseAndFocal, Status
from .rotation_prior import CONTRADICTED, with_rotation_prior

_STATUSES = tuple(Status)


def estimate_relative_pose(
    matches: Matches,
    camera1: Camera,
    camera2: Camera | None = None,
    *,
    gravity: ArrayLike | None = None,
    gravity_sigma: float | None = None,
    rotation: ArrayLike | None = None,
    rotation_sigma: float | None = None,
    **options: Any,
) -> RelativePose:
    """The motion from camera 1 to camera 2, which defaults to the same camera.

    Options: `prior`, `sampler`, `threshold` (pixels), `confidence`, `max_iterations`, `time_limit`
    (seconds), `seed` and `prior_weighting`. Hard geometry gives a status; malformed input raises
    ValueError.

    A soft prior is `gravity`, its direction in each camera's optical frame, or `rotation`, a guess
    of R. The sigmas are in radians about each axis, for gravity in each view, and default to 0.01.
    """
    chosen = with_rotation_prior(
        Options.from_keywords(options), gravity, gravity_sigma, rotation, rotation_sigma
    )
    pose = solve_pose(pose_task(matches, camera1, camera2), chosen)
    if pose.contradicts_prior:
        warnings.warn(
            CONTRADICTED.format("gravity" if rotation is None else "rotation"), stacklevel=2
        )
    return pose


def estimate_relative_pose_and_focal(
    matches: Matches, image_size: tuple[int, int], **options: Any
) -> RelativePoseAndFocal:
    """The motion between two views of one camera, of (width, height) pixels, and its focal length.

    That camera has square pixels, no distortion, and its principal point in the middle. The options
    are those of `estimate_relative_pose`.
    """
    _check_type("matches", matches, Matches)
    size = _image_size("image_size", image_size)
    return solve_pose_and_focal((matches, size, size), Options.from_keywords(options))


def estimate_fundamental(
    matches: Matches,
    size1: tuple[int, int],
    size2: tuple[int, int] | None = None,
    **options: Any,
) -> EpipolarGeometry:
    """The fundamental matrix of two images of (width, height) pixels, without calibration.

    `size2` defaults to `size1`. The options are those of `estimate_relative_pose`.
    """
    task = fundamental_task(matches, size1, size2)
    return solve_fundamental(task, Options.from_keywords(options))


# Checked matches, and two cameras or two image sizes.
Task = tuple[Matches, Any, Any]


def pose_task(matches: Matches, camera1: Camera | None, camera2: Camera | None = None) -> Task:
    camera2 = camera1 if camera2 is None else camera2
    _check_type("matches", matches, Matches)
    _check_type("camera1", camera1, Camera)
    _check_type("camera2", camera2, Camera)
    return matches, camera1, camera2


def fundamental_task(matches: Matches, size1: Any, size2: Any = None) -> Task:
    _check_type("matches", matches, Matches)
    first = _image_size("size1", size1)
    return matches, first, first if size2 is None else _image_size("size2", size2)


def solve_pose(task: Task, options: Options) -> RelativePose:
    return RelativePose(**solve(_core.estimate_pose, task, options))


def solve_pose_and_focal(task: Task, options: Options) -> RelativePoseAndFocal:
    return RelativePoseAndFocal(**solve(_core.estimate_focal, task, options))


def solve_fundamental(task: Task, options: Options) -> EpipolarGeometry:
    return EpipolarGeometry(**solve(_core.estimate_fundamental, task, options))


def solve(core: Callable[..., dict[str, Any]], task: Task, options: Options) -> dict[str, Any]:
    """The fields of a result."""
    prior = options.prior
    if isinstance(prior, Prior) and prior.compiled is None:
        start = time.perf_counter()
        probabilities = prior.predict(*task)
        return solve_predicted(core, task, options, probabilities, time.perf_counter() - start)
    return _judged(core(*task, *prior_source(prior, task[0]), options.compiled), task, options)


def solve_predicted(
    core: Callable[..., dict[str, Any]],
    task: Task,
    options: Options,
    probabilities: Any,
    prior_time: float,
) -> dict[str, Any]:
    """As `solve`, after a torch back end has spent `prior_time` on the probabilities."""
    fields = core(*task, np.nan_to_num(probabilities), False, options.compile(prior_time))
    fields["prior_time"] += prior_time
    return _judged(fields, task, options)


def prior_source(prior: Any, matches: Matches) -> tuple[Any, bool]:
    """A compiled model, an array or None; and whether the SNN ranks may be used."""
    if isinstance(prior, Prior):
        return prior.compiled, False
    if isinstance(prior, str):
        if prior == "network":
            return default_prior().compiled, True
        if prior == "snn" and matches.snn_ratio is None and matches.score is None and len(matches):
            raise ValueError('prior="snn" needs matches with an snn_ratio or a score')
        return None, prior == "snn"
    probabilities = column("prior", prior, len(matches))
    outside = ~((probabilities >= 0) & (probabilities <= 1))
    if outside.any():
        row = int(outside.argmax())
        raise ValueError(
            f"prior must hold probabilities in [0, 1], but row {row} is {probabilities[row]}"
        )
    return probabilities, False


def _judged(fields: dict[str, Any], task: Task, options: Options) -> dict[str, Any]:
    """Points that are not their camera's pixels can fit a wrong pose perfectly."""
    fields["status"] = _STATUSES[fields["status"]]
    if problem := task_problem(task, options, fields["inliers"]):
        warnings.warn(problem, stacklevel=5)
        fields["probability"] = 0.0
        if fields["status"] is Status.OK:
            fields["status"] = Status.AMBIGUOUS
    return fields


def task_problem(task: Task, options: Options, inliers: Any) -> str:
    for points, camera in ((task[0].points1, task[1]), (task[0].points2, task[2])):
        if isinstance(camera, Camera) and (
            problem := extent_problem(points, inliers, camera, options.threshold)
        ):
            return problem
    return ""


def _check_type(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be an ars.{kind.__name__}, not {type(value).__name__}")


def _image_size(name: str, size: Any) -> tuple[int, int]:
    try:
        width, height = size
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be (width, height), not {size!r}") from None
    return pixel_count(f"{name}'s width", width), pixel_count(f"{name}'s height", height)
