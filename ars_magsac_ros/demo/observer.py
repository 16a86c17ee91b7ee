"""Starts a launch file's nodes without the launch system, and records what they publish."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image

from .. import msg
from ..files.yaml_file import read_yaml_mapping
from ..geometry.poses import Pose
from ..messages.images import stamp_ns
from ..messages.poses import pose_from_message
from ..nodes.conversion import motion_from_message
from ..odometry import Motion
from .processes import NodeProcess

STALL_TIMEOUT = 120.0  # seconds without a pose
LAST_MESSAGES_TIMEOUT = 20.0


@dataclass
class Observations:
    """`truth` (the camera's) and `odometry` (the base's) are by stamp; `reports` by node."""

    motions: list[Motion] = field(default_factory=list)
    arrivals: list[float] = field(default_factory=list)
    estimation_times: list[float] = field(default_factory=list)
    inlier_counts: list[int] = field(default_factory=list)
    truth: dict[int, Pose] = field(default_factory=dict)
    odometry: dict[int, Pose] = field(default_factory=dict)
    reports: dict[str, DiagnosticStatus] = field(default_factory=dict)
    picture: Any = None

    def reported(self, node: str, key: str) -> str | None:
        values = self.reports[node].values if node in self.reports else ()
        return next((pair.value for pair in values if pair.key == key), None)


@contextmanager
def running_node(name: str) -> Iterator[tuple[Node, SingleThreadedExecutor]]:
    """A node in a context of its own, which leaves the caller's signal handlers alone."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node, executor = Node(name, context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield node, executor
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown(context=context)


def play_through(
    config: Path,
    overrides: Mapping[str, Mapping[str, Any]],
    on_pose: Callable[[Observations], None] = lambda _: None,
    picture_at: int = 0,
) -> Observations:
    """Runs the nodes of a lossless config to the end, keeping the inliers' picture of one pose."""
    executables = [name.rpartition("/")[2] for name in read_yaml_mapping(config)]
    with ExitStack() as stack:
        node, executor = stack.enter_context(running_node("observer"))
        observer = _Observer(node, on_pose, picture_at)
        arguments = ["--params-file", str(config)]
        processes = [
            stack.enter_context(NodeProcess(name, overrides.get(name, {}), arguments))
            for name in executables
        ]
        while not observer.is_done():
            executor.spin_once(timeout_sec=0.1)
            for process in processes:
                process.check()
        return observer.seen


class _Observer:
    def __init__(
        self, node: Node, on_pose: Callable[[Observations], None], picture_at: int
    ) -> None:
        self.seen = Observations()
        self._node, self._on_pose, self._picture_at = node, on_pose, picture_at
        self._progress_at = time.monotonic()
        qos = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(msg.RelativePose, "relative_pose", self._add_pose, qos)
        node.create_subscription(Odometry, "odom", _keeper(self.seen.odometry), qos)
        node.create_subscription(Odometry, "ground_truth", _keeper(self.seen.truth), qos)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._add_reports, 50)
        if picture_at:
            self._pictures = node.create_subscription(Image, "inlier_image", self._add_picture, 1)

    def is_done(self) -> bool:
        seen, idle = self.seen, time.monotonic() - self._progress_at
        if self._node.count_publishers("relative_pose") > 1:
            raise ValueError("another pose_node is running; choose a free ROS_DOMAIN_ID")
        state = seen.reported("player_node", "state")
        if state == "failed":
            raise ValueError(seen.reports["player_node"].message)
        if state == "finished":
            answers = int(seen.reported("player_node", "received") or 0)
            has_all = min(len(seen.motions), len(seen.odometry)) >= answers
            return has_all or idle > LAST_MESSAGES_TIMEOUT
        if idle > STALL_TIMEOUT:
            reports = "".join(f"; {name}: {one.message}" for name, one in seen.reports.items())
            raise ValueError(
                f"no pose for {idle:.0f} s{reports or '; is loopback traffic blocked?'}"
            )
        return False

    def _add_pose(self, message: msg.RelativePose) -> None:
        self._progress_at = time.monotonic()
        no_rays = np.empty((0, 3), np.float32)
        self.seen.motions.append(
            replace(motion_from_message(message), rays1=no_rays, rays2=no_rays)
        )
        self.seen.arrivals.append(self._progress_at)
        self.seen.estimation_times.append(message.prior_time + message.estimation_time)
        self.seen.inlier_counts.append(len(message.inliers))
        self._on_pose(self.seen)

    def _add_reports(self, message: DiagnosticArray) -> None:
        self.seen.reports |= {status.name.lstrip("/"): status for status in message.status}

    def _add_picture(self, message: Image) -> None:
        self.seen.picture = np.reshape(message.data, (message.height, message.width, 3))
        if len(self.seen.motions) >= self._picture_at:
            self._node.destroy_subscription(self._pictures)  # feature_node then stops drawing


def _keeper(poses: dict[int, Pose]) -> Callable[[Odometry], None]:
    def keep(message: Odometry) -> None:
        poses[stamp_ns(message.header.stamp)] = pose_from_message(message)

    return keep
