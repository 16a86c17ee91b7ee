"""What pose_node adds to the library call, beside a node that only echoes."""

from __future__ import annotations

import time
from contextlib import ExitStack
from itertools import pairwise
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo

from .. import msg
from ..camera import Camera
from ..datasets.opening import open_sequence
from ..estimate import estimate_relative_pose
from ..features import create_detector, match_features
from ..messages.cameras import camera_info_fields
from ..messages.features import matches_from_message
from ..nodes.inputs.topic import Input
from ..nodes.pairs.pairing import View, ViewPair
from ..nodes.runtime.base import ReportingNode, spin
from ..nodes.runtime.conversion import fill, header_message, matches_message
from ..nodes.runtime.distributions import wait_for_any
from ..nodes.startup.plan import POSE, PlannedNode
from .observer import STALL_TIMEOUT, Observer, messages

PAUSE = 0.005  # seconds before each measurement, in which the nodes return to waiting
_SERVERS = {"pose": POSE, "echo": __name__}  # by namespace


class EchoNode(ReportingNode):
    """Answers each Matches with the last pose heard on `sample`: the bare transport."""

    def __init__(self) -> None:
        super().__init__("echo_node", ())
        self._answer = msg.RelativePose()
        self._publisher = self.output(msg.RelativePose, "relative_pose")
        Input(self, msg.RelativePose, "sample", self._keep, depth=10)
        Input(self, msg.Matches, "matches", self._echo, depth=10)

    def _keep(self, message: msg.RelativePose) -> None:
        self._answer = message

    def _echo(self, message: msg.Matches) -> None:
        self._answer.header = message.header
        self._publisher.publish(self._answer)


def main() -> None:
    spin(EchoNode)


class _Client:
    def __init__(self, observer: Observer, namespace: str) -> None:
        self._node: Node = observer.node
        self._matches = self._node.create_publisher(msg.Matches, f"{namespace}/matches", 10)
        self._answers = observer.subscribe(msg.RelativePose, f"{namespace}/relative_pose")

    def round_trip(self, message: msg.Matches, timeout: float = STALL_TIMEOUT) -> tuple[float, Any]:
        """The seconds taken, and the answer or None."""
        time.sleep(PAUSE)
        list(messages(self._answers))  # late ones
        started = time.perf_counter()
        self._matches.publish(message)
        wait_for_any(self._node, [self._answers], timeout)
        answer = next(messages(self._answers), (None, None))[1]
        return time.perf_counter() - started, answer


def pose_node_times(data: str, pairs: int, repeats: int) -> dict[str, float]:
    """Medians in milliseconds. The three are taken in turn, on the same messages."""
    sent, camera = _pairs(data, pairs)
    with ExitStack() as stack:
        observer = Observer(stack)
        for namespace, executable in _SERVERS.items():
            observer.start(PlannedNode(executable, namespace, {}, {"__ns": f"/{namespace}"}))
        pose, echo = (_Client(observer, namespace) for namespace in _SERVERS)
        infos = observer.node.create_publisher(CameraInfo, "pose/camera_info", 1)
        samples = observer.node.create_publisher(msg.RelativePose, "echo/sample", 1)

        def both_answer() -> bool:
            infos.publish(fill(CameraInfo(), camera_info_fields(camera)))
            return all(client.round_trip(sent[0], 1.0)[1] for client in (pose, echo))

        observer.wait(both_answer)
        time.sleep(1.5)  # for the subscriptions to settle on their QoS
        rows = []
        for message in sent * repeats:
            through_node, answer = pose.round_trip(message)
            samples.publish(answer)
            transport = echo.round_trip(message)[0]
            matches = matches_from_message(message)
            time.sleep(PAUSE)
            started = time.perf_counter()
            estimate_relative_pose(matches, camera)
            library = time.perf_counter() - started
            rows.append((through_node, transport, library, through_node - transport - library))
    names = ("round trip through pose_node", "bare transport", "library call", "added by the node")
    return dict(zip(names, (1e3 * np.median(rows, axis=0)).tolist(), strict=True))


def _pairs(data: str, count: int) -> tuple[list[msg.Matches], Camera]:
    frames = list(open_sequence(data, max_frames=count + 1))
    camera, detector = frames[0].camera, create_detector()
    if camera is None or frames[0].image is None or len(frames) < 2:
        raise ValueError(f"{data} must have two images and a calibration")
    views = [View(header_message(f.stamp_ns, "camera"), f.size or (0, 0)) for f in frames]
    features = (detector.detect(np.asarray(frame.image)) for frame in frames)
    return [
        matches_message(ViewPair(*both_views, match_features(*both_features)))
        for both_views, both_features in zip(pairwise(views), pairwise(features), strict=True)
    ], camera
