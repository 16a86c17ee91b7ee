"""The report's charts, as SVG. None of their text comes from the user's files."""

from __future__ import annotations

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial.transform import Rotation

from ..geometry.epipolar import Array
from ..geometry.poses import make_pose
from ..metrics.over_time import Mask, Trajectory
from ..metrics.trajectory import anchor, ate, distances_along
from ..odometry import UNKNOWN_VARIANCE, Tracking
from .run_summary import TIMES, Summary

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#6b7280"
PURPLE = "#b5367a"
MAX_POINTS = 1500  # a line; more would only make the file heavy
MARGINS = (0.75, 0.48, 0.2, 0.32)  # inches: left, bottom, right, top
MIN_VIEW = 0.1  # so that a camera at rest is not magnified into a scribble


@dataclass(frozen=True)
class View:
    """How a run is drawn: in its own frame, at this scale. That has z up if it `is_upright`."""

    path: Trajectory
    scale: float
    unit: str
    is_upright: bool

    @property
    def poses(self) -> Array:
        return anchor(self.path.poses, self.path.poses[:1], self.scale)

    @property
    def truth(self) -> Array:
        return self.laid_on(self.path.known, self.path.truth) @ self.path.truth

    def laid_on(self, frames: Mask, poses: Array) -> Array:
        """The motion that lays other poses of these frames on ours, at the first.

        With an IMU it is the first that is OK, as lengths are then metres, and the turn is the
        mean over all those, as one frame's error would tilt the whole path.
        """
        rows = np.flatnonzero(self.path.tracking[frames] == Tracking.OK)
        rows = rows if self.is_upright and len(rows) else np.array([0])
        ours, theirs = self.poses[frames][rows], poses[rows]
        turn = Rotation.from_matrix((ours @ np.linalg.inv(theirs))[:, :3, :3]).mean().as_matrix()
        return make_pose(turn, ours[0, :3, 3] - turn @ theirs[0, :3, 3])


def _corrected(view: View, summary: Summary) -> tuple[Array, Array]:
    """The map's path (N, 3) and loops (M, 2, 3), laid on the run's own path."""
    found, path = summary.map, view.path
    if found is None or len(found.poses) < 2:
        return np.empty((0, 3)), np.empty((0, 2, 3))
    placed, poses = found.of_frames(summary.stamps_ns)
    live, scale = view.poses[placed], 1.0
    if not (found.is_metric and view.unit == "m"):
        scale = ate(poses, live, fit_scale=True)[1]
        if view.unit == "m" and np.count_nonzero(placed & path.known) >= 2:
            scale = ate(poses[path.known[placed]], path.truth[placed[path.known]], True)[1]
    poses[:, :3, 3] *= scale
    motion = view.laid_on(placed, poses)
    ends = np.reshape([(loop.position, loop.matched_position) for loop in found.loops], (-1, 2, 3))
    return (motion @ poses)[:, :3, 3], scale * ends @ motion[:3, :3].T + motion[:3, 3]


