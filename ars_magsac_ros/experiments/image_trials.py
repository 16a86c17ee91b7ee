"""Pairs of frames with known poses, the same ones for every detector."""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..datasets.opening import open_sequence
from ..datasets.prepare.front_end import FeatureSettings, sequence_pairs
from ..datasets.prepare.views import ViewPair
from ..datasets.prepare.writer import NoPairsError, write_pair_set
from ..datasets.sequence import Frame
from ..features import Detector
from ..features.matching import DEFAULT_MAX_SNN_RATIO
from ..files.result_tables import Results, Row
from ..geometry.poses import invert
from ..metrics.intervals import auc_difference, auc_estimate, mean_estimate
from ..training.pairs import true_distances
from .trials import INLIER_PX, Trials, positive

_SHORTEST_BASELINE = 0.02  # metres; below it the true direction is mostly noise


def add_image_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="+", metavar="DATA", help="sequences with images, calibration and truth")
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
    return f"Frames {gaps} apart, essential matrix, default options."


def image_trials(
    source: str, detector: Detector, args: argparse.Namespace
) -> tuple[Trials, list[float]]:
    """The pairs as `prepare` makes them, hard ones included, and each detection's CPU ms."""
    sequence = open_sequence(source, step=args.step, max_frames=args.max_frames)
    if sequence.content != "images" or not sequence.has_ground_truth:
        raise ValueError(f"{source} must hold images and their ground truth")
    milliseconds = []

    def described() -> Iterator[Frame]:
        for frame in tqdm(iter(sequence), total=sequence.frame_count, disable=None, leave=False):
            assert frame.image is not None
            start = time.process_time()
            features = detector.detect(frame.image)
            milliseconds.append(1e3 * (time.process_time() - start))
            yield replace(frame, image=None, features=features)

    settings = FeatureSettings(detector, DEFAULT_MAX_SNN_RATIO)
    pairs = filter(_moves, sequence_pairs(described(), settings, args.gaps, posed=True))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pairs.npz"
        try:
            write_pair_set(path, pairs)
        except NoPairsError:
            raise ValueError(f"{source} has no pair of frames between which it moves") from None
        return Trials.load([path], "essential"), milliseconds


def compare_detectors(detectors: Mapping[str, Detector], args: argparse.Namespace) -> Results:
    """The first detector is the baseline of the others' gains."""
    rows: list[Row] = []
    for source in args.data:
        baseline = None
        for name, detector in detectors.items():
            trials, milliseconds = image_trials(source, detector, args)
            errors = trials.run("network").errors_deg
            is_true = [true_distances(pair) < INLIER_PX for pair in trials.pairs]
            rows.append(
                {
                    "Images": Path(source).name,
                    "Detector": name,
                    "Pairs": len(errors),
                    "AUC@10": auc_estimate(errors),
                    "Gain": "" if baseline is None else auc_difference(errors, baseline),
                    "True matches": mean_estimate([one.sum() for one in is_true]),
                    "Detection, ms": float(np.median(milliseconds)),
                }
            )
            baseline = errors if baseline is None else baseline
    return Results(
        f"{describe_pairs(args)} True matches are within {INLIER_PX:g} px of the true geometry. "
        "Times are the median CPU time for an image.",
        rows,
    )


def _moves(pair: ViewPair) -> bool:
    first, second = pair.first.camera_from_world, pair.second.camera_from_world
    assert first is not None and second is not None
    return bool(np.linalg.norm((second @ invert(first))[:3, 3]) >= _SHORTEST_BASELINE)
