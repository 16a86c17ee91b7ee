"""No network, stage one, and stage two with each of the paper's losses, after it or alone."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from ..files.result_tables import Results
from ..geometry.epipolar import Array
from ..prior import load_prior
from ..training.config import Config, StageOne, StageTwo, Validation
from .trained import LOSSES, add_training_arguments, trained_model
from .trials import Trials, add_count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_training_arguments(parser)
    add_count(parser, "--stage-one-steps", 2000, "steps of the shared stage one")
    add_count(parser, "--stage-two-steps", 300, "steps of each stage two")
    add_count(parser, "--seeds", 2, "runs of each stage two")


def run(args: argparse.Namespace) -> Results:
    trials = Trials.from_arguments(args)
    # Without validation the last weights are kept, so that a harmful loss shows as such.
    first = Config(
        model=args.model,
        validation=Validation(share=0),
        stage_one=StageOne(steps=args.stage_one_steps),
    )
    start = trained_model(args, "stage_one", first)
    priors = {
        "no prior": [[np.full(len(pair.matches), 0.5) for pair in trials.pairs]],
        "no network (SNN ranks)": [trials.snn_ranks()],
        "stage one": _predict(trials, [start]),
    }
    for init, (name, losses) in product((start, None), LOSSES.items()):
        stage = StageTwo(steps=args.stage_two_steps, losses=losses)
        if init is None:
            stage = replace(stage, learning_rate=first.stage_one.learning_rate)
        second = replace(first, stage_one=StageOne(steps=0), stage_two=stage)
        stem = name.replace(" ", "_") + ("" if init else "_alone")
        paths = [
            trained_model(args, f"{stem}_{seed}", replace(second, seed=seed), init)
            for seed in range(args.seeds)
        ]
        priors[f"{'both stages' if init else 'stage two alone'}, {name}"] = _predict(trials, paths)
    budget = (
        f"{trials}. The compact network had {args.stage_one_steps} steps of stage one, or "
        f"{stage.steps} of stage two with {stage.draws} draws on each of {stage.batch_size} pairs, "
        f"or both. Each row is the mean of {args.seeds} seeds, of the estimator and of stage two."
        " Gains are over stage one."
    )
    rows = trials.compare(priors, "stage one", args.seeds)
    return Results(budget, [{"Prior": name, **row} for name, row in rows.items()])


def _predict(trials: Trials, paths: Sequence[Path]) -> list[list[Array]]:
    return [trials.predict(load_prior(path, "cpu")) for path in paths]
