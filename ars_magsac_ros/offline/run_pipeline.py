"""A sequence's frames through the same steps that the three nodes take."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..camera import Camera
from ..datasets.sequence import Frame
from ..features import Features
from ..files.images import Image
from ..geometry.poses import Pose, invert
from ..matches import Matches
from ..metrics.trajectory import pair_errors
from ..odometry import FrontEnd, Motion, Odometry, State, Tracks
from ..results import RelativePose
from ..slam import Slam
from .prefetch import prefetched

LANDMARK_STRIDE = 5  # pairs between looks at the map, whose landmarks live far longer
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
    landmarks: tuple[NDArray[np.int64], NDArray[np.float64]] | None = None  # ids and points
    first_pose: Pose = field(default_factory=lambda: np.eye(4))  # the origin frame's camera_pose
    map_reason: str = ""  # why the frame is not placed in the map


class _Matched(NamedTuple):
    frame: Frame
    features: Features | Tracks | None
    right_features: Features | Tracks | None
    pair: tuple[Frame, Matches] | None  # the reference, and the matches from it
    seconds: float


@dataclass
class Pipeline:
    detect: Callable[[Image, Image | None], Features]
    front_end: FrontEnd
    estimate: Callable[..., RelativePose]  # as estimate_relative_pose
    odometry: Odometry
    mask: Image | None = None  # for the left image; right features only serve to match its own
    slam: Slam | None = None
    _pairs: int = field(default=0, init=False)

    def results(self, frames: Iterable[Frame], overlap: bool = True) -> Iterator[PairResult]:
        """One result for each frame that has an earlier one to be compared with.

        With `overlap`, reading and the front end each run ahead on a thread. The results are the
        same, as the front end's choices depend on the features alone.
        """
        ahead: Callable[[Iterable[Any]], Iterable[Any]] = prefetched if overlap else iter
        for frame, features, right_features, pair, seconds in ahead(self._matched(ahead(frames))):
            start = time.perf_counter()
            self._feed_samples(frame)
            self._add_to_map(frame, features, right_features)
            if pair is not None:
                reference, matches = pair
                yield self._result(reference, matches, frame, seconds, time.perf_counter() - start)

    def _matched(self, frames: Iterable[Frame]) -> Iterator[_Matched]:
        held: dict[int, Frame] = {}
        for frame in frames:
            _camera(frame)
            start = time.perf_counter()
            features = (
                frame.features if frame.image is None else self.detect(frame.image, self.mask)
            )
            right = (
                frame.right_tracks
                if frame.right_image is None
                else self.detect(frame.right_image, None)
            )
            if frame.matches is not None:
                pair = self._given_pair(frame, frame.matches)
            else:
                pair = self._own_pair(frame, features, held)
            yield _Matched(frame, features, right, pair, time.perf_counter() - start)

    def _add_to_map(
        self, frame: Frame, features: Features | Tracks | None, right: Features | Tracks | None
    ) -> None:
        self.odometry.add_frame(
            frame.stamp_ns,
            features,
            _camera(frame),
            depth=frame.depth,
            right_features=right,
            right_camera=frame.right_camera,
            right_from_left=frame.right_from_left,
        )

    def _feed_samples(self, frame: Frame) -> None:
        for sample in frame.imu_samples:
            self.odometry.add_imu(*sample)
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

    def _own_pair(
        self, frame: Frame, features: Features | Tracks | None, held: dict[int, Frame]
    ) -> tuple[Frame, Matches] | None:
        pair = self.front_end.add(frame.stamp_ns, features)
        found = (held[pair.reference_stamp_ns], pair.matches) if pair else None
        held[frame.stamp_ns] = frame
        for stamp_ns in held.keys() - self.front_end.held_stamps:
            del held[stamp_ns]
        return found

    def _result(
        self, reference: Frame, matches: Matches, frame: Frame, features_s: float, map_s: float
    ) -> PairResult:
        cameras = _camera(reference), _camera(frame)
        matched = time.perf_counter()
        turn = self.odometry.expected_rotation(reference.stamp_ns, frame.stamp_ns)
        prior = {"rotation": turn[0], "rotation_sigma": turn[1]} if turn else {}
        pose = self.estimate(matches, *cameras, **prior)
        estimated = time.perf_counter()
        motion = Motion.from_pose(
            pose, matches, *cameras, reference_stamp_ns=reference.stamp_ns, stamp_ns=frame.stamp_ns
        )
        state = self.odometry.update(motion)
        first = self.odometry.first_camera_pose()
        self.odometry.refine_map()
        reason = ""
        if self.slam is not None:
            if not self._pairs:
                self.slam.add_origin(reference.stamp_ns, first)
            reason = self.slam.update(state, frame.name if frame.is_file else "").reason
        seconds = features_s, estimated - matched, map_s + time.perf_counter() - estimated
        features_ms, pose_ms, odometry_ms = (1e3 * value for value in seconds)
        errors = (np.nan, np.nan, np.nan)
        if reference.world_from_camera is not None and frame.world_from_camera is not None:
            truth = invert(reference.world_from_camera) @ frame.world_from_camera
            errors = pair_errors(motion, truth)
        self._pairs += 1
        landmarks = None if self._pairs % LANDMARK_STRIDE else self.odometry.landmarks(optical=True)
        times = features_ms, pose_ms, odometry_ms
        return PairResult(
            reference, frame, matches, pose, state, errors, *times, landmarks, first, reason
        )


def _camera(frame: Frame) -> Camera:
    if frame.camera is None:
        raise ValueError(f"{frame.name} has no calibration: give one with --camera FILE")
    return frame.camera
