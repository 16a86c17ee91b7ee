"""The detectors' accuracy and time."""

from __future__ import annotations

import argparse

from ..features import DETECTORS, create_detector
from ..files.result_tables import Results
from .image_trials import add_image_arguments, compare_detectors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_image_arguments(parser)
    parser.add_argument(
        "--detectors",
        nargs="+",
        choices=DETECTORS,
        default=["opencv-rootsift", "rootsift", "orb"],
        help="the first is the baseline (default: opencv-rootsift rootsift orb)",
    )
    parser.add_argument("--superpoint-weights", metavar="FILE")


def run(args: argparse.Namespace) -> Results:
    weights = {"superpoint": args.superpoint_weights}
    detectors = {
        name: create_detector(name, args.max_features, weights=weights.get(name))
        for name in args.detectors
    }
    return compare_detectors(detectors, args)
