"""Sorts result folders and other odometries' trajectories by the recording that they are of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..datasets.ground_truth import read_stamped_poses
from ..files.pose_columns import find_pose_columns
from ..geometry.epipolar import Array
from ..metrics.over_time import Trajectory
from ..offline.result_files import read_trajectory
from .runs import Run, measure, outlines, read_metrics, read_run
from .summary import SUMMARY, read_summary

MAX_OFFSET_S = 0.01  # between a pose and its truth, as in evo
_SAME_TRUTH_M = 1e-3


@dataclass(frozen=True)
class _Recording:
    """With the first result that is of it."""

    label: str
    name: str
    path: Trajectory
    fits_scale: bool


def read_results(paths: Sequence[Path], truth_file: Path | None, fit_scale: bool) -> list[Run]:
    """A trajectory file belongs to the result folder before it, or else to the first one."""
    labels = _labels(paths)
    recordings: list[_Recording] = []
    runs: dict[int, list[Run]] = {}
    owners: dict[int, _Recording] = {}
    for place, (path, label) in enumerate(zip(paths, labels, strict=True)):
        if not path.exists():
            raise ValueError(f"{path} does not exist")
        if (path / SUMMARY).is_file():
            runs[place] = _suite_runs(path, label, fit_scale)
        elif path.is_dir():
            owners[place] = _recording_of(path, recordings)
            runs[place] = [read_run(path, owners[place].label, label, 0, fit_scale)]
    files = [place for place in range(len(paths)) if place not in runs]
    if truth_file and not files:
        raise ValueError("--ground-truth is for trajectory files; result folders have their own")
    for place in files:
        owner = owners.get(
            max((one for one in owners if one < place), default=min(owners, default=0))
        )
        runs[place] = [_foreign_run(paths[place], labels[place], owner, truth_file, fit_scale)]
    return [run for place in sorted(runs) for run in runs[place]]


def _labels(paths: Sequence[Path]) -> list[str]:
    """As few of the paths' last parts as tell them apart."""
    parts = [path.absolute().parts for path in paths]
    for depth in range(1, max(map(len, parts)) + 1):
        labels = [str(Path(*one[-depth:])) for one in parts]
        if len(set(labels)) == len(set(parts)):
            break
    return [
        f"{label} ({place + 1})" if label in labels[:place] else label
        for place, label in enumerate(labels)
    ]


def _suite_runs(folder: Path, label: str, fit_scale: bool) -> list[Run]:
    runs = []
    for row in read_summary(folder)["rows"]:
        for run in row["runs"]:
            names = row["recording"], f"{label}: {row['setting']}", run["repeat"]
            if "folder" in run:
                runs.append(read_run(folder / str(run["folder"]), *names, fit_scale))
            else:
                runs.append(Run(*names, error=str(run.get("error", "it has no result folder"))))
    return runs


def _recording_of(folder: Path, recordings: list[_Recording]) -> _Recording:
    """The truth decides, as a recording may come as a folder and as a bag, and names may repeat."""
    metrics, path = read_metrics(folder), read_trajectory(folder)
    for known in recordings:
        own, other = (one.stamps[one.known].round(4) for one in (path, known.path))
        _, ours, theirs = np.intersect1d(own, other, return_indices=True)
        is_same = metrics["name"] == known.name
        if len(ours) >= 2:
            is_same = np.allclose(path.truth[ours], known.path.truth[theirs], 0, _SAME_TRUTH_M)
        if is_same:
            return known
    namesakes = sum(known.name == metrics["name"] for known in recordings)
    label = f"{metrics['name']} ({namesakes + 1})" if namesakes else metrics["name"]
    recordings.append(_Recording(label, metrics["name"], path, metrics["scale_source"] == "none"))
    return recordings[-1]


def _foreign_run(
    file: Path, label: str, owner: _Recording | None, truth_file: Path | None, fit_scale: bool
) -> Run:
    frames = owner.path.stamps if owner else None
    stamps, poses = _read_poses(file, frames)
    if truth_file:
        true_stamps, truth = _read_poses(truth_file, stamps if frames is None else frames)
    elif owner:
        true_stamps, truth = owner.path.stamps[owner.path.known], owner.path.truth
    else:
        true_stamps, truth = np.empty(0), np.empty((0, 4, 4))
    rows, true_rows = _associate(stamps, true_stamps)
    if len(truth) and len(rows) < 2:
        raise ValueError(
            f"{file} has no poses within {MAX_OFFSET_S:g} s of the truth's: its stamps run from "
            f"{stamps[0]:.3f} to {stamps[-1]:.3f}, and those from {true_stamps[0]:.3f} to "
            f"{true_stamps[-1]:.3f}"
        )
    notes = []
    fit_scale |= bool(owner and owner.fits_scale)
    unknown = np.full(len(stamps), np.nan)
    path = Trajectory(stamps, poses, np.zeros(len(stamps), bool), truth[:0], unknown, unknown)
    if len(rows):
        known = np.ones(len(rows), bool)
        path = replace(
            path, stamps=stamps[rows], poses=poses[rows], known=known, truth=truth[true_rows]
        )
    figures = measure(path, fit_scale)
    if frames is not None:
        placed = len(np.unique(_associate(stamps, frames)[1]))
        figures["lost_percent"] = 100 * (1 - placed / len(frames))
        if placed < len(frames):
            notes.append(
                f"It has a pose for {placed} of {len(frames)} frames; its errors are of those."
            )
    recording = owner.label if owner else truth_file.name if truth_file else "no ground truth"
    outline, true_outline = outlines(path, fit_scale)
    run = Run(recording, label, 0, figures, fits_scale=fit_scale, notes=tuple(notes))
    return replace(run, outline=outline, true_outline=true_outline)


def _read_poses(file: Path, frames: Array | None) -> tuple[Array, Array]:
    """KITTI's format has no stamps; its rows are then the frames, one by one."""
    stamps_ns, poses = zip(*read_stamped_poses(file), strict=True)
    if find_pose_columns(file).time:
        return np.array([stamp / 10**9 for stamp in stamps_ns]), np.array(poses)
    if frames is not None and len(frames) != len(poses):
        raise ValueError(
            f"{file} has no stamps, so it needs a row for each of the {len(frames)} frames that it "
            f"is compared on, but it has {len(poses)}"
        )
    return np.arange(float(len(poses))) if frames is None else frames, np.array(poses)


def _associate(first: Array, second: Array) -> tuple[np.ndarray, np.ndarray]:
    """Rows of both: each stamp of the shorter list with the longer one's nearest, if near."""
    if len(first) > len(second):
        return _associate(second, first)[::-1]
    after = np.searchsorted(second, first)
    either = np.clip([after - 1, after], 0, len(second) - 1)
    nearest = either[np.abs(second[either] - first).argmin(axis=0), np.arange(len(first))]
    rows = np.flatnonzero(np.abs(second[nearest] - first) <= MAX_OFFSET_S)
    return rows, nearest[rows]
