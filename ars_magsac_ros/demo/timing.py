"""Measures what pose_node adds to the library call, and whether feature_node keeps up.

python -m ars_magsac_ros.nodes.timing SEQUENCE
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import CameraInfo

from .. import msg
from ..camera import Camera
from ..datasets.opening import open_sequence
from ..estimate import estimate_relative_pose
from ..features import create_detector, match_features
from ..messages.images import camera_info_fields, matches_from_message
from ..nodes.conversion import fill, header_message, matches_message
from ..nodes.pairing import View, ViewPair
from .observer import Observations, running_node
from .processes import NodeProcess

PAUSE = 0.005  # seconds before each measurement, in which the nodes return to waiting
TIMEOUT = 60.0


class _Client:
    """Publishes under one namespace for each server, and waits for the answer."""

    def __init__(self, node: Any, executor: Any, namespace: str) -> None:
        self._executor = executor
        self._matches = node.create_publisher(msg.Matches, f"{namespace}/matches", 10)
        node.create_subscription(msg.RelativePose, f"{namespace}/relative_pose", self._hear, 10)
        self._answer: Any = None
        self._heard_at = 0.0

    def round_trip(self, message: msg.Matches, timeout: float = TIMEOUT) -> tuple[float, Any]:
        """The seconds taken, and the answer or None."""
        time.sleep(PAUSE)
        self._answer, started = None, time.perf_counter()
        self._matches.publish(message)
        while self._answer is None and time.perf_counter() < started + timeout:
            self._executor.spin_once(timeout_sec=0.1)
        return self._heard_at - started, self._answer

    def _hear(self, answer: msg.RelativePose) -> None:
        self._answer, self._heard_at = answer, time.perf_counter()


def _pairs(data: str, count: int) -> tuple[list[msg.Matches], Camera]:
    frames = list(open_sequence(data, max_frames=count + 1))
    camera, detector = frames[0].camera, create_detector()
    if camera is None or frames[0].image is None:
        raise ValueError(f"{data} must have images and a calibration")
    features = [detector.detect(np.asarray(frame.image)) for frame in frames]
    views = [View(header_message(f.stamp_ns, "camera"), f.size or (0, 0)) for f in frames]
    return [
        matches_message(
            ViewPair(views[i], views[i + 1], match_features(features[i], features[i + 1]))
        )
        for i in range(len(frames) - 1)
    ], camera


def pose_node_times(data: str, pairs: int, repeats: int) -> dict[str, float]:
    """Medians in milliseconds. The three are taken in turn, on the same messages."""
    messages, camera = _pairs(data, pairs)
    with ExitStack() as stack:
        node, executor = stack.enter_context(running_node("timing"))
        processes = [
            stack.enter_context(NodeProcess(f"{name}_node", {}, ["-r", f"__ns:=/{name}"]))
            for name in ("pose", "echo")
        ]
        pose, echo = _Client(node, executor, "pose"), _Client(node, executor, "echo")
        infos = node.create_publisher(CameraInfo, "pose/camera_info", 1)
        samples = node.create_publisher(msg.RelativePose, "echo/sample", 1)

        def both_answer() -> bool:
            infos.publish(fill(CameraInfo(), camera_info_fields(camera)))
            return all(client.round_trip(messages[0], 1.0)[1] for client in (pose, echo))

        _wait(both_answer, executor, processes)
        settled_at = time.monotonic() + 1.5  # late answers to the trial messages
        _wait(lambda: time.monotonic() > settled_at, executor, processes)
        rows = []
        for message in messages * repeats:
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


def feature_node_rate(data: str, detector: str, frames: int) -> dict[str, float]:
    """A live pipeline, which may drop frames, behind a player that does not wait for it."""
    seen = Observations()

    def add_reports(message: DiagnosticArray) -> None:
        seen.reports |= {status.name.lstrip("/"): status for status in message.status}

    with ExitStack() as stack:
        node, executor = stack.enter_context(running_node("timing"))
        node.create_subscription(DiagnosticArray, "/diagnostics", add_reports, 50)
        node.create_subscription(
            msg.Matches, "matches", lambda _: seen.arrivals.append(time.monotonic()), 200, raw=True
        )
        pipeline = {
            "feature_node": {"detector": detector},
            "pose_node": {"input": "matches"},
            "odometry_node": {"mounting": "0 0 0 0 0 0"},
        }
        processes = [stack.enter_context(NodeProcess(*item)) for item in pipeline.items()]
        _wait(lambda: seen.reports.keys() >= pipeline.keys(), executor, processes)
        player = NodeProcess("player_node", {"dataset": data, "max_frames": frames})
        processes.append(stack.enter_context(player))
        _wait(lambda: seen.reported("player_node", "state") == "finished", executor, processes)
        reported_at = time.monotonic() + 1.5
        _wait(lambda: time.monotonic() > reported_at, executor, processes)
    return {
        "frames played": float(seen.reported("player_node", "published") or 0),
        "matches published": len(seen.arrivals),
        "matches a second": (len(seen.arrivals) - 1) / float(np.ptp(seen.arrivals)),
        "median ms a frame": float(seen.reported("feature_node", "processing_ms") or "nan"),
    }


def _wait(condition: Callable[[], bool], executor: Any, processes: list[NodeProcess]) -> None:
    deadline = time.monotonic() + 5 * TIMEOUT
    while not condition():
        executor.spin_once(timeout_sec=0.1)
        for process in processes:
            process.check()
        if time.monotonic() > deadline:
            raise TimeoutError("the nodes do not answer")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", metavar="SEQUENCE")
    parser.add_argument("--detector", default="orb", help="for feature_node; default: orb")
    parser.add_argument("--frames", type=int, default=160, help="for feature_node; default: 160")
    parser.add_argument("--pairs", type=int, default=40, help="for pose_node; default: 40")
    parser.add_argument("--repeats", type=int, default=10, help="of those pairs; default: 10")
    args = parser.parse_args(argv)
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    print("pose_node on RootSIFT matches, median ms")
    for name, value in pose_node_times(args.data, args.pairs, args.repeats).items():
        print(f"  {name:<30}{value:7.2f}")
    print(f"feature_node with {args.detector}, in real time, beside the other three nodes")
    for name, value in feature_node_rate(args.data, args.detector, args.frames).items():
        print(f"  {name:<30}{value:7.4g}")


if __name__ == "__main__":
    main()
