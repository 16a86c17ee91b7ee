"""Turns pairs into labelled network inputs, and those into padded batches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from ..datasets.pair_set import Pair
from ..geometry.epipolar import Array
from ..prior.encoding import encode
from ..prior.inputs import finite_rows
from .pairs import true_distances, views


@dataclass(frozen=True)
class Example:
    """The `rows` of a pair's matches, with their inputs and distances from the pair's geometry."""

    pair: Pair
    has_ground_truth: bool
    rows: NDArray[np.intp]
    inputs: NDArray[np.float32]
    distances: Array


@dataclass(frozen=True)
class Batch:
    inputs: torch.Tensor  # [B, N, C]
    mask: torch.Tensor  # [B, N], false for padding
    distances: torch.Tensor  # [B, N], pixels


def make_example(
    pair: Pair,
    has_ground_truth: bool,
    encoding: str,
    model: str,
    max_matches: int,
    rng: np.random.Generator,
) -> Example:
    """Rows are dropped after encoding, so that each keeps the neighbours it has in use."""
    inputs = encode(encoding, pair.matches, *views(pair, model))
    distances = true_distances(pair)
    rows = np.flatnonzero(finite_rows(pair.matches) & np.isfinite(distances))
    if len(rows) > max_matches:
        rows = np.sort(rng.choice(rows, max_matches, replace=False))
    return Example(pair, has_ground_truth, rows, inputs[rows], distances[rows])


def collate(examples: Sequence[Example], device: torch.device) -> Batch:
    counts = np.array([len(example.rows) for example in examples])
    mask = np.arange(counts.max()) < counts[:, None]
    inputs = np.zeros((*mask.shape, examples[0].inputs.shape[1]), np.float32)
    distances = np.zeros(mask.shape, np.float32)
    for slot, example in enumerate(examples):
        inputs[slot, : counts[slot]] = example.inputs
        distances[slot, : counts[slot]] = np.minimum(example.distances, 1e6)
    return Batch(*(torch.from_numpy(array).to(device) for array in (inputs, mask, distances)))
