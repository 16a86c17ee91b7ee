"""The two stages of a prior's training, as the loop takes them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from .augmentation import augment
from .config import Config
from .examples import Example, collate, make_example
from .loop import Objective
from .scenes import MIN_MATCHES, Scene, pair_at
from .stage_one import match_loss
from .stage_two import end_to_end_loss
from .validation import Validator, merit
from .workers import Workers


def prior_objectives(
    config: Config,
    scenes: Sequence[Scene],
    encoding: str,
    workers: Workers,
    validator: Validator | None,
) -> list[Objective]:
    stages = {1: config.stage_one, 2: config.stage_two}

    def example(turn: int, max_matches: int, rng: np.random.Generator) -> Example:
        scene, position = pair_at(scenes, turn, config)
        pair = scene.pair(position)
        if config.augmentation is not None:
            changed = augment(pair, rng, config.augmentation)
            pair = changed if len(changed.matches) >= MIN_MATCHES else pair
        is_true = scene.has_ground_truth(position)
        return make_example(pair, is_true, encoding, config.model, max_matches, rng)

    def loss(number: int, model: torch.nn.Module, step: int) -> torch.Tensor:
        """Each slot of the batch has its own seed, so any number of processes meets the same."""
        size, max_matches = stages[number].batch_size, stages[number].max_matches
        turns = range(step * size, (step + 1) * size)[workers.rank :: workers.count]
        rngs = [np.random.default_rng([config.seed, number, turn, 1]) for turn in turns]
        examples = [example(turn, max_matches, rng) for turn, rng in zip(turns, rngs, strict=True)]
        batch = collate(examples, workers.device)
        logits = model(batch.inputs, batch.mask)
        losses = match_loss(logits, batch, config)
        if number == 2:
            task = [
                end_to_end_loss(row, one, config, rng)
                for row, one, rng in zip(logits, examples, rngs, strict=True)
            ]
            losses = torch.stack(task) + config.stage_two.stage_one_weight * losses
        return losses.sum() * workers.count / size

    return [
        Objective(
            stage,
            stage.step_count(sum(map(len, scenes))),
            partial(loss, number),
            partial(validator.scores, end_to_end=number == 2) if validator else None,
            merit,
            config.validation.times_per_stage,
        )
        for number, stage in stages.items()
    ]
