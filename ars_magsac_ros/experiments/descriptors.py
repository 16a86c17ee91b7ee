"""SIFT against RootSIFT, on the same keypoints."""

from __future__ import annotations

import argparse

from ..features import create_detector
from ..files.result_tables import Results
from .image_trials import add_image_arguments, compare_detectors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_image_arguments(parser)


def run(args: argparse.Namespace) -> Results:
    detectors = {name: create_detector(name, args.max_features) for name in ("sift", "rootsift")}
    return compare_detectors(detectors, args)
