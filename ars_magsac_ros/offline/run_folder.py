"""A run's output folder, which is usable at every moment of the run."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import write_text
from ..files.ownership import check_ours
from ..geometry.poses import Pose, quaternion
from ..slam import Loop
from .map_results import MapResult
from .report import ImagesAt, headline, render_report
from .result_files import (
    FORMAT,
    FORMAT_VERSION,
    IN_MAP,
    KITTI,
    LOOPS,
    METRICS,
    PAIRS,
    REPORT,
    TRUTH,
    TUM,
    read_trajectory,
)
from .run_pipeline import PairResult
from .run_summary import TIMES, Summary

REFRESH_SECONDS = 60.0
_UNFINISHED = "still running, or killed"
_BESIDE_METRICS = (REPORT, PAIRS, TUM, KITTI, TRUTH, IN_MAP, LOOPS)
_HEADER = (
    *("frame", "stamp", "reference_stamp", "status", "tracking", "matches", "inliers"),
    *("iterations", "rotation_error_deg", "translation_error_deg", "pose_error_deg"),
    *("speed", "position_sigma", *TIMES, "probability"),
)
_LOOPS_HEADER = (
    "stamp,matched_stamp,inliers,correction,x,y,z,matched_x,matched_y,matched_z,in_saved_map"
)


class RunFolder:
    """Tables grow by whole lines, so even a killed run leaves them readable.

    The metrics and the report are replaced atomically, now and then and at the end. Nothing is
    touched before the first result, so bad input leaves an earlier run as it was. Without a `path`
    nothing is written, and `finish` still gives the summary.

    `read_map` gives the corrected path as it stands. `images_at` finds the images of its loops.
    """

    def __init__(
        self,
        path: Path | None,
        description: dict[str, Any],
        read_map: Callable[[], MapResult | None] = lambda: None,
        images_at: ImagesAt | None = None,
    ) -> None:
        if path is not None:
            check_ours(path / METRICS, FORMAT, [path / name for name in _BESIDE_METRICS])
        self.path = path
        self.summary = Summary()
        self._description = description
        self._read_map, self._images_at = read_map, images_at
        self._next_refresh = time.monotonic() + REFRESH_SECONDS

    def add(self, result: PairResult) -> None:
        self.summary.add(result)
        if self.path is None:
            return
        if self.summary.pairs == 1:
            self._begin(result)
        frame = result.frame
        self._add_frame(frame.stamp_ns, result.state.camera_pose, frame.world_from_camera)
        self._append(PAIRS, _pair_row(self.summary.pairs, result))
        if (now := time.monotonic()) > self._next_refresh:
            self._write_report(self._write_metrics(_UNFINISHED))
            self._next_refresh = now + max(REFRESH_SECONDS, 50 * (time.monotonic() - now))

    def finish(self, stopped_by: str | None = None) -> str:
        """Writes the metrics and the report, and returns the summary for a terminal.

        `stopped_by` is None for a run that got to its end.
        """
        metrics = self._write_metrics(stopped_by)
        counts = [f"{count} {name}" for name, count in metrics["status_counts"].items() if count]
        rows = [("scale source", metrics["scale_source"]), ("poses", ", ".join(counts))]
        rows += headline(metrics)
        if self.path is not None:
            self._write_report(metrics, self._images_at)
            rows.append(("report", self.path / REPORT))
        lines = [f"{label:<19}{value}" for label, value in rows]
        if stopped_by:
            lines.insert(0, f"Stopped early; the first {metrics['frames']} frames are kept.")
        lines += [f"Warning: {text}" for text in metrics["warnings"]]
        lines += [f"Likely cause: {text}" for text in metrics["likely_causes"]]
        return "\n".join(lines)

    def _file(self, name: str) -> Path:
        assert self.path is not None
        return self.path / name

    def _write_report(self, metrics: dict[str, Any], images_at: ImagesAt | None = None) -> None:
        file = self._file(REPORT)
        path = read_trajectory(file.parent)
        write_text(file, render_report(metrics, self.summary, path, images_at))

    def _write_map_results(self, found: MapResult) -> None:
        rows = map(_tum_row, found.stamps_ns.tolist(), found.poses)
        write_text(self._file(IN_MAP), "".join(f"{row}\n" for row in rows))
        rows = map(_loop_row, found.loops)
        write_text(self._file(LOOPS), "".join(f"{row}\n" for row in (_LOOPS_HEADER, *rows)))

    def _write_metrics(self, stopped_by: str | None) -> dict[str, Any]:
        self.summary.map = self._read_map()
        metrics = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **self._description,
            "complete": stopped_by is None,
            "stopped_by": stopped_by,
            **self.summary.metrics(
                fit_scale=self._description["scale_source"] == "none",
                has_imu="imu" in self._description,
            ),
        }
        if self.path is not None:
            write_text(self.path / METRICS, json.dumps(metrics, indent=2, allow_nan=False) + "\n")
            if self.summary.map is not None:
                self._write_map_results(self.summary.map)
        return metrics

    def _begin(self, first: PairResult) -> None:
        for name in _BESIDE_METRICS:  # an earlier run's
            self._file(name).unlink(missing_ok=True)
        self._write_metrics(_UNFINISHED)
        self._append(PAIRS, ",".join(_HEADER))
        origin = first.reference
        self._add_frame(origin.stamp_ns, first.first_pose, origin.world_from_camera)

    def _add_frame(self, stamp_ns: int, pose: Pose, truth: Pose | None) -> None:
        self._append(TUM, _tum_row(stamp_ns, pose))
        self._append(KITTI, " ".join(f"{value:.12g}" for value in pose[:3].flat))
        if truth is not None:
            self._append(TRUTH, _tum_row(stamp_ns, truth))

    def _append(self, name: str, line: str) -> None:
        with open(self._file(name), "ab") as file:
            file.write(f"{line}\n".encode())


def _seconds(stamp_ns: int) -> str:
    """Exact, which a float is not for today's dates."""
    whole, fraction = divmod(abs(stamp_ns), 10**9)
    return f"{'-' if stamp_ns < 0 else ''}{whole}.{fraction:09d}"


def _tum_row(stamp_ns: int, pose: Pose) -> str:
    values = (*pose[:3, 3], *quaternion(pose))
    return " ".join([_seconds(stamp_ns), *(f"{value:.9f}" for value in values)])


def _loop_row(loop: Loop) -> str:
    reals = (f"{x:.6g}" for x in (loop.correction, *loop.position, *loop.matched_position))
    stamps = _seconds(loop.stamp_ns), _seconds(loop.matched_stamp_ns)
    return ",".join([*stamps, str(loop.inliers), *reals, str(int(loop.is_in_saved_map))])


def _pair_row(number: int, result: PairResult) -> str:
    state, pose = result.state, result.pose
    stamps = _seconds(result.frame.stamp_ns), _seconds(result.reference.stamp_ns)
    counts = len(result.matches), pose.inliers.sum(), pose.iterations
    speed = np.nan if pose.R is None else np.linalg.norm(state.twist[:3])
    sigma = np.sqrt(np.trace(state.pose_covariance[:3, :3]))
    times = (getattr(result, name) for name in TIMES)
    reals = (*result.errors, speed, sigma, *times, pose.probability)
    cells = (number, *stamps, pose.status.name, state.tracking.name, *counts)
    return ",".join([*map(str, cells), *("" if np.isnan(x) else f"{x:.6g}" for x in reals)])
