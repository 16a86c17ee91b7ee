"""pose_node: matches, features or tracks in, one relative pose for each pair out."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from sensor_msgs.msg import CameraInfo

from .. import msg
from ..camera import Camera, centred_camera
from ..estimate import (
    Task,
    fundamental_task,
    solve_fundamental,
    solve_pose,
    solve_pose_and_focal,
    task_problem,
)
from ..homography import size_around, solve_homography
from ..messages.cameras import camera_info_fields
from ..messages.features import features_from_message, matches_from_message, tracks_from_message
from ..metrics.diagnosis import Diagnosis
from ..odometry import Motion
from ..results import Status
from .inputs.calibration import CALIBRATION_SETTINGS, CAMERA, Calibration, NoCalibration
from .inputs.group import SILENCE_TIMEOUT, InputGroup, Playback
from .inputs.topic import MAX_WAIT
from .pairs.estimator_settings import (
    ESTIMATOR_SETTINGS,
    estimator_options,
    load_network,
    match_priors,
)
from .pairs.imu_prior import IMU_PRIOR_SETTINGS, ImuPrior
from .pairs.pairing import PAIRING_SETTINGS, Pairing, View, ViewPair
from .pairs.pose_outputs import PoseOutputs
from .runtime.base import ReportingNode, spin
from .runtime.conversion import fill
from .runtime.health import JUDGED_PAIRS
from .runtime.settings import Setting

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
        "Without a calibration, `focal` gives a pose and the focal length, and `fundamental` no "
        "pose. `homography` has a topic of its own.",
        choices=("essential", "focal", "fundamental", "homography"),
    ),
    CAMERA,
    *CALIBRATION_SETTINGS,
    *ESTIMATOR_SETTINGS,
    *IMU_PRIOR_SETTINGS,
    *PAIRING_SETTINGS,
    MAX_WAIT,
    SILENCE_TIMEOUT,
)


class PoseNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("pose_node", SETTINGS)
        self._network = load_network(self.settings)
        self._options = estimator_options(self.settings, self._network)
        self._model: str = self.settings["model"]
        self._outputs = PoseOutputs(self)
        # odometry_node takes its camera from here, so that the two can never disagree.
        topic = self.subtopic("relative_pose", "camera_info")
        self._cameras = self.output(CameraInfo, topic, depth=1, latched=True)
        self._camera: Camera | None = None
        self._diagnosis = Diagnosis(JUDGED_PAIRS)
        self.health.likely_causes = self._diagnosis.causes
        self._waiting: deque[tuple[ViewPair, float]] = deque()
        self._calibration: Calibration | None = None
        if self._model in ("essential", "homography"):
            self._calibration = Calibration(self, self._advance, TOPICS)
        uses_imu = self.settings["imu"] and self._model == "essential"
        has_waiting = partial(bool, self._waiting)
        self._imu = ImuPrior(self, self._advance, has_waiting, TOPICS) if uses_imu else None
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
        """Estimates the waiting pairs whose calibration and IMU samples have come, or will not."""
        while self._waiting:
            pair, since = self._waiting[0]
            waited = time.monotonic() - since
            if len(self._waiting) <= MAX_WAITING and (
                self._awaits_info(pair, waited)
                or (self._imu and self._imu.is_awaited(pair, waited))
            ):
                return
            self._waiting.popleft()
            with self.surviving("the estimator"):
                try:
                    self._estimate(pair)
                except NoCalibration as error:
                    assert self._calibration is not None
                    self.health.counts["uncalibrated"] += 1
                    kind = "calibration" if self._calibration.problem() else "misfit"
                    self.health.error(kind, str(error))

    def _goes_without_calibration(self) -> bool:
        """A homography takes one if there is one."""
        calibration = self._calibration
        return calibration is None or (self._model == "homography" and not calibration.is_offered)

    def _awaits_info(self, pair: ViewPair, waited: float) -> bool:
        if self._calibration is None or self._goes_without_calibration():
            return False
        if self._calibration.is_missing:
            return self.settings["lossless"] or waited < FIRST_INFO_WAIT
        if self._calibration.awaits_new_size(pair.current):
            return waited < (RESENT_INFO_WAIT if self.settings["lossless"] else FIRST_INFO_WAIT)
        return waited < OWN_INFO_WAIT and self._calibration.is_behind(pair)

    def _estimate(self, pair: ViewPair) -> None:
        cameras = None
        if self._calibration is not None and not self._goes_without_calibration():
            cameras = self._calibration.cameras(pair)
            self.health.clear("misfit")
        result: Any
        if self._model == "homography":
            first, second = cameras or (None, None)
            result = solve_homography(pair.matches, first, second, self._options)
            self._outputs.publish_homography(pair, result)
        else:
            task = (pair.matches, *cameras) if cameras else _uncalibrated_task(pair)
            result, motion = (
                self._calibrated(pair, task) if cameras else self._uncalibrated(pair, task)
            )
            self._outputs.publish_pose(
                pair, result, motion, partial(match_priors, task, self._options)
            )
        self._report(pair, result)

    def _calibrated(self, pair: ViewPair, task: Task) -> tuple[Any, Motion]:
        assert self._calibration is not None
        if task[2] is not self._camera:
            self._camera = task[2]
            info = CameraInfo(header=pair.current.header)
            self._cameras.publish(fill(info, camera_info_fields(task[2])))
        pose = solve_pose(
            task, self._imu.inform(self._options, pair) if self._imu else self._options
        )
        if self._imu and pose.contradicts_prior:
            self._imu.note_contradiction()
        if problem := task_problem(task, self._options, pose.inliers):
            self.health.event("outside_image", f"{self._calibration.source}: {problem}")
        return pose, Motion.from_pose(pose, *task, **_stamps(pair))

    def _uncalibrated(self, pair: ViewPair, task: Task) -> tuple[Any, Motion]:
        if self._model == "fundamental":
            geometry = solve_fundamental(task, self._options)
            return geometry, Motion(status=geometry.status, **_stamps(pair))
        if task[1] != task[2] or not all(pair.current.size):
            raise ValueError("the model focal needs the images' width and height, the same in both")
        pose = solve_pose_and_focal(task, self._options)
        camera = centred_camera(pose.focal_length or 1000, task[1])  # unused without a pose
        return pose, Motion.from_pose(pose, pair.matches, camera, **_stamps(pair))

    def _report(self, pair: ViewPair, result: Any) -> None:
        self.health.counts["published"] += 1
        self.health.counts[f"status_{result.status.name.lower()}"] += 1
        self.health.values |= {"matches": len(pair.matches), "inliers": int(result.inliers.sum())}
        self.health.values["probability"] = float(result.probability)
        self._diagnosis.add(pair.matches, result, self._camera)
        self.health.took("estimation_ms", result.prior_time + result.estimation_time)
        if result.status in (Status.TOO_FEW_MATCHES, Status.NO_MODEL):
            self.health.warn("status", f"no pose: {result.status.name}")
        else:
            self.health.clear("status")

    def _watch_calibration(self) -> None:
        if self._calibration is None or self._goes_without_calibration():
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


def _uncalibrated_task(pair: ViewPair) -> Task:
    """Where the sender gave no size, it is the smallest that holds the points."""
    views = (pair.reference, pair.matches.points1), (pair.current, pair.matches.points2)
    sizes = [view.size if all(view.size) else size_around(points) for view, points in views]
    return fundamental_task(pair.matches, *sizes)


def main() -> None:
    spin(PoseNode)


if __name__ == "__main__":
    main()
