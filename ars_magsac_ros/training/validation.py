"""Scores a network on held-out pairs, without augmentation or noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch

from ..metrics.pairs import average_precision, mean_over_scenes
from ..prior.networks import Network
from .config import Config
from .examples import Example, collate, make_example
from .pairs import estimate, spread_evenly
from .scenes import Scene
from .stage_two import task_losses

_MAX_MATCHES = 8000


class Validator:
    def __init__(
        self, network: Network, scenes: Sequence[Scene], config: Config, is_calibrated: bool
    ) -> None:
        self._network, self._config, self._is_calibrated = network, config, is_calibrated
        self._scenes = [self._examples(scene, network.encoding) for scene in scenes]

    def scores(self, end_to_end: bool) -> dict[str, float]:
        """Means over scenes: the average precision and, for stage two, the task loss."""
        network = self._network.eval()
        precisions: list[list[float]] = [[] for _ in self._scenes]
        losses: list[list[float]] = [[] for _ in self._scenes]
        for number, examples in enumerate(self._scenes):
            for example in examples:
                batch = collate([example], next(network.parameters()).device)
                with torch.no_grad():
                    logits = network(batch.inputs, batch.mask)[0].double().cpu()
                is_inlier = example.distances < self._config.inlier_threshold
                precisions[number].append(average_precision(logits.numpy(), is_inlier))
                if end_to_end:
                    losses[number].append(self._task_loss(example, logits))
        network.train()
        scores = {"average_precision": mean_over_scenes(precisions)}
        return {**scores, "task_loss": mean_over_scenes(losses)} if end_to_end else scores

    def _task_loss(self, example: Example, logits: torch.Tensor) -> float:
        """With the network's own probabilities, as in use."""
        config, losses = self._config, task_losses(example, self._config)
        options = config.validation.estimator.options()
        logarithms = torch.nn.functional.logsigmoid(logits).numpy()
        prior = np.exp(logarithms - (0 if self._is_calibrated else logarithms.max()))
        result = estimate(losses.pair, config.model, prior=prior, **options)
        return losses.total(result, config.stage_two.losses.in_use())

    def _examples(self, scene: Scene, encoding: str) -> list[Example]:
        rng = np.random.default_rng(0)
        return [
            make_example(
                scene.pair(position),
                scene.has_ground_truth(position),
                encoding,
                self._config.model,
                _MAX_MATCHES,
                rng,
            )
            for position in spread_evenly(len(scene), self._config.validation.pairs_per_scene)
        ]


def merit(scores: dict[str, float]) -> float:
    """What the best network of a stage has most of."""
    return -scores["task_loss"] if "task_loss" in scores else scores["average_precision"]
