"""Publishes each odometry state, and now and then the path and the landmarks."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import PointCloud2

from ... import msg
from ...odometry import State, Tracking
from ..runtime.base import ReportingNode
from ..runtime.conversion import (
    fill_odometry,
    fill_pose,
    header_message,
    landmarks_message,
    transform_message,
)
from ..runtime.libraries import TFMessage
from .serialized_path import SerializedPath

OVERVIEW_PERIOD = 0.5  # seconds; every path and every cloud repeats most of the last one
RENAME_ODOM = "rename ours with odom:=visual_odom (a launch argument, or after --ros-args -r)"


class OdometryOutputs:
    """`landmarks` gives the map's ids and points."""

    def __init__(self, node: ReportingNode, landmarks: Callable[[], tuple[Any, Any]]) -> None:
        self._node = node
        self._odom_frame = node.settings["odom_frame"]
        self._base_frame = node.settings["base_frame"]
        self._odometry = node.output(Odometry, "odom", depth=100)
        self._tracking = node.output(msg.Tracking, "tracking", depth=100)
        self._odometry_message = Odometry(child_frame_id=self._base_frame)
        self._tracking_message = msg.Tracking()
        self._path = SerializedPath(self._odom_frame, node.settings["path_length"])
        self._stamp_ns = 0
        self._overviews = [
            Overview(node, Path, "path", lambda: self._path.serialized(self._stamp_ns)),
            Overview(
                node,
                PointCloud2,
                "landmarks",
                lambda: landmarks_message(self._odometry_message.header, *landmarks()),
            ),
        ]
        node.on_tick.append(self._watch_other_publishers)
        if node.settings["scale"] == "none" and not node.settings["imu"]:
            # A replay steers nothing, and its summary gives the unit.
            (node.log.info if node.settings["lossless"] else node.log.warning)(
                f"lengths on {self._odometry.topic_name} are not metres, as the parameter scale is "
                "none; choose a scale source before navigating by them"
            )
        self._tf = None
        if node.settings["publish_tf"] and TFMessage is None:
            node.log.info("tf2_msgs is not installed, so publish_tf has no effect.")
        elif node.settings["publish_tf"]:
            self._tf = node.create_publisher(TFMessage, "/tf", 100)

    def set_mounting(self, base_from_camera: Any) -> None:
        fill_pose(
            self._tracking_message.mounting, base_from_camera[:3, :3], base_from_camera[:3, 3]
        )

    def publish(self, state: State, seconds: float) -> None:
        self._stamp_ns = state.stamp_ns
        message, tracking = self._odometry_message, self._tracking_message
        message.header = tracking.header = header_message(state.stamp_ns, self._odom_frame)
        self._odometry.publish(fill_odometry(message, state))
        tracking.state, tracking.reason = int(state.tracking), state.reason
        tracking.scale_source, tracking.processing_time = state.scale_source, seconds
        self._tracking.publish(tracking)
        if self._tf is not None:  # also while it coasts: to Nav2, a paused TF means standing
            link = transform_message(message.header, self._base_frame, state.pose)
            self._tf.publish(TFMessage(transforms=[link]))
        if state.tracking is Tracking.LOST:  # a Path has no covariance to say so with
            return
        self._path.append(state.stamp_ns, message.pose.pose)
        self._outdate_overviews()

    def clear(self) -> None:
        self._path.clear()
        self._outdate_overviews()

    def _watch_other_publishers(self) -> None:
        node, topic = self._node, self._odometry.topic_name
        others = node.senders("odom") if node.count_publishers(topic) > 1 else set()
        if others := others - {(node.get_namespace(), node.get_name())}:
            names = ", ".join(sorted(name for _, name in others))
            node.health.warn("odom", f"{topic} is also published by {names}; {RENAME_ODOM}")
        else:
            node.health.clear("odom")

    def _outdate_overviews(self) -> None:
        for overview in self._overviews:
            overview.outdate()


class Overview:
    """Published only while someone listens: when it has changed, and for each newcomer."""

    def __init__(
        self,
        node: ReportingNode,
        kind: type,
        topic: str,
        make: Callable[[], Any],
        period: float = OVERVIEW_PERIOD,
    ) -> None:
        self._is_outdated = self._has_content = False
        self._period = period
        self._publisher, self._make = node.output(kind, topic, depth=1), make
        self._listeners = 0
        self._next = 0.0
        node.on_tick.append(self._publish)

    def outdate(self, is_urgent: bool = False) -> None:
        self._is_outdated = self._has_content = True
        if is_urgent:
            self._next = 0.0
            self._publish()

    def _publish(self) -> None:
        before, self._listeners = self._listeners, self._publisher.get_subscription_count()
        self._is_outdated |= self._listeners > before and self._has_content
        if self._listeners and self._is_outdated and time.monotonic() >= self._next:
            self._publisher.publish(self._make())
            self._is_outdated, self._next = False, time.monotonic() + self._period
