"""The pairs of a run: which are usable, which are held out, and in what order they are met."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import estimate_relative_pose
from ..datasets.pair_set import Pair, PairSet, load_pair_set
from ..prior.inputs import finite_rows
from ..results import Status
from .config import Config, Validation
from .pairs import below_snn_ratio

MIN_MATCHES = 16
_MIN_SCENES_TO_HOLD_ONE_OUT = 4
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scene:
    """Some pairs of one set. Those without ground truth get the estimator's pose in its place."""

    pair_set: PairSet
    indices: Sequence[int]
    estimated_poses: dict[int, tuple[NDArray[np.float64], NDArray[np.float64]]]
    max_snn_ratio: float | None

    def __len__(self) -> int:
        return len(self.indices)

    def pair(self, position: int) -> Pair:
        index = self.indices[position]
        pair = below_snn_ratio(self.pair_set[index], self.max_snn_ratio)
        if index in self.estimated_poses:
            R, t = self.estimated_poses[index]
            return replace(pair, R=R, t=t)
        return pair

    def has_ground_truth(self, position: int) -> bool:
        return self.indices[position] not in self.estimated_poses


def load_scenes(paths: Sequence[Path], config: Config) -> list[Scene]:
    """One scene for each set with usable pairs, in an order that the arguments' does not change."""
    scenes = []
    for path in sorted(paths, key=lambda path: path.absolute().parts[::-1]):
        scene = _usable_pairs(load_pair_set(path), config)
        if left_out := len(scene.pair_set) - len(scene):
            _log.info("%s: left out %d pairs with too few matches or no motion", path, left_out)
        if estimated := len(scene.estimated_poses):
            _log.info("%s: %d pairs lack ground truth; the estimator labels them", path, estimated)
        if len(scene):
            scenes.append(scene)
    if not scenes:
        raise ValueError(
            f"no pair is fit for training: each needs {MIN_MATCHES} matches and a camera that moved"
        )
    return scenes


def _usable_pairs(pair_set: PairSet, config: Config) -> Scene:
    indices, poses = [], {}
    for index, whole in enumerate(pair_set):
        matches = below_snn_ratio(whole, config.max_snn_ratio).matches
        if finite_rows(matches).sum() < MIN_MATCHES:
            continue
        if not whole.has_ground_truth:
            pose = estimate_relative_pose(whole.matches, whole.camera1, whole.camera2)
            if pose.status != Status.OK or pose.R is None or pose.t is None:
                continue
            poses[index] = (pose.R, pose.t)
        indices.append(index)
    return Scene(pair_set, indices, poses, config.max_snn_ratio)


def split(scenes: list[Scene], validation: Validation) -> tuple[list[Scene], list[Scene]]:
    """Scenes to train on and to validate on: whole ones, unless there are too few for that."""
    if validation.scenes:
        held_out = _named(scenes, validation.scenes)
    elif not validation.share:
        return scenes, []
    elif len(scenes) >= _MIN_SCENES_TO_HOLD_ONE_OUT:
        held_out = _spread(scenes, validation.share)
    else:
        return _split_each(scenes, validation.share)
    return [s for i, s in enumerate(scenes) if i not in held_out], [scenes[i] for i in held_out]


def _named(scenes: list[Scene], wanted: Sequence[str]) -> list[int]:
    names = [scene.pair_set.name for scene in scenes]
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(
            f"validation.scenes names {', '.join(unknown)}, but the sets are {', '.join(names)}"
        )
    if set(names) <= set(wanted):
        raise ValueError("validation.scenes holds out every set, which leaves none to train on")
    return [index for index, name in enumerate(names) if name in wanted]


def _spread(scenes: list[Scene], share: float) -> list[int]:
    """Spares each folder's largest scene, so that no kind of data is lost to training."""
    by_size = sorted(range(len(scenes)), key=lambda index: len(scenes[index]))
    spared = {scenes[index].pair_set.group: index for index in by_size}.values()
    candidates = [index for index in range(len(scenes)) if index not in spared] or by_size[:-1]
    count = min(max(1, round(share * len(scenes))), len(candidates))
    return [candidates[(2 * k + 1) * len(candidates) // (2 * count)] for k in range(count)]


def _split_each(scenes: list[Scene], share: float) -> tuple[list[Scene], list[Scene]]:
    """Holds out the last pairs: neighbours in a sequence are too alike to be split at random."""
    training, held_out = [], []
    for scene in scenes:
        cut = len(scene) - int(share * len(scene))
        training.append(replace(scene, indices=scene.indices[:cut]))
        if cut < len(scene):
            held_out.append(replace(scene, indices=scene.indices[cut:]))
    if held_out:
        _log.warning("too few scenes to hold one out: validating on the last pairs of each")
    return training, held_out


def pair_at(scenes: Sequence[Scene], turn: int, config: Config) -> tuple[Scene, int]:
    """The scene and position that training meets at `turn`. Stateless, so that a run can resume."""
    if config.balance_scenes:
        round_, place = divmod(turn, len(scenes))
        number = int(_shuffled(len(scenes), config.seed, 0, round_)[place])
        epoch, place = divmod(round_, len(scenes[number]))
        order = _shuffled(len(scenes[number]), config.seed, 1 + number, epoch)
        return scenes[number], int(order[place])
    starts = np.cumsum([0, *map(len, scenes)])
    epoch, place = divmod(turn, int(starts[-1]))
    overall = _shuffled(int(starts[-1]), config.seed, 0, epoch)[place]
    number = int(np.searchsorted(starts, overall, side="right")) - 1
    return scenes[number], int(overall - starts[number])


@lru_cache(maxsize=256)
def _shuffled(count: int, *seed: int) -> NDArray[Any]:
    return np.random.default_rng(seed).permutation(count)


def file_checksum(path: Path) -> int:
    checksum = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
