"""pose_node: matches, features or tracks in, one relative pose for each pair out."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo

from .. import msg
from ..camera import Camera
from ..estimate import fundamental_task, solve_fundamental, solve_pose, task_problem
from ..messages.cameras import camera_info_fields
from ..messages.features import features_from_message, matches_from_message, tracks_from_message
from ..metrics.diagnosis import Diagnosis
from ..odometry import Motion
from ..results import Status
from .base import ReportingNode, spin
from .calibration import CALIBRATION_SETTINGS, CAMERA, Calibration, NoCalibration
from .conversion import fill, fill_relative_pose
from .estimator_settings import ESTIMATOR_SETTINGS, estimator_options, load_network
from .health import JUDGED_PAIRS
from .input_group import SILENCE_TIMEOUT, InputGroup, Playback
from .inputs import MAX_WAIT
from .pairing import PAIRING_SETTINGS, Pairing, View, ViewPair
from .settings import Setting

TOPICS = ("matches", "features", "tracks")
MAX_WAITING = 10
FIRST_INFO_WAIT = 1.0  # seconds; DDS may connect `matches` before `camera_info`
OWN_INFO_WAIT = 0.2
RESENT_INFO_WAIT = 10.0  # DDS may take seconds to repeat a message that it lost
INFO_OVERDUE = 2.0

SETTINGS = (
    Setting("input", "auto", "Which topic to hear.", choices=("auto", *TOPICS)),
    Setting(
        "model",
        "essential",
        "`fundamental` needs no calibration, and gives no pose.",
        choices=("essential", "fundamental"),
    ),
    CAMERA,
    *CALIBRATION_SETTINGS,
    *ESTIMATOR_SETTINGS,
    *PAIRING_SETTINGS,
    MAX_WAIT,
    SILENCE_TIMEOUT,
)


class PoseNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("pose_node", SETTINGS)
        self._network = load_network(self.settings)
        self._options = estimator_options(self.settings, self._network)
        self._poses = self.output(msg.RelativePose, "relative_pose", depth=100)
        self._message = msg.RelativePose()
        # odometry_node takes its camera from here, so that the two can never disagree.
        topic = self.subtopic("relative_pose", "camera_info")
        self._cameras = self.output(CameraInfo, topic, depth=1, latched=True)
        self._camera: Camera | None = None
        self._diagnosis = Diagnosis(JUDGED_PAIRS)
        self.health.likely_causes = self._diagnosis.causes
        self._waiting: deque[tuple[ViewPair, float]] = deque()
        self._calibration: Calibration | None = None
        if self.settings["model"] == "essential":
            self._calibration = Calibration(self, self._advance, TOPICS)
        self._pairings = {topic: Pairing(self, topic, self._on_pair) for topic in TOPICS[1:]}
        inputs = InputGroup(self, Playback(self))
        options = {"depth": 30, "newest_first": True}
        for topic, kind, handle in (
            ("matches", msg.Matches, self._on_matches),
            ("features", msg.Features, partial(self._on_frame, "features", features_from_message)),
            ("tracks", msg.Tracks, partial(self._on_frame, "tracks", tracks_from_message)),
        ):
            if self.settings["input"] in ("auto", topic):
                inputs.add(kind, topic, handle, **options)
        self._started_at = time.monotonic()
        self.on_tick += [self._advance, self._watch_calibration]

    def retune(self, names: set[str]) -> None:
        self._options = estimator_options(self.settings, self._network)

    def _on_matches(self, message: msg.Matches) -> None:
        reference = View(message.reference_header, (message.width1, message.height1))
        current = View(message.header, (message.width2, message.height2))
        self._on_pair(ViewPair(reference, current, matches_from_message(message)))

    def _on_frame(self, topic: str, read: Callable[[Any], Any], message: Any) -> bool:
        # A replay's result must not depend on which of a front end's two topics connects first.
        is_either = self.settings["lossless"] and self.settings["input"] == "auto"
        if is_either and set() < self.senders(topic) <= self.senders("matches"):
            return False
        view = View(message.header, (message.width, message.height))
        return self._pairings[topic].add(view, read(message))

    def _on_pair(self, pair: ViewPair) -> None:
        self._waiting.append((pair, time.monotonic()))
        self._advance()

    def _advance(self) -> None:
        """Estimates the waiting pairs whose calibration has come, or is not going to."""
        while self._waiting:
            pair, since = self._waiting[0]
            if len(self._waiting) <= MAX_WAITING and self._awaits_info(pair, since):
                return
            self._waiting.popleft()
            with self.surviving("the estimator"):
                if self._calibration is None:
                    self._estimate_fundamental(pair)
                else:
                    self._estimate_pose(pair, self._calibration)

    def _awaits_info(self, pair: ViewPair, since: float) -> bool:
        if self._calibration is None:
            return False
        waited = time.monotonic() - since
        if self._calibration.is_missing:
            return self.settings["lossless"] or waited < FIRST_INFO_WAIT
        if self._calibration.awaits_new_size(pair.current):
            return waited < (RESENT_INFO_WAIT if self.settings["lossless"] else FIRST_INFO_WAIT)
        return waited < OWN_INFO_WAIT and self._calibration.is_behind(pair)

    def _estimate_pose(self, pair: ViewPair, calibration: Calibration) -> None:
        try:
            cameras = calibration.cameras(pair)
        except NoCalibration as error:
            self.health.counts["uncalibrated"] += 1
            self.health.error("calibration" if calibration.problem() else "misfit", str(error))
            return
        self.health.clear("misfit")
        if cameras[1] is not self._camera:
            self._camera = cameras[1]
            info = CameraInfo(header=pair.current.header)
            self._cameras.publish(fill(info, camera_info_fields(self._camera)))
        pose = solve_pose((pair.matches, *cameras), self._options)
        self._publish(pair, pose, Motion.from_pose(pose, pair.matches, *cameras, **_stamps(pair)))
        if problem := task_problem((pair.matches, *cameras), self._options, pose.inliers):
            self.health.event("outside_image", f"{calibration.source}: {problem}")

    def _estimate_fundamental(self, pair: ViewPair) -> None:
        sizes = (
            _size(pair.reference, pair.matches.points1),
            _size(pair.current, pair.matches.points2),
        )
        geometry = solve_fundamental(fundamental_task(pair.matches, *sizes), self._options)
        self._publish(pair, geometry, Motion(status=geometry.status, **_stamps(pair)))

    def _publish(self, pair: ViewPair, result: Any, motion: Motion) -> None:
        message = self._message
        fill_relative_pose(message, pair, result, motion)
        self._poses.publish(message)
        self.health.counts["published"] += 1
        self.health.counts[f"status_{result.status.name.lower()}"] += 1
        self.health.values |= {"matches": len(pair.matches), "inliers": len(message.inliers)}
        self.health.values["probability"] = float(result.probability)
        self._diagnosis.add(pair.matches, result, self._camera)
        self.health.took("estimation_ms", result.prior_time + result.estimation_time)
        if result.status in (Status.TOO_FEW_MATCHES, Status.NO_MODEL):
            self.health.warn("status", f"no pose: {result.status.name}")
        else:
            self.health.clear("status")

    def _watch_calibration(self) -> None:
        if self._calibration is None:
            return
        is_early = time.monotonic() - self._started_at < self.settings["silence_timeout"]
        if self.settings["lossless"]:  # the player may be slow to start, but sends it first
            is_early = not self._waiting or time.monotonic() - self._waiting[0][1] < INFO_OVERDUE
        problem = self._calibration.problem()
        if not problem:
            self.health.clear("calibration")
        elif not (is_early and self._calibration.is_missing):
            self.health.error("calibration", problem)


def _stamps(pair: ViewPair) -> dict[str, Any]:
    return {"reference_stamp_ns": pair.reference.stamp_ns, "stamp_ns": pair.current.stamp_ns}


def _size(view: View, points: Any) -> tuple[int, int]:
    """The image's size; where the sender gave none, the smallest that holds the points."""
    if all(view.size):
        return view.size
    width, height = np.max(points, axis=0, initial=1, where=np.abs(points) < 1e5)
    return int(width) + 1, int(height) + 1


def main() -> None:
    spin(PoseNode)


if __name__ == "__main__":
    main()
