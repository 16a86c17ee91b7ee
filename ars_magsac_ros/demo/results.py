"""The figures and the picture of `ars-magsac demo`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files.atomic import atomic_path
from ..geometry.epipolar import Array
from ..geometry.poses import Pose, invert
from ..metrics.trajectory import anchor, pair_errors, trajectory_metrics
from ..offline.report_charts import BLUE, GREEN, GREY, MIN_VIEW, ORANGE
from .observer import Observations


class DemoResults:
    """Trajectories are the camera's, in the odom frame."""

    def __init__(self, seen: Observations, base_from_camera: Pose, scale_source: str) -> None:
        self._seen, self._scale_source = seen, scale_source
        self._is_metric = scale_source != "none"
        self._errors = np.reshape([self._error(motion) for motion in seen.motions], (-1, 3))
        mounting = base_from_camera.copy()
        mounting[:3, 3] *= self._is_metric
        poses = {seen.motions[0].reference_stamp_ns: np.eye(4), **seen.odometry}
        self._estimated = np.array(list(poses.values())) @ mounting
        self._known = np.array([stamp in seen.truth for stamp in poses])
        self._truth = np.array([seen.truth[stamp] for stamp in poses if stamp in seen.truth])
        self._metrics: dict[str, Any] = {}
        if len(self._truth) > 1:
            estimated = self._estimated[self._known]
            self._metrics = trajectory_metrics(estimated, self._truth, not self._is_metric)

    def figures(self) -> dict[str, Any]:
        seen = self._seen
        errors = self._errors[np.isfinite(self._errors[:, 2]), 2]
        duration = seen.arrivals[-1] - seen.arrivals[0]
        feature_ms = seen.reported("feature_node", "processing_ms")
        return {
            "frames": int(seen.reported("player_node", "published") or 0),
            "poses": len(seen.motions),
            "status_counts": dict(Counter(motion.status.name for motion in seen.motions)),
            "median_inliers": float(np.median(seen.inlier_counts)),
            "median_pose_error_deg": float(np.median(errors)) if len(errors) else None,
            "max_pose_error_deg": float(errors.max()) if len(errors) else None,
            "scale_source": self._scale_source,
            "endpoint_drift_percent": self._metrics.get("endpoint_drift_percent"),
            "true_path_length_m": self._metrics.get("true_path_length_m"),
            "poses_per_second": (len(seen.arrivals) - 1) / duration if duration else None,
            "median_features_ms": float(feature_ms) if feature_ms else None,
            "median_estimation_ms": 1e3 * float(np.median(seen.estimation_times)),
        }

    def save_picture(self, path: Path, title: str) -> None:
        picture = self._seen.picture
        layout = [["path", "errors"]] if picture is None else [["image"] * 2, ["path", "errors"]]
        heights = [4.0] if picture is None else [min(10 * len(picture) / picture.shape[1], 5), 4.0]
        figure = Figure((10, sum(heights) + 0.5), layout="constrained")
        figure.suptitle(title, parse_math=False)
        axes = figure.subplot_mosaic(layout, height_ratios=heights)  # type: ignore[arg-type]
        if picture is not None:
            axes["image"].imshow(picture[..., ::-1])
            axes["image"].set_axis_off()
        self._draw_path(axes["path"])
        self._draw_errors(axes["errors"])
        for chart in (axes["path"], axes["errors"]):
            chart.grid(color="#e5e7eb")
            chart.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)
        with atomic_path(path) as temporary:
            figure.savefig(temporary, dpi=120)

    def _error(self, motion: Any) -> tuple[float, float, float]:
        ends = [
            self._seen.truth.get(motion.reference_stamp_ns),
            self._seen.truth.get(motion.stamp_ns),
        ]
        if ends[0] is None or ends[1] is None:
            return np.nan, np.nan, np.nan
        return pair_errors(motion, invert(ends[0]) @ ends[1])

    def _draw_path(self, axes: Axes) -> None:
        estimated: Array = self._estimated.copy()
        estimated[:, :3, 3] *= self._metrics.get("alignment_scale", 1.0)
        if self._metrics:
            truth = anchor(self._truth, estimated[self._known], 1)
            axes.plot(*truth[:, :2, 3].T, "--", color=GREY, label="ground truth")
        axes.plot(*estimated[:, :2, 3].T, color=BLUE, label="odometry")
        axes.plot(*estimated[0, :2, 3], "o", color=GREEN, label="start")
        axes.update_datalim(estimated[0, :2, 3] + [[-MIN_VIEW], [MIN_VIEW]])
        unit = "m" if self._is_metric else "m, scale fitted" if self._metrics else "first steps"
        axes.set(xlabel=f"x, forward ({unit})", ylabel=f"y, left ({unit})")
        axes.set_aspect("equal", adjustable="datalim")

    def _draw_errors(self, axes: Axes) -> None:
        pairs = np.arange(1, len(self._errors) + 1)
        if np.isfinite(self._errors[:, 0]).any():
            axes.plot(pairs, self._errors[:, 1], color=ORANGE, label="direction of travel")
            axes.plot(pairs, self._errors[:, 0], color=BLUE, label="rotation")
            axes.set(ylabel="error (degrees)")
        else:
            axes.plot(pairs, self._seen.inlier_counts, color=GREEN, label="inliers")
        axes.set(xlabel="pair", ylim=(0, 1.05 * axes.get_ylim()[1]))
