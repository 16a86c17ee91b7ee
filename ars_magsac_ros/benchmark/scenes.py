"""Which pairs are measured, and in which group of the table each stands."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..datasets.pair_set import Pair, PairSet, find_pair_sets, load_pair_set

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Group:
    """The pair sets of one folder. `entries` holds a set and an index for each pair."""

    name: str
    entries: list[tuple[PairSet, int]]

    def __len__(self) -> int:
        return len(self.entries)

    def pairs(self, rows: slice = slice(None)) -> list[Pair]:
        return [pair_set[index] for pair_set, index in self.entries[rows]]

    @property
    def scenes(self) -> list[str]:
        return [pair_set.name for pair_set, _ in self.entries]


def load_groups(paths: Sequence[Path], max_pairs: int | None = None) -> list[Group]:
    """`max_pairs` are spread evenly over each scene. Pairs without ground truth are left out."""
    folders: dict[Path, list[tuple[PairSet, int]]] = {}
    for path in find_pair_sets(paths):
        pair_set = load_pair_set(path)
        known = [index for index, pair in enumerate(pair_set) if pair.has_ground_truth]
        if not known:
            raise ValueError(f"{path} has no pair with ground truth, so it cannot be scored")
        if len(known) < len(pair_set):
            _logger.warning("%s: %d pairs lack ground truth", path, len(pair_set) - len(known))
        count = min(len(known), max_pairs or len(known))
        chosen = np.linspace(0, len(known), count, endpoint=False).astype(int)
        entries = folders.setdefault(Path(os.path.abspath(path.parent)), [])
        entries += [(pair_set, known[position]) for position in chosen]
    names = [folder.name for folder in folders]
    if len(set(names)) < len(names):  # as with train/drive and test/drive
        names = [os.path.relpath(folder, os.path.commonpath(list(folders))) for folder in folders]
    return [Group(name, entries) for name, entries in zip(names, folders.values(), strict=True)]