def trajectory_chart(view: View, summary: Summary) -> bytes:
    """The path from above; or from the side, if it rises and falls more than it spreads."""
    path, estimated, scale, unit = view.path, view.poses, view.scale, view.unit
    corrected, loops = _corrected(view, summary)
    lines = [("live" if len(corrected) else "estimate", estimated[:, :3, 3], BLUE, "-")]
    lines += [("in the map", corrected, PURPLE, "-")] if len(corrected) else []
    if len(path.truth):
        lines.insert(0, ("ground truth", view.truth[:, :3, 3], GREY, "--"))
    everything = np.vstack([line[1] for line in lines])
    extent = np.ptp(everything, axis=0)
    level, vertical = (1, 2) if view.is_upright else (2, 1)  # besides x
    is_flat = extent[vertical] <= max(extent.max() / 4, extent.min())
    across, up = (0, level) if is_flat else (level if extent[level] > extent[0] else 0, vertical)

    axes = new_axes(5.4, 5.6, legend_rows=2)
    landmarks = scale * summary.landmarks[:, (across, up)]
    if len(landmarks):
        x, y = landmarks.T
        axes.scatter(x, y, 1.5, ORANGE, lw=0, label="landmarks", rasterized=True)
    for label, points, colour, style in lines:
        rows = np.unique(np.linspace(0, len(points) - 1, MAX_POINTS).astype(int))
        axes.plot(points[rows, across], points[rows, up], style, color=colour, label=label)
    if len(loops):
        ends = np.pad(loops, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)
        axes.plot(ends[:, across], ends[:, up], ".-", color="black", linewidth=1, label="loops")
    axes.plot(0, 0, "o", color=GREEN, label="start")
    lost = estimated[path.tracking == Tracking.LOST, :3, 3]
    if len(lost):
        lost = lost[:: -(-len(lost) // MAX_POINTS)]
        axes.plot(lost[:, across], lost[:, up], "x", color=RED, label="lost")
    # The view holds the path and the bulk of the landmarks, as a few lie near the horizon.
    shown = everything[:, (across, up)]
    if len(landmarks):
        shown = np.vstack([shown, np.quantile(landmarks, (0.1, 0.9), axis=0)])
    centre = (shown.min(axis=0) + shown.max(axis=0)) / 2
    reach = np.array([-0.55, 0.55]) * max(*np.ptp(shown, axis=0), MIN_VIEW)
    names = ("x, right", "y, down", "z, forward")
    names = ("x, forward", "y, left", "z, up") if view.is_upright else names
    axes.set(xlim=centre[0] + reach, ylim=centre[1] + (-reach if "down" in names[up] else reach))
    axes.set(aspect="equal", xlabel=f"{names[across]} ({unit})", ylabel=f"{names[up]} ({unit})")
    return svg(axes)


def drift_chart(path: Trajectory, scale: float, unit: str) -> bytes:
    """With only the first poses aligned, as the covariance means it."""
    sigma = np.where(path.sigma < np.sqrt(UNKNOWN_VARIANCE), scale * path.sigma, np.nan)
    lines = [("standard deviation", sigma[1:], ORANGE)]
    if len(path.truth):
        offsets = (anchor(path.poses[path.known], path.truth, scale) - path.truth)[:, :3, 3]
        lines.append(("position error", _of_frames(path, np.linalg.norm(offsets, axis=1)), BLUE))
    return svg(_per_frame(unit, lines))


def tracking_chart(path: Trajectory) -> bytes:
    tracking = path.tracking[1:]
    axes = _per_frame("", [("", tracking, "#d1d5db")])
    for state, colour in zip(Tracking, (GREEN, ORANGE, RED), strict=True):
        rows = np.intersect1d(_extremes(tracking), np.flatnonzero(tracking == state))
        axes.plot(rows + 1, tracking[rows], "|", color=colour, markersize=14, markeredgewidth=2)
    axes.set(ylim=(2.5, -0.5), yticks=list(Tracking))
    axes.set_yticklabels([state.name for state in Tracking], fontsize=8)
    return svg(axes)


def height_chart(view: View) -> bytes:
    up = (0, 0, 1) if view.is_upright else (0, -1, 0)
    lines = [("estimate", view.poses[1:, :3, 3] @ up, BLUE)]
    if len(view.path.truth):
        lines.insert(0, ("ground truth", _of_frames(view.path, view.truth[:, :3, 3] @ up), GREY))
    return svg(_per_frame(view.unit, lines, from_zero=False))


def vector_chart(summary: Summary, name: str, unit: str) -> bytes:
    values = summary.inertial.column(name, summary.pairs).T
    lines = list(zip("xyz", values, (RED, GREEN, BLUE), strict=True))
    return svg(_per_frame(unit, lines, from_zero=False))


def shift_chart(summary: Summary) -> bytes:
    shift, sigma = (
        1e3 * summary.inertial.column(name, summary.pairs)[:, 0]
        for name in ("time_shift", "time_shift_sigma")
    )
    lines = [("± standard deviation", shift + sigma, ORANGE), ("", shift - sigma, ORANGE)]
    return svg(_per_frame("ms", [*lines, ("estimate", shift, BLUE)], from_zero=False))


def scale_chart(ratios: Array) -> bytes:
    lines = [("", np.ones(len(ratios) - 1), GREY), ("estimate / truth", ratios[1:], BLUE)]
    return svg(_per_frame("ratio", lines, from_zero=False))


def speed_chart(path: Trajectory, scale: float, unit: str) -> bytes:
    seconds = np.diff(path.stamps)
    speeds = scale * np.diff(distances_along(path.poses)) / np.where(seconds > 0, seconds, np.nan)
    return svg(_per_frame(f"{unit}/s", [("speed", speeds, BLUE)]))


def _of_frames(path: Trajectory, of_truth: Array) -> Array:
    """Spreads values for the true poses over the frames after the first."""
    values = np.full(len(path.stamps), np.nan)
    values[path.known] = of_truth
    return values[1:]


def error_chart(summary: Summary) -> bytes:
    lines = [("direction of travel", summary.column("direction"), ORANGE)]
    lines.append(("rotation", summary.column("rotation"), BLUE))
    return svg(_per_frame("degrees", lines, log=True))


def inlier_chart(summary: Summary) -> bytes:
    lines = [
        (name, summary.column(name), hue) for name, hue in (("matches", GREY), ("inliers", GREEN))
    ]
    return svg(_per_frame("count", lines))


def time_chart(summary: Summary) -> bytes:
    labels = ("features and matching", "pose", "odometry")
    lines = zip(labels, map(summary.column, TIMES), (GREY, BLUE, GREEN), strict=True)
    return svg(_per_frame("ms", [line for line in lines if np.isfinite(line[1]).any()], log=True))


def _per_frame(
    unit: str, lines: list[tuple[str, Array, str]], log: bool = False, from_zero: bool = True
) -> Axes:
    axes = new_axes(5.4, 2.6)
    for label, values, colour in lines:
        rows = _extremes(values)
        shown = np.maximum(values[rows], 1e-4) if log else values[rows]
        marker = "." if len(rows) < 40 else ""
        axes.plot(rows + 1, shown, color=colour, label=label, linewidth=1.1, marker=marker)
    if log and any(np.isfinite(line[1]).any() for line in lines):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", left=False, labelleft=False)
        low, high = np.log10(axes.get_ylim())
        axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    elif from_zero:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.set(xlabel="frame", ylabel=unit, xlim=(0, len(lines[0][1]) + 1))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return axes


def _extremes(values: Array) -> np.ndarray:
    """The rows to draw. Of a long series, each stretch's lowest and highest: spikes stay."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), MAX_POINTS // 2)
    filled = np.nan_to_num(values)
    picks = (np.argmin, np.argmax)
    return np.unique([rows[pick(filled[rows])] for rows in stretches for pick in picks])


def new_axes(width: float, height: float, legend_rows: int = 1) -> Axes:
    # Fixed margins, as a layout engine would draw each chart twice.
    left, bottom, right, top = np.divide(MARGINS, (width, height, width, height))
    top += 0.2 * (legend_rows - 1) / height
    axes = Figure((width, height)).add_axes((left, bottom, 1 - left - right, 1 - bottom - top))
    axes.grid(color="#e5e7eb")
    axes.tick_params(labelsize=9, color="#9ca3af")
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color="#9ca3af")
    return axes


def svg(axes: Axes) -> bytes:
    place: dict[str, Any] = {
        "loc": "lower left",
        "bbox_to_anchor": (0, 1),
        "ncol": 5,
        "columnspacing": 1,
    }
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**place, handlelength=1.4, handletextpad=0.4, frameon=False, fontsize=9)
    figure, file = axes.figure, io.BytesIO()
    assert isinstance(figure, Figure)
    figure.savefig(file, format="svg", dpi=150, metadata={"Date": None})
    return file.getvalue()
