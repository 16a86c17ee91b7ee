"""A sequence's frames through the same steps that the three nodes take."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..camera import Camera
from ..datasets.sequence import Frame
from ..features import Features
from ..files.images import Image
from ..geometry.poses import invert
from ..matches import Matches
from ..metrics.trajectory import pair_errors
from ..odometry import FrontEnd, Motion, Odometry, State
from ..results import RelativePose

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PairResult:
    """All that became of one frame. `errors` are those of `pair_errors`, or NaN without truth."""

    reference: Frame
    frame: Frame
    matches: Matches
    pose: RelativePose
    state: State
    errors: tuple[float, float, float]
    features_ms: float
    pose_ms: float
    odometry_ms: float


@dataclass
class Pipeline:
    detect: Callable[[Image], Features]
    front_end: FrontEnd
    estimate: Callable[[Matches, Camera, Camera], RelativePose]
    odometry: Odometry

    def results(self, frames: Iterable[Frame]) -> Iterator[PairResult]:
        """One result for each frame that has an earlier one to be compared with."""
        held: dict[int, Frame] = {}
        for frame in frames:
            start = time.perf_counter()
            self._feed_scale(frame)
            if frame.matches is not None:
                pair = self._given_pair(frame, frame.matches)
            else:
                pair = self._own_pair(frame, held)
            if pair is not None:
                yield self._result(*pair, frame, start)

    def _feed_scale(self, frame: Frame) -> None:
        for stamp_ns, speed in frame.speeds:
            self.odometry.add_speed(stamp_ns, speed)
        if frame.world_from_reference is not None and frame.reference_stamp_ns is not None:
            position = frame.world_from_reference[:3, 3]
            self.odometry.add_ground_truth(frame.reference_stamp_ns, position)
        if frame.world_from_camera is not None:
            self.odometry.add_ground_truth(frame.stamp_ns, frame.world_from_camera[:3, 3])

    def _given_pair(self, frame: Frame, matches: Matches) -> tuple[Frame, Matches] | None:
        if frame.reference_stamp_ns is None or frame.reference_stamp_ns >= frame.stamp_ns:
            _log.warning("Skipped %s: its reference_header is not of an earlier image", frame.name)
            return None
        truth = frame.world_from_reference
        return replace(frame, stamp_ns=frame.reference_stamp_ns, world_from_camera=truth), matches

    def _own_pair(self, frame: Frame, held: dict[int, Frame]) -> tuple[Frame, Matches] | None:
        _camera(frame)
        features = frame.features if frame.image is None else self.detect(frame.image)
        pair = self.front_end.add(frame.stamp_ns, features)
        found = (held[pair.reference_stamp_ns], pair.matches) if pair else None
        held[frame.stamp_ns] = frame
        for stamp_ns in held.keys() - self.front_end.held_stamps:
            del held[stamp_ns]
        return found

    def _result(self, reference: Frame, matches: Matches, frame: Frame, start: float) -> PairResult:
        cameras = _camera(reference), _camera(frame)
        matched = time.perf_counter()
        pose = self.estimate(matches, *cameras)
        estimated = time.perf_counter()
        motion = Motion.from_pose(
            pose, matches, *cameras, reference_stamp_ns=reference.stamp_ns, stamp_ns=frame.stamp_ns
        )
        state = self.odometry.update(motion)
        times = 1e3 * np.diff([start, matched, estimated, time.perf_counter()])
        errors = (np.nan, np.nan, np.nan)
        if reference.world_from_camera is not None and frame.world_from_camera is not None:
            truth = invert(reference.world_from_camera) @ frame.world_from_camera
            errors = pair_errors(motion, truth)
        return PairResult(reference, frame, matches, pose, state, errors, *times.tolist())


def _camera(frame: Frame) -> Camera:
    if frame.camera is None:
        raise ValueError(f"{frame.name} has no calibration: give one with --camera FILE")
    return frame.camera
