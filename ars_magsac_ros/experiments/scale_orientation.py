"""The errors of predicted scale and orientation, on images under known rotation and scaling."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from scipy.spatial import KDTree

from ..features import DETECTORS, Detector, create_detector
from ..features.detector import Image
from ..features.scale_orientation import ScaleOrientation
from ..features.scale_orientation_network import ScaleOrientationNetwork
from ..files.result_tables import Estimate, Results, Row
from ..geometry.epipolar import Array
from ..metrics.pairs import bootstrap_interval
from ..training.scale_orientation_data import prediction_errors, sample_images, similarity, warp
from .trials import positive

_SAME_POINT_PX = 1.5
_MAX_FEATURES = 1000
_KINDS = ("Trained, moved points", "Trained, points found again", "Untrained, moved points")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="images that training has not seen")
    parser.add_argument(
        "--pairs", type=positive, default=40, metavar="N", help="of each (default: %(default)s)"
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help="default: the shipped one")
    parser.add_argument(
        "--detector",
        choices=[name for name in DETECTORS if name != "superpoint"],
        default="xfeat",
        help="gives the points (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> Results:
    models = ScaleOrientation.load(args.model), _untrained()
    detector = create_detector(
        args.detector, _MAX_FEATURES, scale_orientation=args.detector != "xfeat"
    )
    rows: list[Row] = []
    for source in args.data:
        images, rng = sample_images(source, args.pairs), np.random.default_rng(0)
        pairs = [
            _errors(images[i % len(images)], detector, *models, rng) for i in range(args.pairs)
        ]
        for kind, errors in zip(_KINDS, zip(*pairs, strict=True), strict=True):
            if not any(pair.size for pair in errors):
                raise ValueError(f"{source} has too few features to measure on")
            rows.append({"Images": Path(source).name, "Prediction": kind, **_summary(errors)})
    return Results(
        f"{args.pairs} pairs of each source: an image, and a view of it turned by any angle and "
        f"shrunk by a factor of 1 to 2. Up to {_MAX_FEATURES} {args.detector} points of the image "
        f"are moved by the known warp, or found again within {_SAME_POINT_PX} px of there.",
        rows,
    )


def _untrained() -> ScaleOrientation:
    """Shows what the log-polar patches achieve by themselves."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        return ScaleOrientation(ScaleOrientationNetwork().eval(), "cpu")


def _errors(
    image: Image,
    detector: Detector,
    model: ScaleOrientation,
    untrained: ScaleOrientation,
    rng: np.random.Generator,
) -> list[Array]:
    """For each of _KINDS, the (2, N) errors of the points that both views show."""
    octaves, angle = -rng.uniform(0, 1), rng.uniform(0, 2 * np.pi)
    size = np.array(image.shape[::-1])
    width, height = np.ceil(size * 2**octaves).astype(int).tolist()
    view, affine = warp(image, similarity(2**octaves, angle), (size - 1) / 2, (width, height))
    points = detector.detect(image).points
    moved = points @ affine[:, :2].T + affine[:, 2]
    is_shown = ((moved >= 0) & (moved <= (width - 1, height - 1))).all(axis=1)
    points, moved = points[is_shown], moved[is_shown]
    candidates = detector.detect(view).points
    distance, nearest = KDTree(candidates).query(moved)
    is_found = distance < _SAME_POINT_PX

    sizes, angles = model(image, points)
    predictions = [
        ((sizes, angles), model(view, moved)),
        ((sizes[is_found], angles[is_found]), model(view, candidates[nearest[is_found]])),
        (untrained(image, points), untrained(view, moved)),
    ]
    return [np.array(prediction_errors(*both, octaves, angle)) for both in predictions]


def _summary(errors: tuple[Array, ...]) -> Row:
    percent, degrees = np.hstack(errors)
    return {
        "Points": len(percent),
        "Median angle error, °": _median([pair[1] for pair in errors if pair.size]),
        "Median scale error, %": _median([pair[0] for pair in errors if pair.size]),
        "Within 10°, %": 100 * float(np.mean(degrees < 10)),
        "Scale within 20%, %": 100 * float(np.mean(percent < 20)),
    }


def _median(pairs: list[Array]) -> Estimate:
    """Of all points. Those of a pair share its warp, so the bootstrap draws whole pairs."""

    def pooled(rows: Iterable[int]) -> float:
        return float(np.median(np.concatenate([pairs[row] for row in rows])))

    rows = np.arange(len(pairs))
    return Estimate(pooled(rows), *bootstrap_interval([rows], pooled))
