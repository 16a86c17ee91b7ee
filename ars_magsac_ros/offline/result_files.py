"""The files of a run's result folder, and reading them again."""

from __future__ import annotations

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.epipolar import Array
from ..metrics.over_time import Trajectory
from ..odometry import Tracking

FORMAT, FORMAT_VERSION = "ars_magsac_ros run", 1
METRICS, REPORT, PAIRS = "metrics.json", "report.html", "pairs.csv"
TUM, KITTI, TRUTH = "trajectory.tum", "trajectory.kitti", "trajectory_truth.tum"
IN_MAP, LOOPS = "trajectory_map.tum", "loops.csv"


def read_record(path: Path, versions: dict[str, int]) -> dict[str, Any]:
    """A JSON file of ours, in one of these formats and of at most that version."""
    try:
        record = json.loads(path.read_bytes())
        version, newest = record["format_version"], versions[record["format"]]
        is_newer = version > newest
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError(f"{path} is damaged, or is not a result of ars-magsac") from None
    if is_newer:
        raise ValueError(f"{path} has format version {version}; this release reads up to {newest}")
    return dict(record)


def read_trajectory(folder: Path) -> Trajectory:
    """Also of a killed run, whose tables may differ by their last row."""
    stamps, poses = _read_tum(folder / TUM)
    true_stamps, truth = _read_tum(folder / TRUTH) if (folder / TRUTH).exists() else _no_poses()
    known, truth = np.isin(stamps, true_stamps), truth[np.isin(true_stamps, stamps)]
    if known.sum() != len(truth):
        raise ValueError(f"{folder / TRUTH} does not have the frames of {TUM}")
    try:
        with open(folder / PAIRS, encoding="utf-8-sig", newline="") as file:
            verdicts = {
                float(row["stamp"]): (Tracking[row["tracking"]], row["position_sigma"] or np.nan)
                for row in csv.DictReader(file)
            }
        columns = np.array([verdicts.get(stamp, (np.nan, np.nan)) for stamp in stamps], float)
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise ValueError(f"{folder / PAIRS} is damaged: {error}") from None
    return Trajectory(stamps, poses, known, truth, *columns.T)


def pose_matrices(rows: Array) -> Array:
    """(N, 4, 4) poses from rows of x y z qx qy qz qw."""
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    if len(rows):
        poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(rows[:, 3:]).as_matrix(), rows[:, :3]
    return poses


def _read_tum(path: Path) -> tuple[Array, Array]:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        rows = np.loadtxt(lines, ndmin=2) if any(lines) else np.empty((0, 0))
        if rows.shape[1] != 8 or not np.isfinite(rows).all():
            raise ValueError("it must have rows of eight numbers")
        return rows[:, 0], pose_matrices(rows[:, 1:])
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _no_poses() -> tuple[Array, Array]:
    return np.empty(0), np.empty((0, 4, 4))
