"""The AR-Sampler's probabilities of true inliers and outliers, as the iterations pass."""

from __future__ import annotations

import argparse

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .. import _core
from ..files.result_tables import Results, Row
from ..geometry.epipolar import Array
from ..metrics.intervals import mean_estimate
from ..prior import default_prior
from .plots import plot_band
from .trials import INLIER_PX, Trials, add_pair_arguments

_ITERATIONS = (0, 10, 25, 50, 100, 200, 300, 500, 750, 1000)
_SAMPLE_SIZES = {"essential": 5, "fundamental": 7}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_arguments(parser)


def run(args: argparse.Namespace) -> Results:
    trials = Trials.from_arguments(args)
    size, labels = _SAMPLE_SIZES[trials.model], trials.labels
    mixed = [index for index, label in enumerate(labels) if size <= label.sum() < len(label)]
    if not mixed:
        raise ValueError("no pair has both true inliers and outliers")
    scenes = [trials.scenes[index] for index in mixed]
    priors = {"SNN": trials.snn_ranks(), "network": trials.predict(default_prior())}
    rows = [
        row
        for name, prior in priors.items()
        for row in trace(name, [(prior[i], labels[i]) for i in mixed], scenes, size)
    ]
    budget = f"{trials}; {len(mixed)} have both kinds. True inliers lie within {INLIER_PX:g} px."
    return Results(budget, rows, plot(rows))


def trace(
    name: str, labelled: list[tuple[Array, NDArray[np.bool_]]], scenes: list[str], size: int
) -> list[Row]:
    """A row for each iteration. The sampler can run alone, as no sample depends on an outcome."""
    means = np.array([_mean_probabilities(prior, is_inlier, size) for prior, is_inlier in labelled])
    falls = means[:, :1] - means
    return [
        {
            "Prior": name,
            "Iteration": iteration,
            "Inliers": mean_estimate(means[:, column, 0], scenes),
            "Outliers": mean_estimate(means[:, column, 1], scenes),
            "Inliers' fall less outliers'": mean_estimate(falls[:, column] @ [1, -1], scenes),
        }
        for column, iteration in enumerate(_ITERATIONS)
    ]


def _mean_probabilities(prior: Array, is_inlier: NDArray[np.bool_], size: int) -> list[list[float]]:
    sampler = _core.Sampler("ar", np.asarray(prior, dtype=np.float64), size, 0)
    means = []
    for draws in np.diff(_ITERATIONS, prepend=0):
        for _ in range(draws):
            sampler.draw()
        current = np.asarray(sampler.probabilities)
        means.append([current[is_inlier].mean(), current[~is_inlier].mean()])
    return means


def plot(rows: list[Row]) -> Figure:
    priors = list(dict.fromkeys(row["Prior"] for row in rows))
    figure = Figure(figsize=(7.5, 2.8), layout="constrained")
    grid = figure.subplots(1, len(priors), sharey=True)
    for prior, axes in zip(priors, grid, strict=True):
        for kind, colour in (("Inliers", "C0"), ("Outliers", "C1")):
            curve = [row[kind] for row in rows if row["Prior"] == prior]
            plot_band(axes, _ITERATIONS, curve, f"true {kind.lower()}", colour)
        axes.set(title=f"{prior} prior", xlabel="Iteration", ylim=(0, 1))
    grid[0].set_ylabel("Mean probability")
    grid[0].legend()
    return figure
