"""visual_odometry_node: images in, a trajectory out, with no pairs on the wire."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

from ..camera import Camera
from ..estimate import estimate_relative_pose
from ..features import Features, match_features
from ..features.factory import LEARNED
from ..matches import Matches
from ..metrics.lens_check import LensCheck
from ..odometry import Odometry, State
from ..prior.devices import is_gpu
from .inputs.calibration import CALIBRATION_SETTINGS, CAMERA, Calibration, NoCalibration
from .inputs.group import InputGroup
from .inputs.images import IMAGE_SETTINGS, Detection, hear_images
from .inputs.ranges import RangeInputs
from .pairs.pairing import MIN_PARALLAX, THREADS, View, ViewPair
from .runtime.base import spin
from .trajectory.node import TRAJECTORY_SETTINGS, TrajectoryNode, Waiting

SETTINGS = (
    *IMAGE_SETTINGS,
    replace(MIN_PARALLAX, tunable=False),
    THREADS,
    CAMERA,
    *CALIBRATION_SETTINGS,
    *TRAJECTORY_SETTINGS,
)
_NO_MATCHES = Matches([], [])


class VisualOdometryNode(TrajectoryNode):
    def __init__(self) -> None:
        super().__init__("visual_odometry_node", SETTINGS, "image")
        self._detection = Detection(self)
        if is_gpu(device := self.settings["device"]) and self.settings["detector"] not in LEARNED:
            raise ValueError(f"device {device} is for a learned detector; the rest runs on the CPU")
        self._calibration = Calibration(self, self.advance, ())
        detect = self._detection.detect_right
        self._ranges = RangeInputs(self, self.playback, self.transforms, self.advance, detect)
        self._previous: View | None = None
        self._has_begun = False
        self._lens = LensCheck()
        self.health.likely_causes = self._lens.causes
        self._latest: deque[tuple[Features, Camera]] = deque(maxlen=2)
        self._is_lens_due = False
        hear_images(self, InputGroup(self, self.playback), "image", self._on_image)

    def retune(self, names: set[str]) -> None:
        self._detection.retune(names)

    def odometry_options(self) -> dict[str, Any]:
        return super().odometry_options() | {"min_parallax": self.settings["min_parallax"]}

    def _on_image(self, view: View) -> None:
        view = self._ranges.left_view(view)
        features, view = self._detection.detect(view.image), replace(view, image=None)
        # The calibration tells by the previous stamp whether a camera_info comes with each image.
        views, self._previous = ViewPair(self._previous or view, view, _NO_MATCHES), view
        self.enqueue(view.stamp_ns, view.header.frame_id, (views, features))

    def is_behind(self, item: Waiting) -> bool:
        calibration, ranges = self._calibration, self._ranges
        if not self._has_begun and (calibration.is_missing or ranges.awaits_rig):
            return True
        views = item.content[0]
        if calibration.is_behind(views) or calibration.awaits_new_size(views.current):
            return True
        return ranges.are_used and ranges.stream.is_behind(item.stamp_ns)

    def give_up(self, item: Waiting) -> None:
        self._ranges.stream.is_stalled |= self._ranges.stream.is_behind(item.stamp_ns)

    def step(self, odometry: Odometry, item: Waiting) -> State | None:
        views: ViewPair = item.content[0]
        features: Features = item.content[1]
        try:
            camera = self._calibration.cameras(views)[1]
        except NoCalibration as error:
            self.health.counts["uncalibrated"] += 1
            self.health.error("calibration", str(error))
            return None
        self.health.clear("calibration")
        self._has_begun = True
        track = partial(odometry.track, item.stamp_ns, features, camera)
        state: State = self._ranges.use(item.stamp_ns, camera, item.camera_frame, track)
        self._latest.append((features, camera))
        self._is_lens_due |= self._lens.is_due()
        return state

    def prepare(self, odometry: Odometry) -> None:
        """The core keeps its matches, so a sample is found again while no frame waits."""
        if self._is_lens_due and len(self._latest) == 2:
            self._is_lens_due = False
            (before, _), (after, camera) = self._latest
            with self.surviving("the check of the lens"):
                matches = match_features(before, after)
                self._lens.add(matches, estimate_relative_pose(matches, camera), camera)


def main() -> None:
    spin(VisualOdometryNode)


if __name__ == "__main__":
    main()
