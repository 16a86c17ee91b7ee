"""Starts a launch file's nodes without the launch system, and watches them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from sensor_msgs.msg import Image

from .. import msg
from ..nodes.runtime.distributions import Arrival, stay_on_this_machine, take
from ..nodes.startup.plan import PLAYER, PlannedNode
from .processes import NodeProcess

POLL_PERIOD = 0.05  # seconds; the middleware notes when each message came
STALL_TIMEOUT = 120.0  # seconds without a result
PICTURE_LEAD = 30  # poses by which the picture is asked for early, as connecting takes a moment
LATCHED = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@contextmanager
def running_node(name: str) -> Iterator[Node]:
    """A node in a context of its own, which leaves the caller's signal handlers alone."""
    stay_on_this_machine()
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = Node(name, context=context)
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.shutdown(context=context)


class Observer:
    """Owns the processes that it starts. `reports` are the latest diagnostics, by node."""

    def __init__(self, stack: ExitStack) -> None:
        self.node = stack.enter_context(running_node("observer"))
        self.processes: dict[str, NodeProcess] = {}
        self.reports: dict[str, DiagnosticStatus] = {}
        self._stack = stack
        self._diagnostics = self.subscribe(DiagnosticArray, "/diagnostics")

    def subscribe(self, kind: type, topic: str, qos: QoSProfile | int = 200) -> Subscription:
        return self.node.create_subscription(kind, topic, lambda _: None, qos, raw=True)

    def start(self, planned: PlannedNode) -> None:
        remappings = {"__node": planned.name, **planned.remappings}
        arguments = [word for item in remappings.items() for word in ("-r", ":=".join(item))]
        process = NodeProcess(planned.executable, planned.parameters, arguments)
        self.processes[planned.name] = self._stack.enter_context(process)

    def reported(self, node: str, key: str) -> str | None:
        values = self.reports[node].values if node in self.reports else ()
        return next((pair.value for pair in values if pair.key == key), None)

    def wait(self, is_done: Callable[[], object], progress: Callable[[], int] = int) -> None:
        """Raises if a node fails, or if `progress` stops rising."""
        reached, reached_at = progress(), time.monotonic()
        while not is_done():
            time.sleep(POLL_PERIOD)
            for _, report in messages(self._diagnostics):
                self.reports |= {status.name.lstrip("/"): status for status in report.status}
            if self.reported(PLAYER, "state") == "failed":
                raise ValueError(self.reports[PLAYER].message)
            for name, process in self.processes.items():
                if name != PLAYER or process.process.poll():  # the player may end when it is done
                    process.check()
            if self.node.count_publishers("relative_pose") > 1:
                raise ValueError("another pose_node is running; choose a free ROS_DOMAIN_ID")
            if progress() > reached:
                reached, reached_at = progress(), time.monotonic()
            elif time.monotonic() > reached_at + STALL_TIMEOUT:
                said = "".join(f"; {name}: {one.message}" for name, one in self.reports.items())
                if state := self.reported(PLAYER, "state"):
                    said += f"; the player is {state}"
                cause = said or "; is loopback traffic blocked?"
                raise ValueError(f"no result for {STALL_TIMEOUT:.0f} s{cause}")


def messages(subscription: Subscription) -> Iterator[tuple[Arrival, Any]]:
    """Those that have come since the last call."""
    while (arrival := take(subscription)) is not None:
        yield arrival, deserialize_message(arrival.serialized, subscription.msg_type)


@dataclass
class Observations:
    """`summary` is what the player printed. `arrivals` are the times of the results, in seconds."""

    summary: str = ""
    arrivals: list[float] = field(default_factory=list)
    features_ms: float | None = None
    picture: Any = None


def play_through(
    nodes: Mapping[str, PlannedNode], on_pose: Callable[[], object] = int, picture_at: int = 0
) -> Observations:
    """Runs lossless nodes to the recording's end, and keeps the inliers' picture of one pose."""
    seen = Observations()
    nodes[PLAYER].parameters["exit_when_done"] = True
    with ExitStack() as stack:
        observer = Observer(stack)
        results = observer.subscribe(msg.Tracking, "tracking", LATCHED)
        pictures: Subscription | None = None
        for planned in nodes.values():
            observer.start(planned)
        player = observer.processes[PLAYER]

        def is_done() -> bool:
            nonlocal pictures, picture_at
            has_ended = player.process.poll() == 0
            for arrival, _ in messages(results):
                seen.arrivals.append(1e-9 * arrival.sent_ns)
                on_pose()
            if picture_at and len(seen.arrivals) >= picture_at - PICTURE_LEAD:
                pictures = pictures or observer.subscribe(Image, "inlier_image", 1)
                for _, image in messages(pictures):
                    seen.picture = np.reshape(image.data, (image.height, image.width, 3))
                if seen.picture is not None and len(seen.arrivals) >= picture_at:
                    observer.node.destroy_subscription(pictures)  # feature_node then stops drawing
                    picture_at = 0
            return has_ended

        observer.wait(is_done, lambda: len(seen.arrivals))
        milliseconds = observer.reported("feature_node", "processing_ms")
        seen.features_ms = float(milliseconds) if milliseconds else None
        seen.summary = player.printed()
    return seen
