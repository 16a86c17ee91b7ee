"""Trains as the paper does, and reports in its measures."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..datasets.pair_set import load_pair_set
from ..files.result_tables import Estimate, Results, Row
from ..metrics.intervals import auc_estimate, mean_estimate
from ..metrics.pairs import (
    AUC_THRESHOLDS_DEG,
    auc,
    bootstrap_interval,
    f1_score,
    median_epipolar_error,
)
from ..prior import load_prior
from ..training.config import Config
from ..training.pairs import below_snn_ratio, true_fundamental
from ..training.trainer import train
from .trials import Outcomes, Trials

_WORST_EPIPOLAR_PX = 1e3
_log = logging.getLogger(__name__)


def train_and_measure(
    training: Sequence[Path], test: Sequence[Path], model: Path, config: Config, device: str
) -> Results:
    trials = Trials.load(test, config.model)
    note = ""
    if load_pair_set(training[0])[0].matches.scale1 is None:
        note = " The pairs have no feature scales or angles, so the affine losses were left out."
        _log.warning(note.strip())
        losses = replace(config.stage_two.losses, orientation=0, scale=0, scale_as_printed=0)
        config = replace(config, stage_two=replace(config.stage_two, losses=losses))
    train(training, model, config, device=device)
    filtered = replace(
        trials, pairs=[below_snn_ratio(p, config.max_snn_ratio) for p in trials.pairs]
    )
    options = config.validation.estimator.options()
    outcomes = {
        "SNN ranks, the config's options": filtered.run("snn", **options),
        "trained prior, the config's options": filtered.run(load_prior(model, device), **options),
        "shipped prior, default options": trials.run("network"),
    }
    rows = [{"Method": name, **_measures(filtered, found)} for name, found in outcomes.items()]
    return Results(f"{trials}. Times are CPU time, and include the prior.{note}", rows)


def _measures(trials: Trials, outcomes: Outcomes) -> Row:
    row: Row = {
        f"Binned AUC@{limit}": mean_estimate(
            [100 * auc(error, limit, binned=True) for error in outcomes.errors_deg], trials.scenes
        )
        for limit in AUC_THRESHOLDS_DEG
    }
    problems = [
        (F, true_fundamental(pair), pair.matches.points1, pair.matches.points2)
        for F, pair in zip(outcomes.matrices, trials.pairs, strict=True)
    ]
    errors = np.minimum([median_epipolar_error(*one) for one in problems], _WORST_EPIPOLAR_PX)
    median = Estimate(float(np.median(errors)), *bootstrap_interval([errors], np.median))
    return row | {
        "Exact AUC@10": auc_estimate(outcomes.errors_deg, trials.scenes),
        "F1, %": mean_estimate([100 * f1_score(*one) for one in problems], trials.scenes),
        "Epipolar error, px": median,
        "ms": mean_estimate(outcomes.milliseconds, trials.scenes),
    }
