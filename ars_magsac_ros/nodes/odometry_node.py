"""odometry_node: relative poses and a source of scale in, a trajectory out."""

from __future__ import annotations

import time
from collections import deque
from typing import Any, NamedTuple

import nav_msgs.msg
import numpy as np
from geometry_msgs.msg import TwistStamped
from std_srvs.srv import Trigger

from .. import msg
from ..messages.poses import pose_from_message, speed_from_message
from ..messages.stamps import stamp_ns
from ..odometry import SCALE_SOURCES, Motion, Odometry, Tracking
from ..odometry.motion import checked_motion
from .base import ReportingNode, spin
from .conversion import motion_from_message
from .frame_inputs import FRAME_SETTINGS, FrameInputs
from .input_group import SILENCE_TIMEOUT, InputGroup, Playback
from .odometry_outputs import OdometryOutputs
from .settings import Setting
from .transforms import Transforms

MAX_WAITING = 200
KEPT_SAMPLES = 2000  # of the scale source, for a trajectory that starts after they came

SETTINGS = (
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
    *FRAME_SETTINGS,
    SILENCE_TIMEOUT,
)


class _Waiting(NamedTuple):
    motion: Motion
    camera_frame: str
    since: float


class OdometryNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("odometry_node", SETTINGS)
        self._scale = self.settings["scale"]
        self._topic = self.resolve_topic_name("relative_pose")
        # Refuses a missing camera height at once, rather than at the first pose.
        Odometry(self._scale, camera_height=self.settings["camera_height"])
        self._odometry: Odometry | None = None  # until the mounting is known
        playback = Playback(self)
        self._transforms = Transforms(self, with_static=self._scale in ("depth", "stereo"))
        self._frames = FrameInputs(self, playback, self._transforms, self._advance)
        self._outputs = OdometryOutputs(self, self._landmarks)
        self._has_scale_stalled = False
        self._waiting: deque[_Waiting] = deque()
        self._samples: deque[tuple[int, Any]] = deque(maxlen=KEPT_SAMPLES)
        self._order = self.stamp_order("relative_pose", self._reset)
        InputGroup(self, playback).add(msg.RelativePose, "relative_pose", self._on_pose, depth=100)
        self._subscribe_to_scale(playback)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.on_tick.append(self._advance)
        self.health.values["scale_source"] = self._scale

    def _subscribe_to_scale(self, playback: Playback) -> None:
        if self._scale not in ("speed", "ground_truth"):
            return
        sources = InputGroup(self, playback, "scale")
        self._sample_order = self.stamp_order(self._scale, self._samples.clear)
        if self._scale == "speed":
            sources.add(TwistStamped, "speed", self._on_scale, depth=1000)
            sources.add(nav_msgs.msg.Odometry, "wheel_odom", self._on_scale, depth=1000)
        else:
            sources.add(nav_msgs.msg.Odometry, "ground_truth", self._on_scale, depth=1000)

    def _on_pose(self, message: msg.RelativePose) -> None:
        motion = checked_motion(motion_from_message(message))
        item = _Waiting(motion, message.header.frame_id, time.monotonic())
        self._waiting.extend(self._order.add(motion.stamp_ns, item))
        self._advance()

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
        self._advance()

    def _feed(self, odometry: Odometry, stamp: int, value: Any) -> None:
        (odometry.add_speed if self._scale == "speed" else odometry.add_ground_truth)(stamp, value)

    def _advance(self) -> None:
        """Chains the waiting poses for which all is known, or which have waited long enough."""
        while self._waiting:
            motion, camera_frame, since = self._waiting[0]
            with self.surviving(self._topic):
                self._odometry = self._odometry or self._start(camera_frame)
            if not self._is_ready(motion.stamp_ns):
                is_overdue = time.monotonic() - since >= self.settings["scale_timeout"]
                if not is_overdue and len(self._waiting) <= MAX_WAITING:
                    return
                self._frames.give_up(motion.stamp_ns)
                # A lossless player sends no more until it is answered.
                self._has_scale_stalled = self.settings["lossless"]
            self._waiting.popleft()
            if self._odometry is None:
                self.health.counts["without_mounting"] += 1
                self.health.error("mounting", self._transforms.why_unknown(camera_frame))
                continue
            with self.surviving(self._topic):
                self._chain(self._odometry, motion, camera_frame)
        if self._odometry is not None:
            with self.surviving("the frame's features"):
                self._frames.feed_ahead(self._odometry)

    def _is_ready(self, stamp: int) -> bool:
        if self._odometry is None or self._frames.is_behind(stamp):
            return False
        return self._has_scale_stalled or self._odometry.has_scale_until(stamp)

    def _start(self, camera_frame: str) -> Odometry | None:
        mounting = self._transforms.base_from_camera(camera_frame)
        if mounting is None:
            return None
        self.health.clear("mounting")
        self._outputs.set_mounting(mounting)
        height = self.settings["camera_height"]
        odometry = Odometry(self._scale, camera_height=height, base_from_camera=mounting)
        for sample in self._samples:
            self._feed(odometry, *sample)
        return odometry

    def _chain(self, odometry: Odometry, motion: Motion, camera_frame: str) -> None:
        started = time.perf_counter()
        for stamp in (motion.reference_stamp_ns, motion.stamp_ns):
            with self.surviving("the frame's features"):
                self._frames.feed(odometry, stamp, camera_frame)
        state = odometry.update(motion)
        seconds = time.perf_counter() - started
        self._outputs.publish(state, seconds)
        self.health.took("processing_ms", seconds)
        self.health.counts["published"] += 1
        self.health.values["tracking"] = state.tracking.name
        if state.tracking is Tracking.OK:
            self.health.clear("tracking")
        else:
            report = self.health.error if state.tracking is Tracking.LOST else self.health.warn
            report("tracking", f"tracking {state.tracking.name.lower()}: {state.reason}")
        odometry.refine_map()

    def _landmarks(self) -> tuple[Any, Any]:
        return self._odometry.landmarks() if self._odometry else (np.empty(0), np.empty((0, 3)))

    def _reset(self) -> None:
        self._odometry = None
        self._waiting.clear()
        self._frames.reset()
        self._transforms.forget_moving()
        self._outputs.clear()
        self.health.clear("tracking")

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset()
        self._order.reset()
        response.success, response.message = True, "the next pose starts from the origin"
        return response


def main() -> None:
    spin(OdometryNode)


if __name__ == "__main__":
    main()
