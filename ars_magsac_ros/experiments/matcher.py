"""The descriptor matcher's speed beside OpenCV's brute-force matcher, each on one thread."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from ..features import Features, create_detector, match_features, match_indices
from ..features.detector import DEFAULT_MAX_FEATURES, Image
from ..features.opencv_sift import one_opencv_thread
from ..files.result_tables import Results, Row
from ..metrics.intervals import mean_estimate
from ..training.scale_orientation_data import sample_images
from .trials import positive

_NORMS = {"rootsift": cv2.NORM_L2, "orb": cv2.NORM_HAMMING}
_REPEATS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a sequence, folder of images, video or bag")
    parser.add_argument(
        "--max-frames", type=positive, default=16, metavar="N", help="default: %(default)s"
    )
    parser.add_argument(
        "--max-features",
        type=positive,
        default=DEFAULT_MAX_FEATURES,
        metavar="N",
        help="default: %(default)s",
    )


def run(args: argparse.Namespace) -> Results:
    images = sample_images(args.data, args.max_frames)
    with one_opencv_thread():
        rows = [_measure(name, images, args.max_features) for name in _NORMS]
    return Results(
        f"{len(images)} frames, at most {args.max_features} features each, one thread, the least "
        f"CPU time of {_REPEATS} runs. OpenCV {cv2.__version__} is timed for one knnMatch pass "
        "(k = 2); ours also has the mutual check and builds the Matches.",
        rows,
    )


def _measure(name: str, images: list[Image], max_features: int) -> Row:
    detector, peer = create_detector(name, max_features), cv2.BFMatcher(_NORMS[name])
    features = [found for found in map(detector.detect, images) if len(found)]
    if len(features) < 2:
        raise ValueError("this experiment needs two frames that have features")
    ours, theirs, agreement = [], [], []
    for first, second in pairwise(features):
        ours.append(_milliseconds(partial(match_features, first, second)))
        theirs.append(
            _milliseconds(partial(peer.knnMatch, first.descriptors, second.descriptors, 2))
        )
        agreement.append(_agreement_percent(first, second, _NORMS[name]))
    return {
        "Descriptor": name,
        "Ours, ms": mean_estimate(ours),
        "OpenCV, ms": mean_estimate(theirs),
        "Times faster": mean_estimate(np.divide(theirs, ours)),
        "Same mutual matches, %": mean_estimate(agreement),
    }


def _milliseconds(call: Callable[[], object]) -> float:
    times = []
    for _ in range(_REPEATS):
        start = time.thread_time()
        call()
        times.append(time.thread_time() - start)
    return 1e3 * min(times)


def _agreement_percent(first: Features, second: Features, norm: int) -> float:
    mutual = cv2.BFMatcher(norm, crossCheck=True).match(first.descriptors, second.descriptors)
    theirs = {(match.queryIdx, match.trainIdx) for match in mutual}
    ours = {(row1, row2) for row1, row2 in match_indices(first, second, 1)[0].tolist()}
    return 100 * len(ours & theirs) / len(ours | theirs)
