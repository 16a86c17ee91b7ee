"""What stage two can add to a prior: the headroom, the gradient's signal, and the outcome."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from tqdm import trange

from ..datasets.pair_set import find_pair_sets
from ..files.result_tables import Estimate, Results, Row
from ..geometry.epipolar import Array
from ..metrics.intervals import auc_difference, auc_estimate, mean_estimate
from ..prior import load_prior
from ..prior.networks import Network
from ..prior.torch_backend import load_network
from ..training.config import Config, Estimator, StageOne, StageTwo, Validation
from ..training.examples import collate, make_example
from ..training.scenes import Scene, load_scenes, pair_at
from ..training.stage_two import end_to_end_loss
from .trained import LOSSES, add_training_arguments, trained_model
from .trials import Trials, add_count

_MAX_MATCHES = 512
_GROUPS = 20  # of pairs, for the jackknife
_SEARCHES: dict[str, dict[str, Any]] = {
    "Defaults": {},
    "Unweighted": {"prior_weighting": False},
    "Unweighted, 16 iterations": {"prior_weighting": False, "max_iterations": 16},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_training_arguments(parser)
    add = parser.add_argument
    add("--init", default="compact", metavar="MODEL", help="the start (default: %(default)s)")
    add("--loss", choices=LOSSES, default="pose", help="of stage two (default: %(default)s)")
    add("--unweighted", action="store_true", help="train through the paper's unweighted score")
    add_count(parser, "--steps", 1000, "of each stage")
    add_count(parser, "--gradient-pairs", 2000, "on which the gradient's noise is measured")
    add_count(parser, "--seeds", 1, "runs of the estimator on each pair")


def run(args: argparse.Namespace) -> Results:
    trials, network = Trials.from_arguments(args), load_network(args.init)
    configs = _configs(args, learning_rate=1e-3 if network.architecture == "compact" else 1e-4)
    start = trials.predict(load_prior(args.init, "cpu"))
    priors = {
        "the start": start,
        "true inliers first": list(map(true_inliers_first, start, trials.labels)),
    }
    for name, config in configs.items():
        path = trained_model(args, f"end_to_end_{name.replace(' ', '_')}", config, args.init)
        priors[name] = trials.predict(load_prior(path, "cpu"))
    config = configs["stage two"]
    scenes = load_scenes(find_pair_sets(args.train), config)
    ratio, by_draws = _gradient_noise(network, scenes, config, args.gradient_pairs)
    return Results(
        f"{trials}. AUC@10 of {args.init}, and its change after {args.steps} steps of "
        f"{config.stage_two.batch_size} pairs. At the start, the {args.loss} gradient of 1,000 "
        f"pairs has a signal-to-noise power ratio of {ratio}; the random rankings cause "
        f"{by_draws:.0%} of the noise, and the choice of pairs the rest.",
        _rows(trials, priors, args.seeds),
    )


def _configs(args: argparse.Namespace, learning_rate: float) -> dict[str, Config]:
    """Stage one on as many pairs is the control. Without validation, harm shows as such."""
    size = {"steps": args.steps, "max_matches": _MAX_MATCHES}
    first = StageOne(learning_rate=learning_rate, **size)
    search = Estimator(max_iterations=16, prior_weighting=not args.unweighted)
    losses = LOSSES[args.loss]
    second = StageTwo(learning_rate=0.3 * learning_rate, losses=losses, estimator=search, **size)
    config = Config(model=args.model, augmentation=None, validation=Validation(share=0))
    return {
        "more of stage one": replace(config, stage_one=first),
        "stage two": replace(config, stage_one=StageOne(steps=0), stage_two=second),
    }


def true_inliers_first(prior: Array, is_inlier: NDArray[np.bool_]) -> Array:
    """The same probabilities, dealt out anew: the best that any change of ranking could do."""
    return np.sort(prior)[np.argsort(np.lexsort((prior, is_inlier)))]


def _rows(trials: Trials, priors: dict[str, list[Array]], seeds: int) -> list[Row]:
    rows: list[Row] = [
        {"Prior": name, "Average precision": mean_estimate(trials.precisions(one), trials.scenes)}
        for name, one in priors.items()
    ]
    for column, options in _SEARCHES.items():
        start, *others = (trials.errors([one], seeds, **options) for one in priors.values())
        rows[0][column] = auc_estimate(start, trials.scenes)
        for row, errors in zip(rows[1:], others, strict=True):
            row[column] = auc_difference(errors, start, trials.scenes)
    return rows


def _gradient_noise(
    network: Network, scenes: list[Scene], config: Config, count: int
) -> tuple[Estimate, float]:
    """Two gradients of each pair tell the noise of the draws from that of the pairs."""
    parameters, size = list(network.parameters()), -(-count // _GROUPS)
    means = np.zeros((_GROUPS, sum(values.numel() for values in parameters)))
    power = between_draws = 0.0
    for turn in trange(size * _GROUPS, desc="gradients", disable=None, leave=False):
        rng = np.random.default_rng(turn)
        scene, position = pair_at(scenes, turn, config)
        pair, is_true = scene.pair(position), scene.has_ground_truth(position)
        example = make_example(pair, is_true, network.encoding, config.model, _MAX_MATCHES, rng)
        batch = collate([example], torch.device("cpu"))
        logits = network(batch.inputs, batch.mask)[0]
        losses = [end_to_end_loss(logits, example, config, rng) for _ in range(2)]
        first, second = (
            torch.cat([part.flatten() for part in gradient]).numpy()
            for gradient in (torch.autograd.grad(x, parameters, retain_graph=True) for x in losses)
        )
        means[turn // size] += (first + second) / (2 * size)
        power += (first @ first + second @ second) / (2 * size * _GROUPS)
        between_draws += np.square(first - second).sum() / (2 * size * _GROUPS)
    power = power or np.nan  # no ranking changed any loss
    return squared_mean(means * np.sqrt(1000 / power)), float(between_draws / power)


def squared_mean(vectors: Array) -> Estimate:
    """The squared length of the rows' expectation, with a jackknife interval.

    Independent rows have that as their expected product, however noisy they are.
    """
    count, products = len(vectors), vectors @ vectors.T
    with_others = (products.sum(1) - products.diagonal()) / (count - 1)
    value = float(with_others.mean())
    margin = 1.96 * 2 * float(with_others.std()) * np.sqrt(count - 1) / (count - 2)
    return Estimate(value, value - margin, value + margin)
