"""One run's figures, worked out from its trajectory, whoever wrote that."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.epipolar import Array
from ..metrics.over_time import Trajectory
from ..metrics.trajectory import align, ate, headline_segment, trajectory_metrics
from ..odometry import Tracking
from ..offline import result_files as files
from ..offline.report import provenance

OUTLINE_POINTS = 800


@dataclass(frozen=True, eq=False)
class Run:
    """`figures` lacks what cannot be known. The outlines are thinned positions, for a picture."""

    recording: str
    setting: str
    repeat: int = 0
    figures: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    fits_scale: bool = False
    notes: tuple[str, ...] = ()
    made_with: tuple[str, ...] = ()
    folder: Path | None = None
    outline: Array | None = None
    true_outline: Array | None = None
    map_fits_scale: bool = False


def read_metrics(folder: Path) -> dict[str, Any]:
    if not (folder / files.METRICS).is_file():
        raise ValueError(f"{folder} is not a result folder: it has no {files.METRICS}")
    metrics = files.read_record(folder / files.METRICS, {files.FORMAT: files.FORMAT_VERSION})
    for key, kind in (("name", str), ("scale_source", str), ("settings", dict), ("notes", list)):
        if not isinstance(metrics.get(key), kind):
            raise ValueError(f"{folder / files.METRICS} is damaged: it lacks {key}")
    return metrics


def read_run(
    folder: Path, recording: str, setting: str, repeat: int, fit_scale: bool = False
) -> Run:
    metrics, path = read_metrics(folder), files.read_trajectory(folder)
    fit_scale |= metrics["scale_source"] == "none"
    figures = measure(path, fit_scale)
    figures["lost_percent"] = 100 * float(np.mean(path.tracking[1:] == Tracking.LOST))
    is_wrong = path.wrong_among(path.tracking == Tracking.OK, fit_scale)
    if len(is_wrong):
        figures["ok_and_wrong_percent"] = 100 * float(is_wrong.mean())
    if "imu" in metrics:  # its first seconds may not be in metres, and say so
        is_ok = path.tracking == Tracking.OK
        figures["not_ok_percent"] = 100 * float(np.mean(~is_ok[1:]))
        if len(truth := path.truth[is_ok[path.known]]) >= 2:
            figures["ate_ok_m"] = ate(path.poses[is_ok & path.known], truth, fit_scale)[0]
    if isinstance(placed := metrics.get("frames_in_map"), int):
        figures["not_in_map_percent"] = 100 * max(1 - placed / len(path.stamps), 0)
    if isinstance(metrics.get("map_ate_rmse_m"), float):
        figures["map_ate_m"] = metrics["map_ate_rmse_m"]
    if isinstance(metrics.get("cpu_ms"), float):
        figures["cpu_ms"] = metrics["cpu_ms"]
    notes = [*metrics.get("likely_causes", ())]
    notes += [
        note for note in metrics["notes"] if re.search("is not used|^No calibration", str(note))
    ]
    if not metrics.get("complete"):
        notes.append(f"The run is not complete: {metrics.get('stopped_by')}")
    return Run(
        *(recording, setting, repeat, figures, None, fit_scale, tuple(map(str, notes))),
        *(tuple(provenance(metrics)), folder, *outlines(path, fit_scale)),
        map_fits_scale=metrics.get("map_alignment") == "sim3",
    )


def measure(path: Trajectory, fit_scale: bool) -> dict[str, float]:
    figures: dict[str, float] = {"frames": len(path.stamps)}
    if len(path.truth) >= 2:
        found = trajectory_metrics(path.poses[path.known], path.truth, fit_scale)
        figures["ate_m"] = found["ate_rmse_m"]
        if (drift := headline_segment(found)[1]) is not None:
            figures["drift_percent"] = drift
    return figures


def outlines(path: Trajectory, fit_scale: bool) -> tuple[Array, Array | None]:
    """The estimate, aligned as for the ATE, and the truth."""
    if len(path.truth) < 2:
        return _thinned(path.poses[:, :3, 3]), None
    truth = path.truth[:, :3, 3]
    return _thinned(align(path.poses[path.known, :3, 3], truth, fit_scale)[0]), _thinned(truth)


def _thinned(points: Array) -> Array:
    return points[np.unique(np.linspace(0, len(points) - 1, OUTLINE_POINTS).astype(int))]
