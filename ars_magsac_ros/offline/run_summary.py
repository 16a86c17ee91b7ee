"""What a run keeps in memory: a row of numbers for each frame, and its few worst pairs."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..geometry.epipolar import Array
from ..geometry.poses import Pose, quaternion
from ..metrics.diagnosis import Diagnosis
from ..metrics.pairs import AUC_THRESHOLDS_DEG, auc
from ..metrics.trajectory import ate, distances_along, trajectory_metrics
from ..metrics.truth_check import truth_warnings
from ..odometry import Tracking
from ..results import Status
from .inertial_log import InertialLog
from .map_results import MapResult
from .result_files import pose_matrices
from .run_pipeline import PairResult

WORST_PAIRS = 4
MOMENT_NS = 1_000_000_000
TIMES = ("features_ms", "pose_ms", "odometry_ms")
MAX_LANDMARKS = 8000  # for the report's picture
_CONTRADICTED = "the matches contradict the gyro's rotation, which was left out"
_COLUMNS = (
    *("status", "tracking", "matches", "inliers", "probability", "rotation", "direction", "error"),
    *TIMES,
)


class Summary:
    """Frame 0 is the first pair's reference; frame i is where pair i ends."""

    def __init__(self) -> None:
        self.pairs = 0
        self.worst: list[tuple[int, PairResult]] = []  # with their frame numbers
        self._columns = {name: array("d") for name in _COLUMNS}
        self._estimated, self._truth = array("d"), array("d")
        self._stamps_ns = array("q")
        self.map: MapResult | None = None
        self._reasons: Counter[str] = Counter()
        self._wordings: dict[str, str] = {}  # the latest of reasons that differ in numbers alone
        self.inertial = InertialLog()
        self._scale_source = "none"
        self._diagnosis = Diagnosis()
        self.landmarks = np.empty((0, 3))
        self._landmark_ids = np.empty(0, np.int64)
        self._landmark_stride = 1

    def add(self, result: PairResult) -> None:
        if not self.pairs:
            self._add_poses(result.first_pose, result.reference.world_from_camera)
            self._stamps_ns.append(result.reference.stamp_ns)
        self.pairs += 1
        self._stamps_ns.append(result.frame.stamp_ns)
        self._add_poses(result.state.camera_pose, result.frame.world_from_camera)
        self.inertial.add(self.pairs, result.state)
        reasons = result.state.reason.split("; ") + [_CONTRADICTED] * result.pose.contradicts_prior
        reasons.append(result.map_reason and f"not localised: {result.map_reason}")
        for reason in filter(None, reasons):
            kind = re.sub(r"-?[0-9.]+", "#", reason)
            self._reasons[kind] += 1
            self._wordings[kind] = reason
        self._scale_source = result.state.scale_source
        before, after = result.reference.image, result.frame.image
        images = None if before is None or after is None else (before, after)
        self._diagnosis.add(result.matches, result.pose, result.frame.camera, images)
        if result.landmarks is not None:
            self.add_landmarks(*result.landmarks)
        probability = result.pose.probability or np.nan  # 0 stands for no direction at all
        evidence = len(result.matches), int(result.pose.inliers.sum()), probability
        times = [getattr(result, name) for name in TIMES]
        row = (result.pose.status, result.state.tracking, *evidence, *result.errors, *times)
        for column, value in zip(self._columns.values(), row, strict=True):
            column.append(value)
        self._note_if_worst(result)

    @property
    def stamps_ns(self) -> NDArray[np.int64]:
        return np.array(self._stamps_ns)

    def column(self, name: str) -> Array:
        return np.array(self._columns[name])

    def poses(self) -> tuple[Array, NDArray[np.bool_], Array]:
        """Every frame's estimated pose, the mask of those with a true pose, and the true poses."""
        estimated, truth = (np.reshape(rows, (-1, 7)) for rows in (self._estimated, self._truth))
        known = np.isfinite(truth[:, 0])
        return pose_matrices(estimated), known, pose_matrices(truth[known])

    def metrics(self, fit_scale: bool, has_imu: bool = False) -> dict[str, Any]:
        estimated, known, truth = self.poses()
        is_ok = np.append(False, self.column("tracking") == Tracking.OK)
        reasons = [(self._wordings[kind], count) for kind, count in self._reasons.most_common()]
        of_imu = self.inertial.causes(self.pairs, [text for text, _ in reasons]) if has_imu else []
        metrics = {
            "frames": self.pairs + 1,
            "pairs": self.pairs,
            "duration_s": (self._stamps_ns[-1] - self._stamps_ns[0]) / 1e9,
            "status_counts": self._counts("status", Status),
            "tracking_counts": self._counts("tracking", Tracking),
            "ok_percent": 100 * float(is_ok[1:].mean()),
            "warnings": [f"{count} of {self.pairs} pairs: {reason}" for reason, count in reasons]
            + truth_warnings(estimated[known], truth, self._scale_source),
            "likely_causes": of_imu + self._diagnosis.causes(),
            "path_length": float(distances_along(estimated)[-1]),
            "median_inliers": float(np.median(self.column("inliers"))),
            **{f"median_{name}": self._median(name) for name in ("probability", *TIMES)},
            "frames_with_ground_truth": len(truth),
        }
        errors = self.column("error")
        errors = errors[np.isfinite(errors)]
        if len(errors):
            metrics["median_pose_error_deg"] = float(np.median(errors))
            metrics["max_pose_error_deg"] = float(errors.max())
            metrics |= {f"auc_{limit}": 100 * auc(errors, limit) for limit in AUC_THRESHOLDS_DEG}
        if len(truth) >= 2:
            metrics |= trajectory_metrics(estimated[known], truth, fit_scale)
        if np.count_nonzero(is_ok & known) >= 2:
            trusted = estimated[is_ok & known], truth[is_ok[known]]
            metrics["ate_ok_rmse_m"] = ate(*trusted, fit_scale)[0]
        if self.map is not None:
            metrics |= self.map.metrics(self.stamps_ns, known, truth)
        return metrics | (self.inertial.metrics(self.pairs) if has_imu else {})

    def _note_if_worst(self, result: PairResult) -> None:
        """Neighbours fail alike, so of those within a moment only the worst stays."""
        kept: list[tuple[int, PairResult]] = []
        for entry in sorted([*self.worst, (self.pairs, result)], key=_worst_first):
            gaps = (abs(entry[1].frame.stamp_ns - other.frame.stamp_ns) for _, other in kept)
            if min(gaps, default=MOMENT_NS) >= MOMENT_NS:
                kept.append(entry)
        self.worst = kept[:WORST_PAIRS]

    def _median(self, name: str) -> float | None:
        """None if no pair has the value."""
        values = self.column(name)
        values = values[np.isfinite(values)]
        return float(np.median(values)) if len(values) else None

    def add_landmarks(self, ids: NDArray[np.int64], points: Array) -> None:
        """Keeps each landmark's latest position, of an even sample that thins as the run grows."""
        ids, rows = np.unique(np.concatenate([ids, self._landmark_ids]), return_index=True)
        points = np.vstack([points, self.landmarks])[rows]
        while np.count_nonzero(kept := ids % self._landmark_stride == 0) > MAX_LANDMARKS:
            self._landmark_stride *= 2
        self._landmark_ids, self.landmarks = ids[kept], points[kept]

    def _counts(self, column: str, kind: type[Status | Tracking]) -> dict[str, int]:
        return {member.name: self._columns[column].count(member) for member in kind}

    def _add_poses(self, estimated: Pose, truth: Pose | None) -> None:
        self._estimated.extend([*estimated[:3, 3], *quaternion(estimated)])
        self._truth.extend([np.nan] * 7 if truth is None else [*truth[:3, 3], *quaternion(truth)])


def _worst_first(entry: tuple[int, PairResult]) -> tuple[float, int]:
    """By pose error; without one, lost pairs and then those with the fewest inliers."""
    pose, error = entry[1].pose, entry[1].errors[2]
    if np.isnan(error):
        error = np.inf if pose.R is None else 0.0
    return -error, int(pose.inliers.sum())
