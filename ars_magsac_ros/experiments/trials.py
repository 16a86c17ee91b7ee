"""Runs the estimator over the pairs that an experiment reports on."""

from __future__ import annotations

import argparse
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..benchmark.scenes import load_groups
from ..datasets.pair_set import Pair
from ..files.result_tables import Row
from ..geometry.epipolar import Array, sampson_distance
from ..metrics.intervals import auc_difference, auc_estimate, mean_estimate
from ..metrics.pairs import AUC_THRESHOLDS_DEG, average_precision
from ..prior import Prior
from ..training.pairs import estimate, pose_error_of, true_distances, views

INLIER_PX = 2.0
Priors = str | Prior | list[Array]  # one for all pairs, or the probabilities of each


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a positive whole number, not {text!r}")
    return int(text)


def add_count(parser: argparse.ArgumentParser, flag: str, default: int, meaning: str) -> None:
    text = f"{meaning} (default: {default})"
    parser.add_argument(flag, type=positive, default=default, metavar="N", help=text)


def add_pair_arguments(parser: argparse.ArgumentParser, models: bool = True) -> None:
    parser.add_argument("sets", nargs="+", metavar="SETS", help="pair sets to measure on")
    parser.add_argument(
        "--pairs-per-scene", type=positive, metavar="N", help="evenly spread (default: all)"
    )
    if models:
        parser.add_argument("--model", choices=("essential", "fundamental"), default="essential")


@dataclass(frozen=True)
class Outcomes:
    """One value for each pair. Times are the thread's CPU time."""

    matrices: Sequence[Array | None]
    errors_deg: Array
    inliers: Array
    milliseconds: Array


@dataclass(frozen=True)
class Trials:
    """Pairs with ground truth, and the scene of each."""

    pairs: list[Pair]
    scenes: list[str]
    model: str

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> Trials:
        return cls.load(args.sets, args.model, args.pairs_per_scene)

    @classmethod
    def load(cls, paths: Sequence[Path], model: str, pairs_per_scene: int | None = None) -> Trials:
        entries = [one for group in load_groups(paths, pairs_per_scene) for one in group.entries]
        pairs = [pair_set[index] for pair_set, index in entries]
        return cls(pairs, [str(pair_set.path) for pair_set, _ in entries], model)

    def __str__(self) -> str:
        return f"{len(self.pairs)} pairs of {len(set(self.scenes))} scenes, {self.model} matrix"

    @cached_property
    def labels(self) -> list[NDArray[np.bool_]]:
        return [true_distances(pair) < INLIER_PX for pair in self.pairs]

    def predict(self, prior: Prior) -> list[Array]:
        return [prior.predict(pair.matches, *views(pair, self.model)) for pair in self.pairs]

    def snn_ranks(self) -> list[Array]:
        ratios = [pair.matches.snn_ratio for pair in self.pairs]
        if any(values is None for values in ratios):
            raise ValueError("this experiment needs SNN ratios, which a pair set lacks")
        return [_core.rank_probabilities(values) for values in ratios if values is not None]

    def precisions(self, priors: Sequence[Array]) -> list[float]:
        return [average_precision(*both) for both in zip(priors, self.labels, strict=True)]

    def compare(
        self, priors: Mapping[str, Sequence[list[Array]]], baseline: str, seeds: int = 1
    ) -> dict[str, Row]:
        """Each prior's precision and AUCs. A prior may have several runs, as in `errors`."""
        errors = {name: self.errors(runs, seeds) for name, runs in priors.items()}
        rows = {}
        for name, runs in priors.items():
            precisions = np.mean([self.precisions(run) for run in runs], axis=0)
            known, scenes = precisions > 0, np.array(self.scenes)  # 0 without true inliers
            row = {"Average precision": mean_estimate(precisions[known], scenes[known])}
            row |= {f"AUC@{x}": auc_estimate(errors[name], scenes, x) for x in AUC_THRESHOLDS_DEG}
            if name != baseline:
                row["AUC@10 gain"] = auc_difference(errors[name], errors[baseline], scenes)
            rows[name] = row
        return rows

    def errors(self, runs: Sequence[list[Array]], seeds: int, **options: Any) -> Array:
        """Pose errors, a column for each seed. A prior's training runs take turns."""
        found = [self.run(runs[seed % len(runs)], seed=seed, **options) for seed in range(seeds)]
        return np.column_stack([outcomes.errors_deg for outcomes in found])

    def run(self, priors: Priors, **options: Any) -> Outcomes:
        return self.run_side_by_side(priors, [options])[0]

    def run_side_by_side(self, priors: Priors, settings: list[dict[str, Any]]) -> list[Outcomes]:
        """All settings on one pair before the next, so that a change in load slows them alike."""
        rows: list[list[Any]] = [[] for _ in settings]
        for number, pair in enumerate(self.pairs):
            prior = priors[number] if isinstance(priors, list) else priors
            for turn in np.roll(range(len(settings)), number):  # the first meets a cold cache
                rows[turn].append(self._measure(pair, prior=prior, **settings[turn]))
        columns = [zip(*measured, strict=True) for measured in rows]
        return [Outcomes(matrices, *map(np.array, numbers)) for matrices, *numbers in columns]

    def _measure(self, pair: Pair, **options: Any) -> tuple[Array | None, float, int, float]:
        start = time.thread_time()
        result = estimate(pair, self.model, **options)
        milliseconds = 1e3 * (time.thread_time() - start)
        inliers = 0
        if result.F is not None:
            distances = sampson_distance(result.F, pair.matches.points1, pair.matches.points2)
            inliers = int(np.count_nonzero(distances < INLIER_PX))
        return result.F, pose_error_of(result, pair), inliers, milliseconds
