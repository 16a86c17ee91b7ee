"""Chains relative poses into a trajectory."""

from __future__ import annotations

from collections import OrderedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..camera import Camera
from ..features import Features
from ..geometry.poses import invert
from ..results import Status
from . import rigid
from .frames import checked_depth, checked_rig
from .keyframe import Keyframe
from .motion import UNKNOWN_VARIANCE, Motion, checked_motion, checked_stamp
from .rigid import Array
from .scale import SCALE_SOURCES, CameraHeight, GroundTruth, Speed, Triangulated
from .state import State, Tracking
from .steps import Stepper
from .tracks import across
from .twin import likelier_pose

HISTORY = 64  # frames that can still serve as a reference
VARIANCE_FLOOR = 1e-9  # filters invert covariances


class Odometry:
    """Turns `Motion`s into `State`s. The first motion's reference frame is the origin.

    `scale` is one of `SCALE_SOURCES`. With `base_from_camera` (4 x 4: the optical frame in the
    base frame), states are those of the base; without it, those of the camera, in optical axes.
    """

    def __init__(
        self,
        scale: str = "none",
        *,
        camera_height: float | None = None,
        base_from_camera: ArrayLike | None = None,
    ) -> None:
        if scale not in SCALE_SOURCES:
            raise ValueError(f"scale must be one of {', '.join(SCALE_SOURCES)}, not {scale!r}")
        self._scale = scale
        self._mounting = np.eye(4)
        down = np.array([0.0, 1.0, 0.0])
        if base_from_camera is not None:
            self._mounting = rigid.checked_transform("base_from_camera", base_from_camera)
            down = -self._mounting[2, :3]
        is_wheeled = scale == "camera_height" or (scale == "speed" and base_from_camera is not None)
        self._down = down if is_wheeled else None
        self._visual = Triangulated()
        self._meter: Speed | GroundTruth | None = None
        if scale == "none":
            self._mounting[:3, 3] = 0  # metres can't be added to a path that has no unit
        elif scale == "camera_height":
            if camera_height is None or not 0 < camera_height < np.inf:
                raise ValueError(
                    "the scale source camera_height needs the camera's height above the ground, "
                    f"in metres and above zero, not {camera_height!r}"
                )
            self._visual = CameraHeight(camera_height, down)
        elif scale == "speed":
            self._meter = Speed(None if base_from_camera is None else self._mounting)
        elif scale == "ground_truth":
            self._meter = GroundTruth()
        self.reset()

    def reset(self) -> None:
        """Makes the next motion's reference frame the origin."""
        self._frames: OrderedDict[int, Keyframe] = OrderedDict()
        self._latest: Keyframe | None = None
        self._without_parallax: Motion | None = None
        self._heading: Array | None = None  # the last direction that was not ambiguous
        self._stepper = Stepper(self._visual, self._meter)

    def add_speed(self, stamp_ns: int, speed: float) -> None:
        """The base's speed in m/s, negative in reverse. Only the source `speed` uses it."""
        value = float(rigid.finite_array("speed", speed, ()))
        if isinstance(self._meter, Speed):
            self._meter.add(checked_stamp("stamp_ns", stamp_ns), value)

    def add_ground_truth(self, stamp_ns: int, position: ArrayLike) -> None:
        """The camera's true position in any fixed frame. Only the source `ground_truth` uses it."""
        value = rigid.finite_array("position", position, (3,))
        if isinstance(self._meter, GroundTruth):
            self._meter.add(checked_stamp("stamp_ns", stamp_ns), value)

    def add_frame(
        self,
        stamp_ns: int,
        features: Features | None,
        camera: Camera,
        *,
        depth: ArrayLike | None = None,
        right_features: Features | None = None,
        right_camera: Camera | None = None,
        right_from_left: ArrayLike | None = None,
    ) -> None:
        """What was seen at this time. Call it before the `update` that ends there."""
        checked_stamp("stamp_ns", stamp_ns)
        if depth is not None:
            checked_depth(depth, camera)
        if right_features is not None:
            checked_rig(right_camera, right_from_left)

    def landmarks(self, *, optical: bool = False) -> tuple[NDArray[np.int64], Array]:
        """The local map's ids (N,) and positions (N, 3), in the frame of `State.pose`."""
        return np.empty(0, np.int64), np.empty((0, 3))

    def has_scale_until(self, stamp_ns: int) -> bool:
        """False while a motion that ends at this time should wait for its scale source."""
        return self._meter is None or self._meter.samples.reaches(stamp_ns)

    def update(self, motion: Motion) -> State:
        """The state at the motion's current frame. A `ValueError` leaves the odometry unchanged."""
        motion = checked_motion(motion)
        if self._latest is None:
            self._latest = self._remember(self._stepper.origin(motion.reference_stamp_ns))
        if motion.stamp_ns <= self._latest.stamp_ns:
            raise ValueError(
                f"stamp_ns ({motion.stamp_ns}) must be later than the last motion's "
                f"({self._latest.stamp_ns})"
            )
        motion = self._from_held_reference(motion)
        if motion.status is Status.OK:
            self._heading = motion.direction
        elif motion.status is Status.AMBIGUOUS:
            motion = likelier_pose(motion, self._heading, self._down)
        reference = self._frames.get(motion.reference_stamp_ns)
        if reference is not None:
            self._remember(reference)
        if motion.rotation is None:
            self._latest = self._remember(self._stepper.coast(self._latest, motion.stamp_ns))
            return self._lost(self._latest, motion.status)

        doubts = []
        if reference is None:
            doubts.append("no motion led to the reference frame: assuming the last velocity")
            reference = self._remember(self._stepper.coast(self._latest, motion.reference_stamp_ns))
        if motion.status is Status.AMBIGUOUS:
            doubts.append("two poses fit equally well: following the likelier")
        if motion.direction is None:
            step = self._stepper.turn(reference, motion, motion.rotation)
        else:
            step = self._stepper.travel(reference, motion, motion.rotation, motion.direction)
        self._latest = self._remember(step.end)
        reason = "; ".join(filter(None, [*doubts, step.doubt]))
        return self._tracked(step.end, motion.status, reason, *self._stepper.velocity(step))

    def _from_held_reference(self, motion: Motion) -> Motion:
        """The motion, extended back over the frames before it that showed no parallax."""
        earlier = self._without_parallax
        if earlier and earlier.stamp_ns == motion.reference_stamp_ns:
            motion = across(earlier, motion) or motion
        if motion.rotation is not None:
            self._without_parallax = motion if motion.direction is None else None
        return motion

    def _remember(self, frame: Keyframe) -> Keyframe:
        self._frames[frame.stamp_ns] = frame
        self._frames.move_to_end(frame.stamp_ns)
        if len(self._frames) > HISTORY:
            self._frames.popitem(last=False)
        return frame

    def _base_pose(self, frame: Keyframe) -> tuple[Array, Array]:
        """The base in the frame where it started, and the covariance of that."""
        odom_from_camera = self._mounting @ frame.pose
        pose = odom_from_camera @ invert(self._mounting)
        lever = rigid.lever(pose[:3, 3] - odom_from_camera[:3, 3])
        jacobian = lever @ rigid.turned(self._mounting[:3, :3])
        return pose, rigid.propagate(jacobian, self._stepper.pose_covariance(frame))

    def _tracked(
        self, frame: Keyframe, status: Status, reason: str, twist: Array, twist_covariance: Array
    ) -> State:
        pose, pose_covariance = self._base_pose(frame)
        to_base = rigid.lever(-self._mounting[:3, 3]) @ rigid.turned(self._mounting[:3, :3])
        floor = VARIANCE_FLOOR * np.eye(6)
        return State(
            stamp_ns=frame.stamp_ns,
            status=status,
            tracking=Tracking.DEGRADED if reason else Tracking.OK,
            reason=reason,
            scale_source=self._scale,
            pose=pose,
            camera_pose=frame.pose.copy(),
            pose_covariance=pose_covariance + floor,
            twist=to_base @ twist,
            twist_covariance=rigid.propagate(to_base, twist_covariance) + floor,
        )

    def _lost(self, frame: Keyframe, status: Status) -> State:
        pose, pose_covariance = self._base_pose(frame)
        return State(
            stamp_ns=frame.stamp_ns,
            status=status,
            tracking=Tracking.LOST,
            reason=f"no pose: {status.name}",
            scale_source=self._scale,
            pose=pose,
            camera_pose=frame.pose.copy(),
            pose_covariance=pose_covariance + UNKNOWN_VARIANCE * np.eye(6),
            twist=np.zeros(6),
            twist_covariance=UNKNOWN_VARIANCE * np.eye(6),
        )
