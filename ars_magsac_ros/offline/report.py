"""report.html: one file, with no scripts and nothing to load from elsewhere."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import cv2
import numpy as np

from ..datasets.sequence import Frame
from ..features.drawing import draw_matches
from ..files.images import Image
from .run_pipeline import PairResult
from .run_summary import TIMES, Summary

_PICTURE_WIDTH = 1280
_SCALE_TEXT = {
    "none": "none, so the first step is the unit, and errors are taken after fitting the scale",
    "camera_height": "the camera's height above the ground",
    "speed": "the measured speed",
    "depth": "the depth images",
    "stereo": "the stereo baseline",
    "ground_truth": "the ground truth's step lengths, so only directions and turns are judged",
}


def render_report(metrics: dict[str, Any], summary: Summary) -> str:
    template = Path(__file__).with_name("report_template.html").read_text(encoding="utf-8")
    stopped = [] if metrics["complete"] else [f"This run is not complete: {metrics['stopped_by']}"]
    warnings = (*stopped, *metrics["warnings"], *metrics["likely_causes"])
    return Template(template).substitute(
        name=escape(metrics["name"]),
        subtitle=escape(
            f"{metrics['frames']:,} frames over {metrics['duration_s']:.1f} s. "
            f"Scale source: {_SCALE_TEXT[metrics['scale_source']]}."
        ),
        warning="".join(f'<p class="warning">{escape(text)}</p>' for text in warnings),
        figures="".join(
            f"<div><b>{escape(value)}</b>{escape(label)}</div>"
            for label, value in headline(metrics)
        ),
        charts="".join(_charts(metrics, summary)),
        tables="".join(_tables(metrics)),
        ranking="the largest pose error" if "auc_10" in metrics else "the fewest inliers",
        pairs="".join(_pair(number, result) for number, result in summary.worst),
        notes="".join(f"<li>{escape(note)}</li>" for note in metrics["notes"]),
        settings=_table(("Setting", "Value"), metrics["settings"].items()),
    )


def headline(metrics: dict[str, Any]) -> list[tuple[str, str]]:
    """The few figures that sum a run up, each with its label."""
    unit = "units" if metrics["scale_source"] == "none" else "m"
    lost = metrics["tracking_counts"]["LOST"]
    figures = [
        ("end-point drift", "{:.2f}%", metrics.get("endpoint_drift_percent")),
        ("ATE (RMSE)", "{:.3f} m", metrics.get("ate_rmse_m")),
        ("median pose error", "{:.2f}°", metrics.get("median_pose_error_deg")),
        ("AUC@10", "{:.1f}", metrics.get("auc_10")),
        ("median probability", "{:.2f}", metrics["median_probability"]),
        ("path length", "{:.2f} " + unit, metrics["path_length"]),
        ("pairs tracked", f"{{}} / {metrics['pairs']}", metrics["pairs"] - lost),
        ("median pose time", "{:.2f} ms", metrics[f"median_{TIMES[1]}"]),
    ]
    return [(label, form.format(value)) for label, form, value in figures if value is not None]


def _charts(metrics: dict[str, Any], summary: Summary) -> Iterator[str]:
    from . import report_charts as charts  # matplotlib takes a second to load

    has_truth, scale = "ate_rmse_m" in metrics, metrics.get("alignment_scale", 1.0)
    is_metric = has_truth or metrics["scale_source"] != "none"
    yield _chart("Trajectory", charts.trajectory_chart(summary, scale, is_metric), "tall")
    if has_truth:
        yield _chart("Drift from the start", charts.drift_chart(summary, scale))
    if "auc_10" in metrics:
        yield _chart("Error of each pair", charts.error_chart(summary))
    yield _chart("Matches and inliers", charts.inlier_chart(summary))
    yield _chart("Time for each frame", charts.time_chart(summary))


def _chart(title: str, svg: bytes, kind: str = "") -> str:
    return f'<section class="{kind}"><h3>{title}</h3>{_image(svg, "svg+xml", title)}</section>'


def _tables(metrics: dict[str, Any]) -> Iterator[str]:
    counts = [
        (label, name, count)
        for label, key in (("Pose", "status_counts"), ("Odometry", "tracking_counts"))
        for name, count in metrics[key].items()
        if count
    ]
    yield f"<section><h3>Outcomes</h3>{_table(('Step', 'Status', 'Pairs'), counts)}</section>"
    segments = [
        (
            f"{row['length_m']} m",
            row["segments"],
            f"{row['translation_error_percent']:.2f}%",
            f"{row['rotation_error_deg_per_m']:.4f}°/m",
        )
        for row in metrics.get("segment_errors", ())
    ]
    if segments:
        table = _table(("Length", "Segments", "Translation", "Rotation"), segments)
        yield f"<section><h3>Segment errors</h3>{table}</section>"


def _table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"


def _pair(number: int, result: PairResult) -> str:
    pose = result.pose
    views = _view(result.reference), _view(result.frame)
    picture = draw_matches(*views, result.matches, pose.inliers)
    if (shrink := _PICTURE_WIDTH / max(picture.shape)) < 1:
        picture = np.asarray(cv2.resize(picture, None, None, shrink, shrink, cv2.INTER_AREA))
    jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes()
    facts = [pose.status.name, f"{pose.inliers.sum():,} inliers of {len(result.matches):,}"]
    for name, error in zip(("rotation", "direction"), result.errors, strict=False):
        if np.isfinite(error):
            facts.append(f"{name} off by {error:.2f}°")
    title = f"Frame {number}: {result.frame.name}"
    if result.frame.matches is None:
        title += f", from {result.reference.name}"
    caption = f"<h3>{escape(title)}</h3><p>{escape(', '.join(facts))}</p>"
    return f"<section>{caption}{_image(jpeg, 'jpeg', title)}</section>"


def _view(frame: Frame) -> Image:
    """A bag of features or matches has no pictures to draw on."""
    if frame.image is not None:
        return frame.image
    width, height = frame.size or (640, 480)
    return np.full((height, width), 40, np.uint8)


def _image(data: bytes, kind: str, text: str) -> str:
    return f'<img alt="{escape(text)}" src="data:image/{kind};base64,{b64encode(data).decode()}">'
