"""The settings of a training run, with their defaults. docs/training_settings.md explains each."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from ..options import Options
from ..prior.encoding import ENCODINGS
from ..prior.networks import NETWORKS
from .augmentation import Augmentation


def within(default: Any, low: float, high: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def one_of(default: str | None, *others: str) -> Any:
    choices = (default, *others) if default else others
    return field(default=default, metadata={"choices": choices})


@dataclass(frozen=True)
class Estimator:
    """Options of the estimate functions; None keeps their default."""

    sampler: str | None = None
    threshold: float | None = None
    confidence: float | None = None
    max_iterations: int | None = None
    prior_weighting: bool | None = None

    def __post_init__(self) -> None:
        Options(**self.options())  # refuses what is out of range

    def options(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Losses:
    """The weights of stage two's task losses."""

    pose: float = within(0.0, 0)
    orientation: float = within(0.0, 0)
    scale: float = within(0.0, 0)
    scale_as_printed: float = within(0.0, 0)
    epipolar: float = within(0.0, 0)
    f1: float = within(0.0, 0)
    inliers: float = within(0.0, 0)

    def in_use(self) -> dict[str, float]:
        return {loss.name: weight for loss in fields(self) if (weight := getattr(self, loss.name))}


@dataclass(frozen=True)
class Stage:
    steps: int = within(12000, 0)
    epochs: float | None = within(None, 0)
    batch_size: int = within(8, 1)
    max_matches: int = within(384, 16)
    learning_rate: float = within(1e-2, 1e-12)
    schedule: str = one_of("cosine", "constant")
    weight_decay: float = within(0.03, 0)
    max_gradient_norm: float | None = within(1.0, 1e-12)

    def step_count(self, pair_count: int) -> int:
        if self.epochs is None:
            return self.steps
        return math.ceil(self.epochs * pair_count / self.batch_size)

    def learning_rate_at(self, step: int, step_count: int) -> float:
        if self.schedule == "constant":
            return self.learning_rate
        warm_up = min(1.0, (step + 1) / max(1.0, 0.03 * step_count))
        return self.learning_rate * warm_up * (1 + math.cos(math.pi * step / step_count)) / 2


@dataclass(frozen=True)
class StageOne(Stage):
    loss: str = one_of("cross_entropy", "kl")


@dataclass(frozen=True)
class StageTwo(Stage):
    steps: int = within(0, 0)
    max_matches: int = within(2000, 16)
    learning_rate: float = within(3e-4, 1e-12)
    weight_decay: float = within(0.0, 0)
    draws: int = within(4, 2)
    ranked_matches: int = within(64, 8)
    stage_one_weight: float = within(0.0, 0)
    losses: Losses = Losses()
    # With many iterations, nearly every ranking ends in the same model and teaches nothing.
    estimator: Estimator = Estimator(max_iterations=16)

    def __post_init__(self) -> None:
        if self.step_count(1) and not self.losses.in_use():
            raise ValueError("it needs a loss to train with, as in 'losses: {pose: 1}'")


@dataclass(frozen=True)
class Validation:
    scenes: tuple[str, ...] = ()
    share: float = within(0.2, 0, 0.9)
    pairs_per_scene: int = within(100, 1)
    times_per_stage: int = within(8, 1)
    estimator: Estimator = Estimator()


@dataclass(frozen=True)
class Config:
    network: str | None = one_of(None, *NETWORKS)  # None: that of --init, or the compact one
    encoding: str | None = one_of(None, *ENCODINGS)
    model: str = one_of("essential", "fundamental")
    seed: int = within(0, 0, 2**32 - 1)
    inlier_threshold: float = within(2.0, 1e-3)
    max_snn_ratio: float | None = within(None, 0)
    balance_scenes: bool = True
    augmentation: Augmentation | None = Augmentation()
    validation: Validation = Validation()
    stage_one: StageOne = StageOne()
    stage_two: StageTwo = StageTwo()

    def __post_init__(self) -> None:
        if self.model == "fundamental" and (self.encoding or "").endswith("_e"):
            raise ValueError(f"{self.encoding} needs cameras, which model: fundamental lacks")
