"""What each stage from a file to a trajectory costs, beside OpenCV's detectors."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

import cv2
import numpy as np

from ..datasets.sequence import Frame, Sequence
from ..estimate import estimate_relative_pose
from ..features import create_detector, match_features
from ..features.opencv_sift import one_opencv_thread
from ..files.images import Image
from ..odometry import FrontEnd, Odometry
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
    means = take_turns(list(detectors.values()), images).mean(axis=0)
    return dict(zip(detectors, map(tuple, means.tolist()), strict=True))


def take_turns(detectors: list[Callable[[Image], Any]], images: list[Image]) -> np.ndarray:
    """CPU ms and features, by image and detector. In turns, a change in load slows all alike."""
    found = np.empty((len(images) + 1, len(detectors), 2))
    with one_opencv_thread():
        for row, column in np.ndindex(found.shape[:2]):
            start = time.process_time()
            count = len(detectors[column](images[max(row - 1, 0)]))
            found[row, column] = 1e3 * (time.process_time() - start), count
    return found[1:]  # the first round warms up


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

    source = iter(sequence)
    front_end: Any = FrontEnd(timed("matching", match_features))
    front_end.add = timed("choosing the reference", front_end.add)
    odometry: Any = Odometry()
    for method in ("add_frame", "update", "refine_map"):
        setattr(odometry, method, timed("odometry", getattr(odometry, method)))
    detect = timed("detection", create_detector(max_features=max_features).detect)
    pipeline = Pipeline(detect, front_end, timed("pose", estimate_relative_pose), odometry)
    frames: Iterator[Frame] = iter(timed("reading", lambda: next(source, None)), None)
    with one_opencv_thread():
        count = 1 + sum(1 for _ in pipeline.results(frames, overlap=False))
    return {stage: 1e3 * total / count for stage, total in seconds.items()}
