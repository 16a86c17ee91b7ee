"""How well, and how fast, priors tell inliers from outliers, also with inputs taken away."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..datasets.pair_set import Pair
from ..files.result_tables import Results, Row
from ..geometry.epipolar import Array
from ..metrics.intervals import mean_estimate
from ..metrics.pairs import average_precision
from ..prior import Prior, load_prior
from ..training.pairs import below_snn_ratio, true_distances, views
from ..training.views import with_columns
from .trials import INLIER_PX, Trials, add_pair_arguments

_NO_FRAMES = dict.fromkeys(("scale1", "scale2", "angle1", "angle2"))
_INPUTS: dict[str, Callable[[Pair], Pair]] = {
    "all": lambda pair: pair,
    "no scale or angle": lambda pair: with_columns(pair, **_NO_FRAMES),
    "no ratio or score": partial(with_columns, snn_ratio=None, score=None),
    "points only": lambda pair: with_columns(pair, snn_ratio=None, score=None, **_NO_FRAMES),
    "below SNN 0.8": partial(below_snn_ratio, limit=0.8),
}
_BINS = 10

_Labels = list[NDArray[np.bool_]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_arguments(parser)
    parser.add_argument(
        "--weights",
        nargs="+",
        default=["compact"],
        metavar="MODEL",
        help="model files or shipped names (default: compact)",
    )
    parser.add_argument("--ablate", action="store_true", help="also take inputs away")


def run(args: argparse.Namespace) -> Results:
    priors = {name: load_prior(name, "cpu") for name in args.weights}
    trials = Trials.from_arguments(args)
    rows = []
    for inputs in _INPUTS if args.ablate else ["all"]:
        changed = Trials(list(map(_INPUTS[inputs], trials.pairs)), trials.scenes, trials.model)
        labels = [true_distances(pair) < INLIER_PX for pair in changed.pairs]
        if all(pair.matches.snn_ratio is not None for pair in changed.pairs):
            precision = _precision(changed.snn_ranks(), labels, trials.scenes)
            rows.append({"Inputs": inputs, "Prior": "SNN ratio", **precision})
        for name, prior in priors.items():
            rows.append(
                {"Inputs": inputs, "Prior": Path(name).name, **_measure(prior, changed, labels)}
            )
    return Results(
        f"{trials}. Inliers lie within {INLIER_PX:g} px of the truth. The calibration error is the "
        f"mean gap between probability and inlier share over {_BINS} bins. Times are CPU times.",
        rows,
    )


def _measure(prior: Prior, trials: Trials, labels: _Labels) -> Row:
    prior.predict(trials.pairs[0].matches, *views(trials.pairs[0], trials.model))  # warms up
    start = time.process_time()
    predictions = trials.predict(prior)
    seconds = time.process_time() - start
    predicted, is_inlier = np.concatenate(predictions), np.concatenate(labels)
    gaps = np.bincount((predicted * _BINS).astype(int).clip(max=_BINS - 1), predicted - is_inlier)
    return {
        **_precision(predictions, labels, trials.scenes),
        "Calibration error": float(np.abs(gaps).sum() / len(predicted)),
        "ms per 1,000 matches": 1e6 * seconds / len(predicted),
    }


def _precision(scores: list[Array], labels: _Labels, scenes: list[str]) -> Row:
    with_inliers = [k for k, is_inlier in enumerate(labels) if is_inlier.any()]
    values = [average_precision(scores[k], labels[k]) for k in with_inliers]
    return {"Average precision": mean_estimate(values, [scenes[k] for k in with_inliers])}
