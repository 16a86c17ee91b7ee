"""With and without the paper's filter, which drops matches with an SNN ratio above 0.8."""

from __future__ import annotations

import argparse
from dataclasses import replace

from ..files.result_tables import Results, Row
from ..metrics.intervals import auc_difference, auc_estimate, mean_estimate
from ..training.pairs import below_snn_ratio
from .trials import Trials, add_pair_arguments

PAPER_LIMIT = 0.8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_arguments(parser)


def run(args: argparse.Namespace) -> Results:
    trials = Trials.from_arguments(args)
    trials.snn_ranks()  # refuses sets without ratios, on which the filter would do nothing
    filtered = replace(trials, pairs=[below_snn_ratio(pair, PAPER_LIMIT) for pair in trials.pairs])
    rows: list[Row] = []
    for prior in ("uniform", "snn", "network"):
        whole, cut = trials.run(prior), filtered.run(prior)
        rows.append(
            {
                "Prior": prior,
                "AUC@10, all matches": auc_estimate(whole.errors_deg, trials.scenes),
                "AUC@10, filtered": auc_estimate(cut.errors_deg, trials.scenes),
                "Filter's gain": auc_difference(cut.errors_deg, whole.errors_deg, trials.scenes),
                "ms, all matches": mean_estimate(whole.milliseconds, trials.scenes),
                "ms, filtered": mean_estimate(cut.milliseconds, trials.scenes),
            }
        )
    return Results(f"{trials}. Default options; times include the prior.", rows)
