"""Publishes a sequence's frames, on the topics that `ars-magsac convert` writes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image, Imu
from std_msgs.msg import Header, String

from ... import msg
from ...datasets.sequence import Frame, Sequence
from ...geometry.poses import Pose
from ...messages.cameras import camera_info_fields
from ...messages.depth import depth_fields
from ...messages.stereo import stereo_info_fields
from ...odometry import UNKNOWN_VARIANCE, Tracks
from ..inputs.imu import QUEUE_DEPTH
from ..inputs.records import IMU_TOPIC, record_message
from ..pairs.pairing import View, ViewPair
from ..runtime.base import ReportingNode
from ..runtime.conversion import (
    features_message,
    fill,
    fill_pose,
    header_message,
    matches_message,
    time_message,
    tracks_message,
)
from ..runtime.libraries import cv_bridge

_CONTENTS = {
    "images": (Image, "image"),
    "features": (msg.Features, "features"),
    "tracks": (msg.Tracks, "tracks"),
    "matches": (msg.Matches, "matches"),
}


class PlayerOutputs:
    def __init__(self, node: ReportingNode, sequence: Sequence) -> None:
        self._frame_id = sequence.frame_id
        self._bridge = cv_bridge.CvBridge()
        self._content = node.output(*_CONTENTS[sequence.content])
        self._camera_info = node.output(CameraInfo, "camera_info")
        self._large = [self._content]
        if sequence.has_depth:
            self._depth = node.output(Image, "depth")
            self._large.append(self._depth)
        if sequence.has_stereo:
            kind, topic = _CONTENTS["tracks" if sequence.content == "tracks" else "images"]
            self._right = node.output(kind, f"right/{topic}")
            self._right_info = node.output(CameraInfo, "right/camera_info")
            self._large.append(self._right)
        self._truth = self._speed = self._clock = None
        if sequence.has_ground_truth:
            self._truth = node.output(Odometry, "ground_truth", depth=200)
        if sequence.has_speed:
            self._speed = node.output(TwistStamped, "speed", depth=1000)
        if sequence.imu is not None:
            self._imu = node.output(Imu, "imu", depth=QUEUE_DEPTH)
            self._imu_message = Imu(header=header_message(0, "imu"))
            self._imu_message.orientation_covariance[0] = -1  # absent
            calibration = node.output(String, IMU_TOPIC, depth=1, latched=True)
            calibration.publish(record_message(asdict(sequence.imu)))
        if node.settings["publish_clock"]:
            self._clock = node.create_publisher(Clock, "/clock", 1)
        self._previous_ns: int | None = None

    def unheard(self) -> list[str]:
        """The topics of the images, or of what stands for them, that have no subscriber."""
        return [one.topic_name for one in self._large if not one.get_subscription_count()]

    def has_subscriber(self) -> bool:
        """For the main topic."""
        return bool(self._content.get_subscription_count())

    def publish(self, frame: Frame) -> None:
        """What the content needs goes out before it."""
        if self._clock is not None:
            self._clock.publish(Clock(clock=time_message(frame.stamp_ns)))
        is_first = self._previous_ns is None or frame.stamp_ns <= self._previous_ns
        self._previous_ns = frame.stamp_ns
        if is_first and frame.reference_stamp_ns is not None:
            self._publish_truth(frame.reference_stamp_ns, frame.world_from_reference)
        self._publish_truth(frame.stamp_ns, frame.world_from_camera)
        for stamp, speed in frame.speeds:
            self._publish_speed(stamp, speed)
        view = self._view(frame.stamp_ns, frame)
        content = self._content_message(frame, view)
        self._publish_cameras(frame, view)
        if frame.depth is not None:
            stamp = frame.stamp_ns if frame.depth_stamp_ns is None else frame.depth_stamp_ns
            header = header_message(stamp, self._frame_id)
            self._depth.publish(fill(Image(header=header), depth_fields(frame.depth)))
        if frame.right_image is not None:
            header = self._right_header(frame)
            self._right.publish(self._bridge.cv2_to_imgmsg(frame.right_image, "mono8", header))
        if frame.right_tracks is not None:
            right = View(self._right_header(frame), (0, 0))
            self._right.publish(tracks_message(right, frame.right_tracks))
        self._content.publish(content)
        # Frames wait for these. Ahead of a large message, Fast DDS's shared memory would overwrite
        # those that a busy machine has not read yet, and take three seconds to repeat them.
        for sample in frame.imu_samples:
            self._publish_imu(*sample)

    def _content_message(self, frame: Frame, view: View) -> Any:
        if isinstance(frame.features, Tracks):
            return tracks_message(view, frame.features)
        if frame.features is not None:
            return features_message(view, frame.features)
        if frame.matches is not None and frame.reference_stamp_ns is not None:
            reference = self._view(frame.reference_stamp_ns, frame)
            return matches_message(ViewPair(reference, view, frame.matches))
        return self._bridge.cv2_to_imgmsg(frame.image, "mono8", view.header)

    def _publish_cameras(self, frame: Frame, view: View) -> None:
        left, right, right_from_left = frame.camera, frame.right_camera, frame.right_from_left
        if left is None:
            return
        if right is None or right_from_left is None:
            self._camera_info.publish(
                fill(CameraInfo(header=view.header), camera_info_fields(left))
            )
            return
        left_fields, right_fields = stereo_info_fields(left, right, right_from_left)
        self._camera_info.publish(fill(CameraInfo(header=view.header), left_fields))
        self._right_info.publish(fill(CameraInfo(header=self._right_header(frame)), right_fields))

    def _right_header(self, frame: Frame) -> Header:
        return header_message(frame.stamp_ns, f"{self._frame_id}_right")

    def _view(self, stamp: int, frame: Frame) -> View:
        return View(header_message(stamp, self._frame_id), frame.size or (0, 0))

    def _publish_truth(self, stamp: int, world_from_camera: Pose | None) -> None:
        if self._truth is not None and world_from_camera is not None:
            message = Odometry(header=header_message(stamp, "world"), child_frame_id=self._frame_id)
            fill_pose(message.pose.pose, world_from_camera[:3, :3], world_from_camera[:3, 3])
            fill(message.twist, {"covariance": UNKNOWN_VARIANCE * np.eye(6)})
            self._truth.publish(message)

    def _publish_imu(self, stamp: int, rate: Iterable[float], force: Iterable[float]) -> None:
        message = self._imu_message
        message.header.stamp = time_message(stamp)
        turn, push = message.angular_velocity, message.linear_acceleration
        turn.x, turn.y, turn.z, push.x, push.y, push.z = map(float, (*rate, *force))
        self._imu.publish(message)

    def _publish_speed(self, stamp: int, speed: float) -> None:
        if self._speed is not None:
            message = TwistStamped(header=header_message(stamp, "base_link"))
            message.twist.linear.x = float(speed)
            self._speed.publish(message)
