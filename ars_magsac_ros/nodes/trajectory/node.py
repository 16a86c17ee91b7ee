"""What the two nodes that publish `odom` share: the odometry, its scale, mounting and outputs."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import nav_msgs.msg
import numpy as np
from geometry_msgs.msg import TwistStamped
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ...geometry.poses import make_pose
from ...messages.poses import pose_from_message, speed_from_message
from ...messages.stamps import stamp_ns
from ...odometry import SCALE_SOURCES, UNKNOWN_VARIANCE, Imu, Odometry, State, Tracking
from ...odometry.odometry import DEFAULT_COAST_TIME, DEFAULT_DRIFT, MAX_COAST_TIME
from ..inputs.group import SILENCE_TIMEOUT, InputGroup, Playback
from ..inputs.imu import LIVE_IMU_SETTINGS
from ..inputs.ranges import RANGE_SETTINGS
from ..inputs.records import DETAILS_TOPIC, record_message
from ..inputs.transforms import Transforms
from ..runtime.base import ReportingNode
from ..runtime.settings import Setting
from ..startup.plan import uses_map
from .inertial import Inertial
from .mapping import MAP_SETTINGS, Mapping
from .outputs import RENAME_ODOM, OdometryOutputs

MAX_WAITING = 200
KEPT_SAMPLES = 2000  # of the scale source, for a trajectory that starts after they came
_SCALE_TOPICS = {"speed": "speed", "wheel_odom": "speed", "ground_truth": "ground_truth"}

TRAJECTORY_SETTINGS = (
    Setting("scale", "none", "Where the lengths of steps come from.", choices=SCALE_SOURCES),
    Setting(
        "camera_height",
        0.0,
        "Metres from the camera down to the ground, for the scale source camera_height.",
        limits=(0, 10_000),
    ),
    Setting(
        "mounting",
        "",
        '"x y z roll pitch yaw" of the camera in base_frame; all zero looks along +x, upright. '
        "Empty: from TF.",
    ),
    Setting("odom_frame", "odom", "The frame in which the trajectory starts at the origin."),
    Setting("base_frame", "base_link", "The frame whose motion is published."),
    Setting("publish_tf", False, "Broadcast odom_frame to base_frame on /tf."),
    Setting("path_length", 2000, "The most poses on `path`.", limits=(1, 1_000_000)),
    Setting(
        "scale_timeout",
        0.5,
        "Seconds that a pose waits for its features, the scale source or the mounting.",
        limits=(0, 3600),
        tunable=True,
    ),
    Setting(
        "coast_time",
        DEFAULT_COAST_TIME,
        "Seconds for which the last velocity carries the pose while tracking is lost.",
        limits=(0, MAX_COAST_TIME),
    ),
    Setting("relocalise", True, "After a loss, jump to the right pose once a known place is seen."),
    Setting(
        "scale_error",
        -1.0,
        "For the covariance: the relative error of all lengths. Negative: the source's usual one.",
        limits=(-1, 1),
    ),
    Setting("drift", DEFAULT_DRIFT, "For the covariance: the error per distance.", limits=(0, 1)),
    *RANGE_SETTINGS,
    *LIVE_IMU_SETTINGS,
    *MAP_SETTINGS,
    SILENCE_TIMEOUT,
)


class Waiting(NamedTuple):
    stamp_ns: int
    camera_frame: str
    content: Any
    since: float
    reference_ns: int | None  # of a pair's first frame


class TrajectoryNode(ReportingNode, ABC):
    """Holds each frame of `topic` until all is known of it, or it has waited long enough.

    `front_end_topics` are those of the node that hears the images, if that is another.
    """

    def __init__(
        self,
        name: str,
        settings: Sequence[Setting],
        topic: str,
        front_end_topics: Sequence[str] = (),
    ) -> None:
        super().__init__(name, settings)
        self._scale = self.settings["scale"]
        self._topic = self.resolve_topic_name(topic)
        has_imu, has_map = self.settings["imu"], uses_map(self.settings.given())
        if self._scale == "imu" and not has_imu:
            raise ValueError("scale:=imu needs imu:=true")
        stand_in = self._create_odometry(None, None)  # refuses a missing camera height at once
        self._odometry: Odometry | None = None  # until the mounting is known
        self.playback = Playback(self)
        has_other_sensors = has_imu or self._scale in ("depth", "stereo")
        sends_map_alone = self.settings["publish_map_tf"] and not self.settings["publish_tf"]
        transforms = Transforms(self, has_other_sensors, follows_odom=has_map and sends_map_alone)
        self.transforms = transforms
        self._imu: Inertial | None = None
        if has_imu:
            self._imu = Inertial(
                self, transforms, front_end_topics, self.advance, lambda: bool(self._waiting)
            )
        self._mapping = Mapping(self, stand_in, transforms, self.playback) if has_map else None
        self._details = self.output(String, DETAILS_TOPIC, 100) if has_imu or has_map else None
        # After those, so that a player which has discovered `odom` knows of their topics.
        self._outputs = OdometryOutputs(self, self._landmarks)
        self._why_unstarted = ""
        self._has_scale_stalled = self._was_reset = False
        self._waiting: deque[Waiting | None] = deque()  # None stands where the clock jumped
        self._samples: deque[tuple[int, Any]] = deque(maxlen=KEPT_SAMPLES)
        self._order = self.stamp_order(topic, lambda: self._waiting.append(None))
        self._subscribe_to_scale(self.playback)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.on_tick.append(self.advance)
        self.health.values["scale_source"] = self._scale

    @abstractmethod
    def is_behind(self, item: Waiting) -> bool:
        """Whether something of this frame is still on its way."""

    @abstractmethod
    def give_up(self, item: Waiting) -> None:
        """Later frames are not to wait for what has dropped out."""

    @abstractmethod
    def step(self, odometry: Odometry, item: Waiting) -> State | None:
        """None for a frame that cannot be used."""

    def prepare(self, odometry: Odometry) -> None:
        """Called while no frame waits."""

    def forget_stamps(self) -> None:
        """Called when the next stamps need not follow the last ones."""

    def finish(self, stopped_by: str) -> None:
        if self._mapping and not self._mapping.finish():
            self.exit_code = 2

    def odometry_options(self) -> dict[str, Any]:
        options = {name: self.settings[name] for name in ("coast_time", "relocalise", "drift")}
        if self.settings["scale_error"] >= 0:
            options["scale_error"] = self.settings["scale_error"]
        return options | {"camera_height": self.settings["camera_height"]}

    def enqueue(
        self, stamp: int, camera_frame: str, content: Any, reference_ns: int | None = None
    ) -> None:
        item = Waiting(stamp, camera_frame, content, time.monotonic(), reference_ns)
        self._waiting.extend(self._order.add(stamp, item))
        self.advance()

    def advance(self) -> None:
        while self._waiting:
            if (item := self._waiting[0]) is None:
                self._waiting.popleft()
                self._restart_clock()
                continue
            with self.surviving(self._topic):
                self._odometry = self._odometry or self._start(item)
            if not self._is_ready(item):
                is_overdue = time.monotonic() - item.since >= self.settings["scale_timeout"]
                if not is_overdue and len(self._waiting) <= MAX_WAITING:
                    return
                self.give_up(item)
                # A lossless player sends no more until it is answered.
                self._has_scale_stalled = self.settings["lossless"]
            self._waiting.popleft()
            if self._odometry is None:
                self.health.counts["without_mounting"] += 1
                self.health.error("mounting", self._why_unstarted)
                continue
            with self.surviving(self._topic):
                self._chain(self._odometry, item)
        if self._odometry is not None:
            self.prepare(self._odometry)

    def _subscribe_to_scale(self, playback: Playback) -> None:
        for topic, scale in _SCALE_TOPICS.items():
            name = self.resolve_topic_name(topic)
            if scale == self._scale and name == self.resolve_topic_name("odom"):
                raise ValueError(f"{topic} is {name}, this node's own output; {RENAME_ODOM}")
            if scale != self._scale and self.is_remapped(topic):
                self.log.warning(f"{topic}:={name} is ignored without scale:={scale}")
        if self._scale not in _SCALE_TOPICS.values():
            return
        sources = InputGroup(self, playback, "scale")
        self._sample_order = self.stamp_order(self._scale, self._on_sample_jump)
        if self._scale == "speed":
            sources.add(TwistStamped, "speed", self._on_scale, depth=1000)
            sources.add(nav_msgs.msg.Odometry, "wheel_odom", self._on_scale, depth=1000)
        else:
            sources.add(nav_msgs.msg.Odometry, "ground_truth", self._on_scale, depth=1000)

    def _on_scale(self, message: Any) -> None:
        stamp = stamp_ns(message.header.stamp)
        if self._scale == "speed":
            value: Any = speed_from_message(message)
        else:
            value = pose_from_message(message.pose.pose)[:3, 3]
        self._has_scale_stalled = False
        for sample in self._sample_order.add(stamp, (stamp, value)):
            self._samples.append(sample)
            if self._odometry is not None:
                self._feed(self._odometry, *sample)
        self.advance()

    def _feed(self, odometry: Odometry, stamp: int, value: Any) -> None:
        (odometry.add_speed if self._scale == "speed" else odometry.add_ground_truth)(stamp, value)

    def _is_ready(self, item: Waiting) -> bool:
        if self._odometry is None or self.is_behind(item):
            return False
        if self._imu and self._imu.is_awaited(item.stamp_ns, time.monotonic() - item.since):
            return False
        return self._has_scale_stalled or self._odometry.has_scale_until(item.stamp_ns)

    def _create_odometry(self, mounting: Any, imu: Imu | None) -> Odometry:
        scale = "none" if self._scale == "imu" else self._scale  # which an IMU makes `imu`
        return Odometry(scale, base_from_camera=mounting, imu=imu, **self.odometry_options())

    def _start(self, item: Waiting) -> Odometry | None:
        if (mounting := self.transforms.base_from_camera(item.camera_frame)) is None:
            self._why_unstarted = self.transforms.why_unknown(item.camera_frame)
            return None
        try:
            imu = self._imu.calibration(item.camera_frame, item.stamp_ns) if self._imu else None
        except LookupError as error:
            self._why_unstarted = f"waiting for the IMU: {error}"
            return None
        odometry = self._create_odometry(mounting, imu)
        self.health.clear("mounting")
        self.transforms.settle()
        if self._scale in ("none", "imu") and imu is None:  # metres would not fit its lengths
            mounting = make_pose(mounting[:3, :3], np.zeros(3))
        self._outputs.set_mounting(mounting)
        if self._imu and imu:
            self._imu.start(odometry)
        if self._mapping:
            self._mapping.start(odometry, mounting)
        for sample in self._samples:
            self._feed(odometry, *sample)
        return odometry

    def _chain(self, odometry: Odometry, item: Waiting) -> None:
        started = time.perf_counter()
        if (state := self.step(odometry, item)) is None:
            return
        if self._was_reset:
            state, self._was_reset = _as_new_start(state), False
        seconds = time.perf_counter() - started
        self._outputs.publish(state, seconds)
        self.health.took("processing_ms", seconds)
        self.health.counts["published"] += 1
        self.health.values |= {"tracking": state.tracking.name, "scale_source": state.scale_source}
        if state.tracking is Tracking.OK:
            self.health.clear("tracking")
        else:
            report = self.health.error if state.tracking is Tracking.LOST else self.health.warn
            report("tracking", f"tracking {state.tracking.name.lower()}: {state.reason}")
        if self._imu:
            self._imu.report(state)
        map_reason = self._mapping.update(state, item.reference_ns) if self._mapping else ""
        if self._details is not None:
            details = {
                "stamp_ns": state.stamp_ns,
                "camera_pose": state.camera_pose,
                "first_pose": odometry.first_camera_pose(),
                "inertial": state.inertial and vars(state.inertial),
                "map_reason": map_reason,
            }
            self._details.publish(record_message(details))
        odometry.refine_map()

    def _landmarks(self) -> tuple[Any, Any]:
        return self._odometry.landmarks() if self._odometry else (np.empty(0), np.empty((0, 3)))

    def _restart_clock(self) -> None:
        self.forget_stamps()
        if self._imu:
            self._imu.forget_stamps()
        if self._mapping:
            self._mapping.forget_stamps()
        if self._odometry is not None:
            self._odometry._restart_clock()

    def _on_sample_jump(self) -> None:
        self._samples.clear()
        if self._odometry is not None:
            self._odometry._restart_samples()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._was_reset |= self._odometry is not None
        self._odometry = None
        self._waiting.clear()
        self._order.reset()
        self.forget_stamps()
        self.transforms.forget_moving()
        self._outputs.clear()
        if self._imu:
            self._imu.stop()
        self.health.clear("tracking")
        response.success, response.message = True, "the next pose starts from the origin"
        return response


def _as_new_start(state: State) -> State:
    """Those who hear `odom` did not call the service, and must learn of the jump."""
    unknown = UNKNOWN_VARIANCE * np.eye(6)
    return replace(
        state,
        tracking=Tracking.LOST,
        reason="reset: the trajectory starts again from the origin",
        pose_covariance=state.pose_covariance + unknown,
        twist_covariance=state.twist_covariance + unknown,
    )
