"""How well, and how fast, priors tell inliers from outliers, also with inputs taken away."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..datasets.pair_set import Pair
from ..files.result_tables import Results, Row
from ..geometry.epipolar import Array
from ..prior import Prior, load_prior
from ..training.pairs import below_snn_ratio, views
from ..training.views import with_columns
from .trials import INLIER_PX, Trials, add_count, add_pair_arguments

_NO_FRAMES = dict.fromkeys(("scale1", "scale2", "angle1", "angle2"))
_INPUTS: dict[str, Callable[[Pair], Pair]] = {
    "all": lambda pair: pair,
    "no scale or angle": lambda pair: with_columns(pair, **_NO_FRAMES),
    "no ratio or score": partial(with_columns, snn_ratio=None, score=None),
    "points only": lambda pair: with_columns(pair, snn_ratio=None, score=None, **_NO_FRAMES),
    "below SNN 0.8": partial(below_snn_ratio, limit=0.8),
}
_BINS = 10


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
    add_count(parser, "--seeds", 1, "runs of the estimator on each pair")


def run(args: argparse.Namespace) -> Results:
    priors = {name: load_prior(name, "cpu") for name in args.weights}
    trials = Trials.from_arguments(args)
    rows = []
    for inputs in _INPUTS if args.ablate else ["all"]:
        changed = replace(trials, pairs=list(map(_INPUTS[inputs], trials.pairs)))
        predictions, columns = {}, {}
        if all(pair.matches.snn_ratio is not None for pair in changed.pairs):
            predictions["SNN ratio"] = [changed.snn_ranks()]
        for name, prior in priors.items():
            predicted, columns[name] = _predict(prior, changed)
            predictions[name] = [predicted]
        rows += [
            {"Inputs": inputs, "Prior": Path(name).name, **row, **columns.get(name, {})}
            for name, row in changed.compare(predictions, args.weights[0], args.seeds).items()
        ]
    return Results(
        f"{trials}. Inliers lie within {INLIER_PX:g} px of the truth. Gains are over the first "
        "model. The calibration error is the mean gap between probability and inlier share over "
        f"{_BINS} bins. Times are CPU times.",
        rows,
    )


def _predict(prior: Prior, trials: Trials) -> tuple[list[Array], Row]:
    prior.predict(trials.pairs[0].matches, *views(trials.pairs[0], trials.model))  # warms up
    start = time.process_time()
    predictions = trials.predict(prior)
    seconds = time.process_time() - start
    predicted, is_inlier = np.concatenate(predictions), np.concatenate(trials.labels)
    gaps = np.bincount((predicted * _BINS).astype(int).clip(max=_BINS - 1), predicted - is_inlier)
    return predictions, {
        "Calibration error": float(np.abs(gaps).sum() / len(predicted)),
        "ms per 1,000 matches": 1e6 * seconds / len(predicted),
    }
