"""One pair's result as ROS sees it: what the RelativePose message carries."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..camera import Camera
from ..geometry.epipolar import Array
from ..matches import Matches
from ..results import RelativePose, Status
from .checks import checked_rotation, checked_stamp, finite_array

UNKNOWN_VARIANCE = 1e6
WITH_DIRECTION = (Status.OK, Status.AMBIGUOUS)
WITH_ROTATION = (*WITH_DIRECTION, Status.ROTATION_ONLY, Status.STATIONARY)


def _no_rays() -> NDArray[np.float32]:
    return np.empty((0, 3), np.float32)


@dataclass(frozen=True, eq=False, kw_only=True)
class Motion:
    """The current camera in the reference camera's optical frame: the inverse of (R, t).

    `direction` has length one. `covariance` is over its x, y, z and the angles about the reference
    frame's axes, with `UNKNOWN_VARIANCE` for what is None. `rays1` and `rays2` are the inliers'
    unit rays (M, 3) in the reference and the current camera.
    """

    reference_stamp_ns: int
    stamp_ns: int
    status: Status
    rotation: Array | None = None
    direction: Array | None = None
    covariance: Array = field(default_factory=lambda: UNKNOWN_VARIANCE * np.eye(6))
    rays1: NDArray[np.float32] = field(default_factory=_no_rays)
    rays2: NDArray[np.float32] = field(default_factory=_no_rays)

    @classmethod
    def from_pose(
        cls,
        pose: RelativePose,
        matches: Matches,
        camera1: Camera,
        camera2: Camera | None = None,
        *,
        reference_stamp_ns: int,
        stamp_ns: int,
    ) -> Motion:
        """Converts what `estimate_relative_pose` returned for these matches and cameras."""
        if len(pose.inliers) != len(matches):
            raise ValueError(
                f"pose was estimated from {len(pose.inliers)} matches, not these {len(matches)}"
            )
        if pose.R is None:
            return cls(reference_stamp_ns=reference_stamp_ns, stamp_ns=stamp_ns, status=pose.status)
        direction, covariance = _inverse(pose, pose.R)
        return cls(
            reference_stamp_ns=reference_stamp_ns,
            stamp_ns=stamp_ns,
            status=pose.status,
            rotation=pose.R.T,
            direction=direction,
            covariance=covariance,
            rays1=_core.inlier_rays(camera1, matches.points1, pose.inliers),
            rays2=_core.inlier_rays(camera2 or camera1, matches.points2, pose.inliers),
        )


def _inverse(pose: RelativePose, R: Array) -> tuple[Array | None, Array]:
    """The direction and the covariance of the inverse pose."""
    if pose.t is not None and pose.covariance is not None:
        return _core.invert_pose(R, pose.t, pose.covariance)
    covariance = UNKNOWN_VARIANCE * np.eye(6)
    if pose.rotation_covariance is not None:
        covariance[3:, 3:] = R.T @ pose.rotation_covariance @ R
    return None if pose.t is None else -pose.t.dot(R), covariance


class _CheckedMotion(Motion):
    """Spares a second check."""


def checked_motion(motion: Motion) -> Motion:
    """A clean copy that holds only what its status vouches for."""
    if isinstance(motion, _CheckedMotion):
        return motion
    reference_stamp_ns = checked_stamp("reference_stamp_ns", motion.reference_stamp_ns)
    stamp_ns = checked_stamp("stamp_ns", motion.stamp_ns)
    if stamp_ns <= reference_stamp_ns:
        raise ValueError(
            f"stamp_ns ({stamp_ns}) must be later than reference_stamp_ns ({reference_stamp_ns})"
        )
    status = Status(motion.status)
    if status not in WITH_ROTATION:
        return Motion(reference_stamp_ns=reference_stamp_ns, stamp_ns=stamp_ns, status=status)
    if motion.rotation is None:
        raise ValueError(f"a motion with status {status.name} needs a rotation")
    covariance = finite_array("covariance", motion.covariance, (6, 6))
    if covariance.diagonal().min() < -1e-12:
        raise ValueError("covariance has a negative variance")
    rays1 = _checked_rays("rays1", motion.rays1, len(motion.rays1))
    return _CheckedMotion(
        reference_stamp_ns=reference_stamp_ns,
        stamp_ns=stamp_ns,
        status=status,
        rotation=checked_rotation("rotation", motion.rotation),
        direction=_checked_direction(motion.direction) if status in WITH_DIRECTION else None,
        covariance=covariance,
        rays1=rays1,
        rays2=_checked_rays("rays2", motion.rays2, len(rays1)),
    )


def _checked_direction(value: Array | None) -> Array:
    if value is None:
        raise ValueError("a motion with status OK or AMBIGUOUS needs a direction")
    direction = finite_array("direction", value, (3,))
    length = float(np.linalg.norm(direction))
    if abs(length - 1) > 1e-2:
        raise ValueError(f"direction must have length one, not {length:.3g}")
    return direction / length


def _checked_rays(name: str, value: NDArray[np.float32], count: int) -> NDArray[np.float32]:
    if count == 0 and len(value) == 0:
        return _no_rays()
    rays = finite_array(name, value, (count, 3))
    if np.abs(np.einsum("ij,ij->i", rays, rays) - 1).max() > 2e-3:
        raise ValueError(f"{name} must hold rays of length one")
    return rays.astype(np.float32)
