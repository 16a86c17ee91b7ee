"""demo.json and demo.png, from the files of the run."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files.atomic import atomic_path
from ..geometry.poses import invert, pose_from_quaternion
from ..metrics.trajectory import anchor
from ..offline.report_charts import BLUE, GREEN, GREY, MIN_VIEW, ORANGE
from ..offline.run_folder import IN_MAP, METRICS, PAIRS, TRUTH, TUM
from .observer import Observations

_FROM_METRICS = (
    *("frames", "median_inliers", "median_pose_error_deg", "max_pose_error_deg", "scale_source"),
    *("endpoint_drift_percent", "true_path_length_m"),
)


class DemoResults:
    def __init__(self, folder: Path, seen: Observations) -> None:
        self._folder, self._seen = folder, seen
        self._metrics = json.loads((folder / METRICS).read_text(encoding="utf-8"))

    def figures(self) -> dict[str, Any]:
        metrics, arrivals = self._metrics, self._seen.arrivals
        duration = arrivals[-1] - arrivals[0] if arrivals else 0
        return {
            **{name: metrics.get(name) for name in _FROM_METRICS},
            "poses": metrics["pairs"],
            "status_counts": {name: n for name, n in metrics["status_counts"].items() if n},
            "poses_per_second": (len(arrivals) - 1) / duration if duration else None,
            "median_features_ms": self._seen.features_ms,
            "median_estimation_ms": metrics["median_pose_ms"],
        }

    def save_picture(self, path: Path, title: str) -> None:
        picture = self._seen.picture
        layout = [["path", "errors"]] if picture is None else [["image"] * 2, ["path", "errors"]]
        heights = [4.0] if picture is None else [min(10 * len(picture) / picture.shape[1], 5), 4.0]
        figure = Figure((10, sum(heights) + 0.5), constrained_layout=True)
        figure.suptitle(title.replace("$", r"\$"))
        axes = figure.subplot_mosaic(layout, gridspec_kw={"height_ratios": heights})  # type: ignore[arg-type]
        if picture is not None:
            axes["image"].imshow(picture[..., ::-1])
            axes["image"].set_axis_off()
        self._draw_path(axes["path"])
        self._draw_errors(axes["errors"])
        for chart in (axes["path"], axes["errors"]):
            chart.grid(color="#e5e7eb")
            chart.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=2, frameon=False)
        with atomic_path(path) as temporary:
            figure.savefig(temporary, dpi=120)

    def _trajectory(self, name: str) -> tuple[Any, Any]:
        rows = np.loadtxt(self._folder / name, ndmin=2)
        return rows[:, 0], np.array([pose_from_quaternion(row[1:4], row[4:]) for row in rows])

    def _draw_path(self, axes: Axes) -> None:
        """Seen from above the first camera."""
        stamps, estimated = self._trajectory(TUM)
        estimated = invert(estimated[0]) @ estimated  # an IMU has put z up
        scale = self._metrics.get("alignment_scale", 1.0)
        estimated[:, :3, 3] *= scale
        has_truth = "ate_rmse_m" in self._metrics
        if has_truth:
            true_stamps, truth = self._trajectory(TRUTH)
            truth = anchor(truth, estimated[np.isin(stamps, true_stamps)], 1)
            axes.plot(*truth[:, :3:2, 3].T, "--", color=GREY, label="ground truth")
        axes.plot(*estimated[:, :3:2, 3].T, color=BLUE, label="odometry")
        if self._metrics.get("loops") and self._metrics["frames_in_map"]:
            map_stamps, in_map = self._trajectory(IN_MAP)
            in_map = anchor(in_map, estimated[np.isin(stamps, map_stamps)], scale)
            axes.plot(*in_map[:, :3:2, 3].T, color=ORANGE, linewidth=1, label="with loops")
        axes.plot(0, 0, "o", color=GREEN, label="start")
        axes.update_datalim([[-MIN_VIEW] * 2, [MIN_VIEW] * 2])
        is_metric = self._metrics["scale_source"] != "none"
        unit = "m" if is_metric else "m, scale fitted" if has_truth else "no unit"
        axes.set(xlabel=f"right ({unit})", ylabel=f"forward ({unit})")
        axes.set_aspect("equal", adjustable="datalim")

    def _draw_errors(self, axes: Axes) -> None:
        pairs = np.genfromtxt(self._folder / PAIRS, delimiter=",", names=True)
        numbers = pairs["frame"]
        if np.isfinite(pairs["rotation_error_deg"]).any():
            direction = pairs["translation_error_deg"]
            axes.plot(numbers, direction, color=ORANGE, label="direction of travel")
            axes.plot(numbers, pairs["rotation_error_deg"], color=BLUE, label="rotation")
            axes.set(ylabel="error (degrees)")
        else:
            axes.plot(numbers, pairs["inliers"], color=GREEN, label="inliers")
        axes.set(xlabel="pair", ylim=(0, 1.05 * axes.get_ylim()[1]))
