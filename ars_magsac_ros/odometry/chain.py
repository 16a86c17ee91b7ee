"""Turns relative poses, and the frames that they join, into a trajectory."""

from __future__ import annotations

from collections import OrderedDict
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..camera import Camera
from ..features import Features
from ..geometry.poses import invert
from ..results import Status
from . import rigid
from .frames import View, make_stereo_view, make_view
from .motion import UNKNOWN_VARIANCE, Motion, checked_motion, checked_stamp
from .rigid import Array
from .scale import SCALE_SOURCES, CameraHeight, GroundTruth, Speed
from .state import State, Tracking
from .steps import Step, Stepper
from .tracker import Tracker
from .twin import Expectation
from .waypoint import Waypoint

HISTORY = 64  # frames that can still serve as a reference
MAX_LANDMARK_SPREAD = 0.05  # of a landmark's range, for it to be shown
VARIANCE_FLOOR = 1e-9  # filters invert covariances
_Item = TypeVar("_Item")


def _keep(items: OrderedDict[int, _Item], stamp_ns: int, item: _Item, most: int) -> _Item:
    """Stores the item, and forgets the one that was used least recently."""
    items[stamp_ns] = item
    items.move_to_end(stamp_ns)
    if len(items) > most:
        items.popitem(last=False)
    return item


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
        self._source: CameraHeight | Speed | GroundTruth | None = None
        if scale == "none":
            self._mounting[:3, 3] = 0  # metres can't be added to a path that has no unit
        elif scale == "camera_height":
            if camera_height is None or not 0 < camera_height < np.inf:
                raise ValueError(
                    "the scale source camera_height needs the camera's height above the ground, "
                    f"in metres and above zero, not {camera_height!r}"
                )
            self._source = CameraHeight(camera_height, down)
        elif scale == "speed":
            self._source = Speed(None if base_from_camera is None else self._mounting)
        elif scale == "ground_truth":
            self._source = GroundTruth()
        self.reset()

    def reset(self) -> None:
        """Makes the next motion's reference frame the origin."""
        self._frames: OrderedDict[int, Waypoint] = OrderedDict()
        self._latest: Waypoint | None = None
        self._views: OrderedDict[int, View] = OrderedDict()
        self._expected = Expectation(self._down)
        self._tracker = Tracker(self._scale in ("depth", "stereo"), self._expected)
        self._stepper = Stepper(self._scale, self._source)

    def add_speed(self, stamp_ns: int, speed: float) -> None:
        """The base's speed in m/s, negative in reverse. Only the source `speed` uses it."""
        value = float(rigid.finite_array("speed", speed, ()))
        if isinstance(self._source, Speed):
            self._source.add(checked_stamp("stamp_ns", stamp_ns), value)

    def add_ground_truth(self, stamp_ns: int, position: ArrayLike) -> None:
        """The camera's true position in any fixed frame. Only the source `ground_truth` uses it."""
        value = rigid.finite_array("position", position, (3,))
        if isinstance(self._source, GroundTruth):
            self._source.add(checked_stamp("stamp_ns", stamp_ns), value)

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
        """What was seen at this time. Call it for every frame, before the `update` that ends there.

        The source `depth` uses `depth`: (H, W) metres along the optical axis, registered to the
        image, 0 or NaN where unknown. The source `stereo` uses the features of the right image as
        detected, with `x_right = right_from_left @ x_left`. Leave either out when it drops out.
        """
        stamp_ns = checked_stamp("stamp_ns", stamp_ns)
        if self._scale == "stereo" and right_features is not None:
            view = make_stereo_view(
                (features, right_features), (camera, right_camera), right_from_left
            )
        else:
            view = make_view(features, camera, depth if self._scale == "depth" else None)
        _keep(self._views, stamp_ns, view, 2 * HISTORY)

    def refine_map(self) -> None:
        """Does now what `update` has left for its next call, so that the call is quicker.

        The results are the same without it.
        """
        self._tracker.refine_map()

    def landmarks(self, *, optical: bool = False) -> tuple[NDArray[np.int64], Array]:
        """The map's landmarks: ids (N,) that last, and positions (N, 3) in the frame of
        `State.pose`, or with `optical` in that of `State.camera_pose`."""
        self.refine_map()
        local_map, transform = self._tracker.map, self._stepper.odom_from_map
        if local_map is None or transform is None:
            return np.empty(0, np.int64), np.empty((0, 3))
        ids = local_map.triangulated(0, len(local_map.keyframes()))
        rows = local_map.points(ids)
        is_sure = rows[:, 3] < MAX_LANDMARK_SPREAD
        transform = transform if optical else self._mounting @ transform
        return ids[is_sure], rows[is_sure, :3] @ transform[:3, :3].T + transform[:3, 3]

    def has_scale_until(self, stamp_ns: int) -> bool:
        """False while a motion that ends at this time should wait for its scale source."""
        source = self._source
        return not isinstance(source, Speed | GroundTruth) or source.samples.reaches(stamp_ns)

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
        if motion.status is Status.OK:
            self._expected.heading = motion.direction
        has_map = self._tracker.is_established  # which tells a plane's two poses apart
        if not has_map:
            motion = self._expected.likelier_pose(motion)
        for stamp_ns in (self._tracker.origin_ns, motion.reference_stamp_ns):
            if stamp_ns is not None and stamp_ns in self._frames:
                self._remember(self._frames[stamp_ns])
        view = self._view(motion.stamp_ns)
        fix = self._tracker.locate(motion, self._view(motion.reference_stamp_ns), view)
        if has_map and fix is None:
            motion = self._expected.likelier_pose(motion)
        doubts = [view.fault]
        if fix is not None:
            if not self._stepper.is_anchored(fix):
                self._stepper.anchor(self._waypoint(self._latest, fix.origin_ns, doubts), fix)
            step = self._stepper.follow(fix)
            doubts.append(fix.doubt)
        elif motion.rotation is not None:
            step = self._along_pair(self._latest, motion, motion.rotation, doubts)
        else:
            self._latest = self._remember(self._stepper.coast(self._latest, motion.stamp_ns))
            return self._lost(self._latest, motion.status)
        self._latest = self._remember(step.end)
        reason = "; ".join(filter(None, [*doubts, step.doubt]))
        return self._tracked(step.end, motion.status, reason, *self._stepper.velocity(step))

    def _along_pair(
        self, latest: Waypoint, motion: Motion, rotation: Array, doubts: list[str]
    ) -> Step:
        reference = self._waypoint(latest, motion.reference_stamp_ns, doubts)
        if motion.status is Status.AMBIGUOUS:
            doubts.append("two poses fit equally well: following the likelier")
        if motion.direction is None:
            return self._stepper.turn(reference, motion, rotation)
        return self._stepper.travel(reference, motion, rotation, motion.direction)

    def _waypoint(self, latest: Waypoint, stamp_ns: int, doubts: list[str]) -> Waypoint:
        if stamp_ns not in self._frames:
            doubts.append("no motion led to the reference frame: assuming the last velocity")
            self._remember(self._stepper.coast(latest, stamp_ns))
        return self._frames[stamp_ns]

    def _view(self, stamp_ns: int) -> View:
        return _keep(self._views, stamp_ns, self._views.get(stamp_ns) or View(), 2 * HISTORY)

    def _remember(self, frame: Waypoint) -> Waypoint:
        return _keep(self._frames, frame.stamp_ns, frame, HISTORY)

    def _base_pose(self, frame: Waypoint) -> tuple[Array, Array]:
        """The base in the frame where it started, and the covariance of that."""
        odom_from_camera = self._mounting @ frame.pose
        pose = odom_from_camera @ invert(self._mounting)
        lever = rigid.lever(pose[:3, 3] - odom_from_camera[:3, 3])
        jacobian = lever @ rigid.turned(self._mounting[:3, :3])
        return pose, rigid.propagate(jacobian, self._stepper.pose_covariance(frame))

    def _tracked(
        self, frame: Waypoint, status: Status, reason: str, twist: Array, twist_covariance: Array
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

    def _lost(self, frame: Waypoint, status: Status) -> State:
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
