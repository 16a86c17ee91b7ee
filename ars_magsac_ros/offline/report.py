"""A run's report.html."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any

import cv2
import numpy as np

from ..features.drawing import draw_matches
from ..files.images import Image
from ..matches import Matches
from ..metrics.over_time import Trajectory
from ..metrics.trajectory import headline_segment
from .page import Html, grid, image, page, section, table, tag, warnings
from .run_pipeline import PairResult
from .run_summary import TIMES, Summary

ImagesAt = Callable[[Collection[int]], dict[int, Image]]  # by stamp

_PICTURE_WIDTH = 1280
_MOST_LOOPS = 24  # pictures, of about 150 kB each
_SCALE_TEXT = {
    "none": "none, so the first step is the unit, and errors are taken after fitting the scale",
    "camera_height": "the camera's height above the ground",
    "speed": "the measured speed",
    "depth": "the depth images",
    "stereo": "the stereo baseline",
    "imu": "the IMU; lengths are metres once the camera has accelerated enough",
    "ground_truth": "the ground truth's step lengths, so only directions and turns are judged",
}


def render_report(
    metrics: dict[str, Any], summary: Summary, path: Trajectory, images_at: ImagesAt | None = None
) -> str:
    stopped = [] if metrics["complete"] else [f"This run is not complete: {metrics['stopped_by']}"]
    ranking = "the largest pose error" if "auc_10" in metrics else "the fewest inliers"
    tiles = (tag("div", tag("b", value), label) for label, value in headline(metrics))
    return page(
        f"Odometry: {metrics['name']}",
        tag(
            "p",
            f"{metrics['frames']:,} frames over {metrics['duration_s']:.1f} s. "
            f"Scale source: {_SCALE_TEXT[metrics['scale_source']]}.",
        ),
        warnings((*stopped, *metrics["warnings"], *metrics["likely_causes"])),
        tag("div", *tiles, kind="figures"),
        grid([*_charts(metrics, summary, path), *_tables(metrics)]),
        *_loops(summary, images_at),
        tag("h2", "Worst pairs"),
        tag(
            "p",
            f"Those with {ranking}, from different moments. The reference image comes first. "
            "Inliers are green, and outliers orange.",
        ),
        grid(_pair(number, result) for number, result in summary.worst),
        tag("h2", "How it was run"),
        tag("ul", *(tag("li", note) for note in (*provenance(metrics), *metrics["notes"]))),
        grid(
            section(title, table(("Setting", "Value"), settings.items()))
            for title, settings in {
                "Settings": metrics["settings"],
                **metrics.get("nodes", {}),
            }.items()
        ),
    )


def provenance(metrics: dict[str, Any]) -> list[str]:
    """Results of the first releases have neither."""
    labels = {"package_version": "ars_magsac_ros", "weights_sha256": "SHA-256 of the weights:"}
    return [f"{label} {metrics[key]}" for key, label in labels.items() if metrics.get(key)]


def headline(metrics: dict[str, Any]) -> list[tuple[str, str]]:
    """The few figures that sum a run up, each with its label."""
    unit, has_imu = "m" if _is_metric(metrics) else "units", "imu" in metrics
    lost = metrics["tracking_counts"]["LOST"]
    fitted = ", scale fitted" * (metrics.get("map_alignment") == "sim3" and unit == "m")
    length, segment_error = headline_segment(metrics)
    figures = [
        (f"error over {length}", "{:.2f}%", segment_error),
        ("ATE (RMSE)", "{:.3f} m", metrics.get("ate_rmse_m")),
        ("ATE in the map", "{:.3f} m" + fitted, metrics.get("map_ate_rmse_m")),
        ("loops", "{}", metrics.get("loops")),
        ("frames in the map", f"{{}} / {metrics['frames']}", metrics.get("frames_in_map")),
        ("ATE while OK", "{:.3f} m", metrics.get("ate_ok_rmse_m") if has_imu else None),
        ("frames OK", "{:.0f}%", metrics["ok_percent"] if has_imu else None),
        ("IMU time shift", "{}", _time_shift(metrics)),
        ("end-point drift", "{:.2f}%", metrics.get("endpoint_drift_percent")),
        ("median pose error", "{:.2f}°", metrics.get("median_pose_error_deg")),
        ("AUC@10", "{:.1f}", metrics.get("auc_10")),
        ("median probability", "{:.2f}", metrics["median_probability"]),
        ("focal length", "{}", _focal_length(metrics)),
        ("path length", "{:.2f} " + unit, metrics["path_length"]),
        ("pairs tracked", f"{{}} / {metrics['pairs']}", metrics["pairs"] - lost),
        ("median pose time", "{:.2f} ms", metrics[f"median_{TIMES[1]}"]),
    ]
    return [(label, form.format(value)) for label, form, value in figures if value is not None]


def _is_metric(metrics: dict[str, Any]) -> bool:
    source = metrics["scale_source"]
    return metrics["ok_percent"] > 0 if source == "imu" else source != "none"


def _time_shift(metrics: dict[str, Any]) -> str | None:
    if metrics.get("time_shift_sigma_s") is None:
        return None
    return f"{1e3 * metrics['time_shift_s']:+.1f} ± {1e3 * metrics['time_shift_sigma_s']:.1f} ms"


def _focal_length(metrics: dict[str, Any]) -> str | None:
    if "focal_length_px" not in metrics:
        return None
    return f"{metrics['focal_length_px']:.0f} ± {metrics['focal_length_sigma_px']:.0f} px"


def _charts(metrics: dict[str, Any], summary: Summary, path: Trajectory) -> Iterator[Html]:
    from . import report_charts as charts  # matplotlib takes a second to load

    has_truth, scale = "ate_rmse_m" in metrics, metrics.get("alignment_scale", 1.0)
    unit = "m" if _is_metric(metrics) or metrics.get("alignment") == "sim3" else "units"
    view = charts.View(path, scale, unit, is_upright="imu" in metrics)
    yield _chart("Trajectory", charts.trajectory_chart(view, summary), "tall")
    title = "Error beside its standard deviation" if has_truth else "Standard deviation"
    yield _chart(title, charts.drift_chart(path, scale, unit))
    yield _chart("Tracking", charts.tracking_chart(path))
    title = "Height, against gravity" if view.is_upright else "Height, along the first image's up"
    yield _chart(title, charts.height_chart(view))
    if has_truth and np.isfinite(ratios := scale * path.length_ratios()).any():
        yield _chart("Scale: each second's length over the true one", charts.scale_chart(ratios))
    else:
        yield _chart(
            "Speed, in which a drifting scale shows", charts.speed_chart(path, scale, unit)
        )
    if metrics.get("imu_percent"):
        for title, name, of_values in (
            ("Velocity", "velocity", "m/s"),
            ("Bias of the gyroscope", "gyroscope_bias", "rad/s"),
            ("Bias of the accelerometer", "accelerometer_bias", "m/s²"),
        ):
            yield _chart(title, charts.vector_chart(summary, name, of_values))
        yield _chart("Time shift: the IMU's clock less the camera's", charts.shift_chart(summary))
    if "auc_10" in metrics:
        yield _chart("Error of each pair", charts.error_chart(summary))
    yield _chart("Matches and inliers", charts.inlier_chart(summary))
    yield _chart("Time for each frame", charts.time_chart(summary))


def _chart(title: str, svg: bytes, kind: str = "") -> Html:
    return section(title, image(svg, title), kind=kind)


def _tables(metrics: dict[str, Any]) -> Iterator[Html]:
    counts = [
        (label, name, count)
        for label, key in (("Pose", "status_counts"), ("Odometry", "tracking_counts"))
        for name, count in metrics[key].items()
        if count
    ]
    yield section("Outcomes", table(("Step", "Status", "Pairs"), counts))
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
        header = ("Length", "Segments", "Translation", "Rotation")
        yield section("Segment errors", table(header, segments))


def _pair(number: int, result: PairResult) -> Html:
    pose = result.pose
    first, second = (_view(frame.image, frame.size) for frame in (result.reference, result.frame))
    picture = draw_matches(first, second, result.matches, pose.inliers)
    facts = [pose.status.name, f"{pose.inliers.sum():,} inliers of {len(result.matches):,}"]
    for name, error in zip(("rotation", "direction"), result.errors, strict=False):
        if np.isfinite(error):
            facts.append(f"{name} off by {error:.2f}°")
    title = f"Frame {number}: {result.frame.name}"
    if result.frame.matches is None:
        title += f", from {result.reference.name}"
    return _picture(title, ", ".join(facts), picture)


def _loops(summary: Summary, images_at: ImagesAt | None) -> Iterator[Html]:
    if summary.map is None or not (count := len(summary.map.loops)):
        return
    rows = np.unique(np.linspace(0, count - 1, _MOST_LOOPS).round().astype(int))
    loops = [summary.map.loops[row] for row in rows]
    earlier = [None if loop.is_in_saved_map else loop.matched_stamp_ns for loop in loops]
    stamps = {one for one in earlier if one is not None} | {loop.stamp_ns for loop in loops}
    images: dict[Any, Image] = images_at(stamps) if images_at else {}
    numbers: dict[Any, int] = {
        stamp: number for number, stamp in enumerate(summary.stamps_ns.tolist())
    }
    unit, pictures = "m" if summary.map.is_metric else "units", []
    for loop, matched in zip(loops, earlier, strict=True):
        size = summary.worst[0][1].frame.size
        first, second = (_view(images.get(one), size) for one in (matched, loop.stamp_ns))
        picture = draw_matches(first, second, Matches(loop.matched_pixels, loop.pixels))
        title = f"Frame {numbers.get(loop.stamp_ns)} sees a place of "
        title += "the saved map" if matched is None else f"frame {numbers.get(matched)}"
        facts = f"{loop.inliers:,} inliers, a correction of {loop.correction:.3g} {unit}"
        pictures.append(_picture(title, facts, picture))
    yield tag("h2", "Loops")
    share = f"These are {len(loops)} of the {count} in loops.csv. " * (len(loops) < count)
    yield tag("p", f"{share}The earlier image comes first; a saved map holds none.")
    yield grid(pictures)


def _picture(title: str, facts: str, picture: Image) -> Html:
    if (shrink := _PICTURE_WIDTH / max(picture.shape)) < 1:
        picture = np.asarray(cv2.resize(picture, None, None, shrink, shrink, cv2.INTER_AREA))
    jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes()
    return section(title, tag("p", facts), image(jpeg, title, "jpeg"))


def _view(pixels: Image | None, size: tuple[int, int] | None) -> Image:
    """A map, and a bag of features or matches, have no pictures to draw on."""
    if pixels is not None:
        return pixels
    width, height = size or (640, 480)
    return np.full((height, width), 40, np.uint8)
