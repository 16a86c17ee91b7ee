"""What each stage from a file to a trajectory costs, beside OpenCV's detectors."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..datasets.sequence import Frame, Sequence
from ..estimate import estimate_relative_pose
from ..features import create_detector, match_features
from ..features.opencv_sift import one_opencv_thread
from ..files.images import Image
from ..odometry import FrontEnd, Odometry
from .description import describe
from .run_folder import RunFolder
from .run_pipeline import Pipeline

OPENCV_SIFT = "OpenCV SIFT"


def detector_times(images: list[Image], max_features: int) -> dict[str, tuple[float, float]]:
    """Each detector's mean CPU ms and features an image, on one thread. They take turns."""
    ours = {name: create_detector(name, max_features) for name in ("rootsift", "orb")}
    sift, orb = cv2.SIFT_create(max_features), cv2.ORB_create(max_features)  # type: ignore[attr-defined]
    detectors: dict[str, Callable[[Image], Any]] = {
        "rootsift": ours["rootsift"].detect,
        OPENCV_SIFT: lambda image: sift.detectAndCompute(image, None)[0],
        "orb": ours["orb"].detect,
        "OpenCV ORB": lambda image: orb.detectAndCompute(image, None)[0],
    }
    rows: dict[str, list[tuple[float, int]]] = {name: [] for name in detectors}
    with one_opencv_thread():
        for image in (images[0], *images):  # the first round warms up
            for name, detect in detectors.items():
                start = time.process_time()
                count = len(detect(image))
                rows[name].append((1e3 * (time.process_time() - start), count))
    return {name: tuple(np.mean(found[1:], axis=0).tolist()) for name, found in rows.items()}


def stage_times(sequence: Sequence, max_features: int | None) -> dict[str, float]:
    """Mean CPU ms a frame in each stage, with one after the other on one thread."""
    stages = ("reading", "detection", "matching", "choosing the reference", "pose", "odometry")
    seconds = dict.fromkeys(stages, 0.0)

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            start, others = time.process_time(), sum(seconds.values())
            result = function(*arguments, **options)
            inner = sum(seconds.values()) - others
            seconds[stage] += time.process_time() - start - inner
            return result

        return call

    plain, source = _pipeline("none", max_features), iter(sequence)
    front_end: Any = FrontEnd(timed("matching", match_features))
    front_end.add = timed("choosing the reference", front_end.add)
    odometry: Any = plain.odometry
    for method in ("add_frame", "update", "refine_map"):
        setattr(odometry, method, timed("odometry", getattr(odometry, method)))
    detect, estimate = timed("detection", plain.detect), timed("pose", plain.estimate)
    pipeline = replace(plain, detect=detect, front_end=front_end, estimate=estimate)
    frames: Iterator[Frame] = iter(timed("reading", lambda: next(source, None)), None)
    with one_opencv_thread():
        count = 1 + sum(1 for _ in pipeline.results(frames, overlap=False))
    return {stage: 1e3 * total / count for stage, total in seconds.items()}


def timed_run(sequence: Sequence, scale: str, max_features: int | None) -> dict[str, Any]:
    """The metrics of `run`, with its `wall_ms` and `cpu_ms` a frame, on all threads.

    They include reading and the growing files, but not start-up and the report.
    """
    pipeline = _pipeline(scale, max_features)
    with tempfile.TemporaryDirectory() as scratch:
        folder = RunFolder(Path(scratch), describe(sequence, scale, {}))
        wall, cpu = time.perf_counter(), time.process_time()
        for result in pipeline.results(sequence):
            folder.add(result)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    if not folder.summary.pairs:
        raise ValueError(f"{sequence.name} gives no pair of frames, which odometry needs")
    metrics = folder.summary.metrics(fit_scale=scale == "none")
    return metrics | {
        "wall_ms": 1e3 * wall / metrics["frames"],
        "cpu_ms": 1e3 * cpu / metrics["frames"],
    }


def _pipeline(scale: str, max_features: int | None) -> Pipeline:
    detect = create_detector(max_features=max_features).detect
    return Pipeline(detect, FrontEnd(), estimate_relative_pose, Odometry(scale))
