"""Checks the input of the C++ odometry, and knows its frames by their stamps."""

from __future__ import annotations

from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _odometry
from ..camera import Camera
from ..features import Features
from ..features.tracks import Tracks
from ..geometry.epipolar import Array
from ..imu import Imu
from ..results import Status
from .checks import checked_imu, checked_number, checked_stamp, checked_transform, finite_array
from .frames import capture
from .front_end import DEFAULT_MIN_PARALLAX, check_min_parallax
from .motion import Motion, checked_motion
from .state import InertialState, State, Tracking
from .stereo_check import StereoCheck, StereoView

SCALE_SOURCES = ("none", "camera_height", "speed", "ground_truth", "depth", "stereo", "imu")
DEFAULT_COAST_TIME, MAX_COAST_TIME = 1.0, 60.0
DEFAULT_DRIFT = 0.004
HISTORY = 128  # frames that can still serve as a reference, or that wait for their motion


class Odometry:
    """Turns frames, or `Motion`s, into `State`s. The first frame is the origin.

    `scale` is one of `SCALE_SOURCES`. With `base_from_camera` (4 x 4: the optical frame in the
    base frame), states are those of the base; without it, those of the camera, in optical axes.
    `imu` goes with any source, and makes "none" into "imu", which has a default one.
    docs/odometry.md has the other options. Use it from one thread at a time.
    """

    def __init__(
        self,
        scale: str = "none",
        *,
        camera_height: float | None = None,
        base_from_camera: ArrayLike | None = None,
        min_parallax: float = DEFAULT_MIN_PARALLAX,
        coast_time: float = DEFAULT_COAST_TIME,
        relocalise: bool = True,
        scale_error: float | None = None,
        drift: float = DEFAULT_DRIFT,
        imu: Imu | None = None,
    ) -> None:
        if scale not in SCALE_SOURCES:
            raise ValueError(f"scale must be one of {', '.join(SCALE_SOURCES)}, not {scale!r}")
        if scale != "camera_height":
            camera_height = 0.0
        elif camera_height is None or not 0 < camera_height < np.inf:
            raise ValueError(
                "the scale source camera_height needs the camera's height above the ground, "
                f"in metres and above zero, not {camera_height!r}"
            )
        if base_from_camera is not None:
            base_from_camera = checked_transform("base_from_camera", base_from_camera)
        check_min_parallax(min_parallax)
        if not isinstance(relocalise, bool | np.bool_):
            raise ValueError(f"relocalise must be True or False, not {relocalise!r}")
        if imu is not None or scale == "imu":
            imu = checked_imu(Imu() if imu is None else imu)
            scale = "imu" if scale == "none" else scale
        self._scale = scale
        self._core = _odometry.Odometry(
            SCALE_SOURCES.index(scale),
            camera_height,
            base_from_camera,
            min_parallax,
            checked_number("coast_time", coast_time, MAX_COAST_TIME),
            bool(relocalise),
            None if scale_error is None else checked_number("scale_error", scale_error, 1),
            checked_number("drift", drift, 1),
            imu,
        )
        self._frames: OrderedDict[int, _odometry.Frame] = OrderedDict()
        self._latest_ns: int | None = None
        self._stereo_check = StereoCheck()
        self._stereo_faults: dict[int, str] = {}  # by stamp, until that frame's state is out

    def reset(self) -> None:
        """Makes the next frame, or the next motion's reference frame, the origin."""
        self._restart_clock()
        self._core.reset()

    def track(
        self,
        stamp_ns: int,
        features: Features | Tracks,
        camera: Camera,
        *,
        depth: ArrayLike | None = None,
        right_features: Features | Tracks | None = None,
        right_camera: Camera | None = None,
        right_from_left: ArrayLike | None = None,
    ) -> State:
        """The state at this frame. It does all that `FrontEnd`, the estimator, `add_frame` and
        `update` do with their defaults. The other arguments are as for `add_frame`.

        A stamp that does not rise is taken for a step of the clock. A `ValueError` leaves the
        odometry unchanged.
        """
        if features is None:
            raise ValueError("features must be Features or Tracks, not None")
        stamp_ns = checked_stamp("stamp_ns", stamp_ns)
        right = right_features, right_camera, right_from_left
        given = self._capture(stamp_ns, features, camera, depth, right)
        return self._state(stamp_ns, self._core.track(given))

    def add_speed(self, stamp_ns: int, speed: float) -> None:
        """The base's speed in m/s, negative in reverse. Only the source `speed` uses it."""
        value = float(finite_array("speed", speed, ()))
        if self._scale == "speed":
            self._core.add_speed(checked_stamp("stamp_ns", stamp_ns), value)

    def add_ground_truth(self, stamp_ns: int, position: ArrayLike) -> None:
        """The camera's true position in any fixed frame. Only the source `ground_truth` uses it."""
        value = finite_array("position", position, (3,))
        if self._scale == "ground_truth":
            self._core.add_position(checked_stamp("stamp_ns", stamp_ns), value)

    def add_imu(self, stamp_ns: int, angular_velocity: ArrayLike, acceleration: ArrayLike) -> None:
        """One sample on the IMU's clock and in its axes, as in sensor_msgs/Imu: rad/s, and m/s^2
        with gravity. Only an odometry with an `imu` uses it."""
        self._core.add_imu(
            checked_stamp("stamp_ns", stamp_ns),
            finite_array("angular_velocity", angular_velocity, (3,)),
            finite_array("acceleration", acceleration, (3,)),
        )

    def has_imu_until(self, stamp_ns: int) -> bool:
        """False while a frame at this time should wait for the IMU. More samples change nothing."""
        return self._core.has_imu_until(checked_stamp("stamp_ns", stamp_ns))

    def expected_rotation(
        self, reference_stamp_ns: int, stamp_ns: int
    ) -> tuple[Array, float] | None:
        """`rotation` and `rotation_sigma` for the next pair's `estimate_relative_pose`, once the
        gyroscope has proved right."""
        return self._core.expected_turn(
            checked_stamp("reference_stamp_ns", reference_stamp_ns),
            checked_stamp("stamp_ns", stamp_ns),
        )

    def predict(self, stamp_ns: int) -> State | None:
        """The last state, carried on by the IMU to a later stamp of the camera's clock. None
        unless the IMU knows the velocity and has samples until then. It changes nothing."""
        stamp_ns = checked_stamp("stamp_ns", stamp_ns)
        fields = self._core.predict(stamp_ns)
        return None if fields is None else self._as_state(stamp_ns, fields)

    def first_camera_pose(self) -> Array:
        """`State.camera_pose` of the origin: the identity, unless an IMU has put z up."""
        return self._core.first_camera()

    def add_frame(
        self,
        stamp_ns: int,
        features: Features | Tracks | None,
        camera: Camera,
        *,
        depth: ArrayLike | None = None,
        right_features: Features | Tracks | None = None,
        right_camera: Camera | None = None,
        right_from_left: ArrayLike | None = None,
    ) -> None:
        """What was seen at this time. Call it for every frame, before the `update` that ends there.

        The source `depth` uses `depth`: (H, W) metres along the optical axis, registered to the
        image, 0 or NaN where unknown. The source `stereo` uses the features of the right image as
        detected, with `x_right = right_from_left @ x_left`. Leave either out when it drops out.
        """
        stamp_ns = checked_stamp("stamp_ns", stamp_ns)
        right = right_features, right_camera, right_from_left
        frame = self._core.frame(self._capture(stamp_ns, features, camera, depth, right))
        if self._latest_ns is None or stamp_ns > self._latest_ns or stamp_ns not in self._frames:
            self._keep(stamp_ns, frame)

    def update(self, motion: Motion) -> State:
        """The state at the motion's current frame. A `ValueError` leaves the odometry unchanged."""
        motion = checked_motion(motion)
        if self._latest_ns is not None and motion.stamp_ns <= self._latest_ns:
            raise ValueError(
                f"stamp_ns ({motion.stamp_ns}) must be later than the last motion's "
                f"({self._latest_ns})"
            )
        reference, frame = (
            self._keep(stamp_ns, self._frames.get(stamp_ns) or _odometry.Frame(stamp_ns))
            for stamp_ns in (motion.reference_stamp_ns, motion.stamp_ns)
        )
        return self._state(motion.stamp_ns, self._core.track_pair(frame, reference, motion))

    def refine_map(self) -> None:
        """Does now what `track` or `update` has left for its next call, to make that call quicker.

        The results are the same without it.
        """
        self._core.finish_mapping()

    def landmarks(self, *, optical: bool = False) -> tuple[NDArray[np.int64], Array]:
        """The map's landmarks: ids (N,) that last, and positions (N, 3) in the frame of
        `State.pose`, or with `optical` in that of `State.camera_pose`."""
        return self._core.landmarks(bool(optical))

    def has_scale_until(self, stamp_ns: int) -> bool:
        """False while a frame at this time should wait for its scale source."""
        return self._core.has_scale_until(checked_stamp("stamp_ns", int(stamp_ns)))

    def _restart_clock(self) -> None:
        """For the nodes: the next motions are of another clock, and the trajectory goes on."""
        self._frames.clear()
        self._stereo_faults.clear()
        self._latest_ns = None
        self._core.restart_clock()

    def _restart_samples(self) -> None:
        """The same for the scale source's samples."""
        self._core.restart_samples()

    def _capture(
        self, stamp_ns: int, features: Any, camera: Camera, depth: Any, right: tuple[Any, Any, Any]
    ) -> _odometry.Capture:
        given = capture(self._scale, stamp_ns, features, camera, depth, *right)
        if self._scale != "stereo" or right[0] is None:
            return given
        view = StereoView(features, right[0], camera, right[1], np.array(right[2], np.float64))
        if (fault := self._stereo_check.fault(view)) is None:
            return given
        self._stereo_faults[stamp_ns] = fault.reason
        if len(self._stereo_faults) > HISTORY:
            del self._stereo_faults[next(iter(self._stereo_faults))]
        if fault.spoils_ranges:
            return capture(self._scale, stamp_ns, features, camera, None, None, None, None)
        return given

    def _keep(self, stamp_ns: int, frame: _odometry.Frame) -> _odometry.Frame:
        """Stores the frame, and forgets the one that was used least recently."""
        self._frames[stamp_ns] = frame
        self._frames.move_to_end(stamp_ns)
        if len(self._frames) > HISTORY:
            self._frames.popitem(last=False)
        return frame

    def _state(self, stamp_ns: int, fields: dict[str, Any]) -> State:
        self._latest_ns = stamp_ns
        if fault := self._stereo_faults.pop(stamp_ns, None):
            fields["tracking"] = max(fields["tracking"], Tracking.DEGRADED)
            fields["reason"] = "; ".join(filter(None, (fault, fields["reason"])))
        return self._as_state(stamp_ns, fields)

    def _as_state(self, stamp_ns: int, fields: dict[str, Any]) -> State:
        fields |= {"status": Status(fields["status"]), "tracking": Tracking(fields["tracking"])}
        if "inertial" in fields:
            fields["inertial"] = InertialState(**fields["inertial"])
        return State(stamp_ns=stamp_ns, scale_source=self._scale, **fields)
