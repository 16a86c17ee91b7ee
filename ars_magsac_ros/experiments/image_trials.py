"""Pairs of frames with known poses, the same ones for every detector."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
from tqdm import tqdm

from ..datasets.opening import open_sequence
from ..datasets.prepare.colmap import find_images, find_model, read_model
from ..datasets.prepare.front_end import FeatureSettings, sequence_pairs
from ..datasets.prepare.views import ViewPair
from ..datasets.prepare.writer import NoPairsError, write_pair_set
from ..datasets.sequence import Frame
from ..features import Detector
from ..features.detector import DEFAULT_MAX_FEATURES
from ..features.matching import DEFAULT_MAX_SNN_RATIO
from ..features.opencv_sift import one_opencv_thread
from ..files.images import read_image
from ..files.result_tables import Results, Row
from ..geometry.poses import invert
from ..metrics.intervals import auc_difference, auc_estimate, mean_estimate
from ..offline.timing import take_turns
from ..prior import default_prior
from ..training.pairs import true_distances
from .trials import INLIER_PX, Trials, positive

_SHORTEST_BASELINE = 0.02  # metres; below it the true direction is mostly noise
_TIMED_IMAGES = 6


def add_image_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="+", metavar="DATA", help="sequences with truth, or COLMAP projects")
    add("--max-features", type=positive, default=DEFAULT_MAX_FEATURES, metavar="N")
    add("--step", type=positive, default=1, metavar="N", help="take every N-th frame")
    add("--max-frames", type=positive, metavar="N", help="of each sequence (default: all)")
    add(
        "--gaps",
        type=positive,
        nargs="+",
        default=[1, 3, 6],
        metavar="N",
        help="pair each frame taken with these later ones (default: 1 3 6)",
    )


def describe_pairs(args: argparse.Namespace) -> str:
    gaps = ", ".join(str(gap * args.step) for gap in args.gaps)
    return f"Frames {gaps} apart, {args.max_features} features, essential matrix, default options."


def image_trials(source: str, detector: Detector, args: argparse.Namespace) -> Trials:
    """The pairs as `prepare` makes them, hard ones included."""
    frames = tqdm(_frames(source, args), desc=Path(source).name, disable=None, leave=False)
    settings = FeatureSettings(detector, DEFAULT_MAX_SNN_RATIO)
    pairs = filter(_moves, sequence_pairs(frames, settings, args.gaps, posed=True))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pairs.npz"
        try:
            write_pair_set(path, pairs)
        except NoPairsError:
            raise ValueError(f"{source} has no pair of frames between which it moves") from None
        return Trials.load([path], "essential")


@one_opencv_thread()
def compare_detectors(detectors: Mapping[str, Detector], args: argparse.Namespace) -> Results:
    """The first detector is the baseline of the others' gains."""
    rows: list[Row] = []
    for source in args.data:
        frames = islice(_frames(source, args), _TIMED_IMAGES)
        images = [frame.image for frame in frames if frame.image is not None]
        measured = take_turns([detector.detect for detector in detectors.values()], images)
        times = np.median(measured[..., 0], axis=0).tolist()
        baseline = None
        for (name, detector), milliseconds in zip(detectors.items(), times, strict=True):
            trials = image_trials(source, detector, args)
            errors = trials.run("network").errors_deg
            true_counts = [np.sum(true_distances(pair) < INLIER_PX) for pair in trials.pairs]
            precisions = trials.precisions(trials.predict(default_prior()))
            rows.append(
                {
                    "Images": Path(source).name,
                    "Detector": name,
                    "Pairs": len(errors),
                    "AUC@10": auc_estimate(errors),
                    "Gain": "" if baseline is None else auc_difference(errors, baseline),
                    "True matches": mean_estimate(true_counts),
                    "Prior's AP, %": 100 * float(np.mean(precisions)),
                    "SNN's AP, %": 100 * float(np.mean(trials.precisions(trials.snn_ranks()))),
                    "Detection, ms": milliseconds,
                    "Times faster": times[0] / milliseconds,
                }
            )
            baseline = errors if baseline is None else baseline
    return Results(
        f"{describe_pairs(args)} True matches are within {INLIER_PX:g} px of the true geometry, "
        "and AP is the average precision of their ranking. Times are the median CPU time on the "
        f"first {_TIMED_IMAGES} images, with OpenCV {cv2.__version__} on one thread.",
        rows,
    )


def _frames(source: str, args: argparse.Namespace) -> Iterator[Frame]:
    model = find_model(Path(source))
    if model is not None:
        return islice(_photos(model, args.step), args.max_frames)
    sequence = open_sequence(source, step=args.step, max_frames=args.max_frames)
    if sequence.content != "images" or not sequence.has_ground_truth:
        raise ValueError(f"{source} must hold images and their ground truth")
    return iter(sequence)


def _photos(model: Path, step: int) -> Iterator[Frame]:
    """A COLMAP model's photos as a sequence, in the order of their names."""
    photos = read_model(model)
    folder = find_images(model, photos[0].name)
    for index, photo in enumerate(photos[::step]):
        image, camera = read_image(folder / photo.name), photo.camera
        if image.shape != (camera.height, camera.width):
            raise ValueError(
                f"{folder / photo.name} is not of the model's size, "
                f"{camera.width} x {camera.height}"
            )
        pose = invert(photo.camera_from_world)
        yield Frame(index, photo.name, image, camera=camera, world_from_camera=pose)


def _moves(pair: ViewPair) -> bool:
    first, second = pair.first.camera_from_world, pair.second.camera_from_world
    assert first is not None and second is not None
    return bool(np.linalg.norm((second @ invert(first))[:3, 3]) >= _SHORTEST_BASELINE)
