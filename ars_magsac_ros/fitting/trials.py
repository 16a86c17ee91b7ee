"""Runs the estimator in many situations, and records its evidence beside its errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from .. import _core
from ..datasets.pair_set import Pair, PairSet
from ..estimate import prior_source
from ..geometry.epipolar import FAILURE_ERROR_DEG, pose_error_deg, pose_from_fundamental
from ..matches import Matches
from ..options import Options
from ..training.pairs import true_distances
from ..training.simulated_pairs import simulate_pair
from . import situations

MODELS = ("pose", "fundamental")
RIGHT_DEG = 5.0
_VIDEO_DEG = 8.0

# A pair, and the keyword options to estimate it with.
Trial = tuple[Pair, dict[str, Any]]


def training_trials(sets: Sequence[PairSet], per_set: int, rng: Generator) -> Iterator[Trial]:
    """`per_set` variations of each set's pairs, and half as many simulated pairs in all.

    Pairs that turn as little as a vehicle does are also slowed, and shown with a moving object.
    """
    for pairs in sets:
        order = rng.permutation(len(pairs))
        for count in range(min(per_set, 12 * len(pairs))):
            pair = pairs[order[count % len(pairs)]]
            if pair.has_ground_truth:
                yield _with_any_prior(_in_any_situation(pair, rng), rng)
            if pair.R is not None and np.trace(pair.R) > 1 + 2 * np.cos(np.radians(_VIDEO_DEG)):
                motion = rng.choice(["crossing", "crossing", *situations.MOTIONS])
                kept = rng.random(len(pair.matches)) < rng.uniform(0.15, 1.5)  # a poorer texture
                scene, share = replace(pair, matches=pair.matches[kept]), rng.uniform(0.1, 0.6)
                yield _with_any_prior(situations.with_moving_object(scene, motion, share, rng), rng)
                if rng.random() < 0.4:  # the sets hold no camera that creeps
                    yield _with_any_prior(_creeping(scene, motion, share, rng), rng)
    for count in range(per_set * len(sets) // 4):
        yield _with_any_prior(simulate_pair(rng), rng)
        yield _with_any_prior(situations.weak_parallax_pair(rng, long_lens=count % 2 == 0), rng)


def outcome(pair: Pair, model: str, **keywords: Any) -> dict[str, Any]:
    """The fields of the result, its `error` in degrees, and with a model its `evidence`."""
    options, cameras = Options(**keywords), (pair.camera1, pair.camera2)
    prior, ranks = prior_source(options.prior, pair.matches)
    settings = prior, ranks, options.compile(keeps_evidence=True)
    if model == "pose":
        fields = _core.estimate_pose(pair.matches, pair.camera1, pair.camera2, *settings)
    else:
        size1, size2 = ((camera.width, camera.height) for camera in cameras)
        fields = _core.estimate_fundamental(pair.matches, size1, size2, *settings)
    return {**fields, "error": _error(pair, fields)}


def _error(pair: Pair, fields: dict[str, Any]) -> float:
    if pair.R is None or pair.t is None or "F" not in fields:
        return FAILURE_ERROR_DEG
    if "t" in fields:
        return pose_error_deg(fields["R"], fields["t"], pair.R, pair.t)
    rows = np.flatnonzero(fields["inliers"])
    rows = rows[:: len(rows) // 50 + 1]  # they only choose among the four poses
    points = pair.matches.points1[rows], pair.matches.points2[rows]
    R, t = pose_from_fundamental(fields["F"], pair.camera1.K, pair.camera2.K, *points)
    return pose_error_deg(R, t, pair.R, pair.t)


def _creeping(pair: Pair, motion: str, share: float, rng: Generator) -> Pair:
    pace = 0.03 * 15 ** rng.random()
    if rng.random() < 0.5:
        return situations.slowed(pair, pace, rng)
    return situations.with_moving_object(pair, motion, share, rng, pace)


def _in_any_situation(pair: Pair, rng: Generator) -> Pair:
    kind, share = rng.random(), rng.uniform(0.1, 0.6)
    if kind < 0.52:
        return pair
    if kind < 0.92:
        return situations.with_few_inliers(pair, round(10 * 12 ** rng.random()), rng)
    if kind < 0.96:
        return situations.with_bonnet(pair, share, rng)
    return situations.standing_with_moving_object(pair, share, rng, turns=rng.random() < 0.5)


def _with_any_prior(pair: Pair, rng: Generator) -> Trial:
    """Callers filter their matches, leave out columns, and bring priors of any merit."""
    matches, kind = pair.matches, rng.random()
    options: dict[str, Any] = {"threshold": float(rng.choice([1, 2, 2, 2, 2, 2, 3]))}
    if matches.snn_ratio is not None and rng.random() < 0.2:
        matches = matches[matches.snn_ratio < rng.uniform(0.75, 0.9)]
    if kind < 0.12:
        matches = Matches(matches.points1, matches.points2)
    elif kind < 0.26 and matches.snn_ratio is not None:
        options["prior"] = "snn"
    elif 0.26 < kind < 0.3:
        options["prior"] = "uniform"
    elif 0.3 < kind < 0.42 and pair.has_ground_truth:
        is_true = true_distances(replace(pair, matches=matches)) < 2
        logits = rng.uniform(0, 4) * (is_true - 0.5) + rng.normal(rng.normal(), 1, len(matches))
        options["prior"] = 1 / (1 + np.exp(-rng.uniform(0.3, 3) * logits))
    return replace(pair, matches=matches), options
