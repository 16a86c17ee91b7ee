"""XFeat with and without predicted scale and orientation, on the same matches."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..datasets.pair_set import Pair
from ..features import create_detector
from ..files.result_tables import Results, Row
from ..matches import Matches
from ..metrics.intervals import auc_difference, auc_estimate, mean_estimate
from ..prior import default_prior
from .image_trials import add_image_arguments, describe_pairs, image_trials
from .trials import INLIER_PX


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_image_arguments(parser)


def run(args: argparse.Namespace) -> Results:
    detector = create_detector("xfeat", args.max_features)
    rows: list[Row] = []
    for source in args.data:
        full = image_trials(source, detector, args)
        bare = replace(full, pairs=[_without_scale_and_angle(pair) for pair in full.pairs])
        errors = [trials.run("network").errors_deg for trials in (bare, full)]
        precisions = [
            100 * np.nan_to_num(trials.precisions(trials.predict(default_prior())))
            for trials in (bare, full)
        ]
        for k, name in enumerate(("without", "predicted")):
            rows.append(
                {
                    "Images": Path(source).name,
                    "Scale and orientation": name,
                    "Pairs": len(full.pairs),
                    "AUC@10": auc_estimate(errors[k]),
                    "AUC gain": auc_difference(errors[k], errors[0]) if k else "",
                    "Average precision, %": mean_estimate(precisions[k]),
                    "Precision gain": mean_estimate(precisions[k] - precisions[0]) if k else "",
                }
            )
    return Results(
        f"{describe_pairs(args)} The precision is that of the shipped prior's ranking of the "
        f"matches within {INLIER_PX:g} px of the true geometry.",
        rows,
    )


def _without_scale_and_angle(pair: Pair) -> Pair:
    matches = pair.matches
    bare = Matches(matches.points1, matches.points2, snn_ratio=matches.snn_ratio)
    return replace(pair, matches=bare)
