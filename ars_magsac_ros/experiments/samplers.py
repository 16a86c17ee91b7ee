"""The four samplers against the iteration limit, with SNN and network priors."""

from __future__ import annotations

import argparse
from itertools import product

from matplotlib.figure import Figure
from tqdm import tqdm

from ..files.result_tables import Results, Row
from ..metrics.intervals import auc_difference, auc_estimate, mean_estimate
from ..options import SAMPLERS
from ..prior import default_prior
from .plots import plot_band
from .trials import INLIER_PX, Trials, add_pair_arguments, positive

_MEASURES = ("Inliers, %", "AUC@10", "ms")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_arguments(parser)
    parser.add_argument(
        "--limits",
        nargs="+",
        type=positive,
        default=[1, 3, 10, 30, 100, 300, 1000],
        metavar="N",
        help="iteration limits (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> Results:
    trials = Trials.from_arguments(args)
    priors = {"SNN": trials.snn_ranks(), "network": trials.predict(default_prior())}
    true_counts = [max(1, is_inlier.sum()) for is_inlier in trials.labels]
    rows: list[Row] = []
    for prior, limit in tqdm(list(product(priors, sorted(set(args.limits)))), desc="samplers"):
        # Unweighted and without early stopping, so that the prior acts through the sampler alone.
        options = {"max_iterations": limit, "confidence": 1.0, "prior_weighting": False}
        settings = [{"sampler": name, **options} for name in SAMPLERS]
        outcomes = dict(
            zip(SAMPLERS, trials.run_side_by_side(priors[prior], settings), strict=True)
        )
        for name, outcome in outcomes.items():
            row = {
                "Prior": prior,
                "Iterations": limit,
                "Sampler": name,
                "Inliers, %": mean_estimate(100 * outcome.inliers / true_counts, trials.scenes),
                "AUC@10": auc_estimate(outcome.errors_deg, trials.scenes),
                "ms": mean_estimate(outcome.milliseconds, trials.scenes),
            }
            if name != "ar":
                reference = outcomes["ar"].errors_deg
                row["AUC@10 less AR's"] = auc_difference(
                    outcome.errors_deg, reference, trials.scenes
                )
            rows.append(row)
    budget = (
        f"{trials}. Every run goes to its limit, with the unweighted score. Inliers lie within "
        f"{INLIER_PX:g} px of the result, in percent of the count for the truth. "
        "Times leave out the prior."
    )
    return Results(budget, rows, _plot(rows, list(priors)))


def _plot(rows: list[Row], priors: list[str]) -> Figure:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    grid = figure.subplots(len(priors), len(_MEASURES), sharex=True, sharey="col")
    for (prior, measure), axes in zip(product(priors, _MEASURES), grid.flat, strict=True):
        for number, name in enumerate(SAMPLERS):
            curve = [row for row in rows if (row["Prior"], row["Sampler"]) == (prior, name)]
            limits = [row["Iterations"] for row in curve]
            plot_band(axes, limits, [row[measure] for row in curve], name, f"C{number}")
        axes.set(xscale="log", title=f"{measure} ({prior} prior)")
    figure.supxlabel("Iteration limit", fontsize="medium")
    grid[0, -1].legend()
    return figure
