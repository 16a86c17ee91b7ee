"""Trains the scale and orientation network on any images; the labels are our own warps.

Learning both from aligned histograms is the idea of Lee, Jeong and Cho (BMVC 2021).
"""

from __future__ import annotations

import json
import logging
import math
import os
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..features.detector import Image
from ..features.log_polar import RINGS_PER_OCTAVE
from ..features.scale_orientation import ScaleOrientation, save_network
from ..features.scale_orientation_network import ANGLE_BINS, ScaleOrientationNetwork
from ..files import FilePath
from ..prior.devices import resolve_device
from .checkpoint import Checkpoint
from .config import Stage, one_of, within
from .config_file import read_config
from .loop import Loop, Objective
from .run_folder import RunFolder
from .scale_orientation_data import (
    PatchPairs,
    draw_clutter,
    draw_pairs,
    prediction_errors,
    sample_images,
)
from .workers import Workers

_TOLERANCE_BINS = 0.6
_LEAST_AGREEMENT = 0.02  # a pair on which the peaks cannot agree stops pulling at the weights
_HELD_OUT_SHARE = 0.15
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    network: str = one_of("scale_orientation")
    seed: int = within(0, 0, 2**32 - 1)
    steps: int = within(1000, 1)
    learning_rate: float = within(0.02, 1e-12, 1)
    images_per_step: int = within(4, 1)
    points_per_image: int = within(32, 1, 1000)
    max_scale_ratio: float = within(2.0, 1, 4)
    images_per_source: int = within(60, 2)
    synthetic_images: int = within(40, 0)


def train_scale_orientation(
    sources: Sequence[FilePath],
    out: FilePath,
    config_path: FilePath,
    *,
    device: str = "auto",
    restart: bool = False,
) -> None:
    """`sources` are sequences, folders, videos or bags. The last frames of each are held out."""
    if os.environ.get("WORLD_SIZE", "1") != "1":
        raise ValueError("the scale and orientation network trains in one process, not in torchrun")
    if Path(out).is_dir():
        raise ValueError(f"--out must name the model file, but {out} is a folder")
    settings = read_config(config_path, Settings())
    device = resolve_device(device)
    images, held_out = _images(sources, settings)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(settings.seed)
        network = ScaleOrientationNetwork().to(device)
    folder = RunFolder(Path(out))
    identity = {**asdict(settings), "the images": [zlib.crc32(one.tobytes()) for one in images]}
    state = folder.resume(identity, restart) or Checkpoint(identity, network.state_dict())

    def loss(_: torch.nn.Module, step: int) -> Tensor:
        rng = np.random.default_rng([settings.seed, 1, step])
        chosen = [images[i] for i in rng.integers(len(images), size=settings.images_per_step)]
        return _loss(network, _pairs(chosen, settings, rng))

    stage = Stage(learning_rate=settings.learning_rate, weight_decay=0.01, max_gradient_norm=None)
    loop = Loop(network, state, Workers(torch.device(device)), folder)
    loop.run([Objective(stage, settings.steps, loss)])
    scores = _validate(ScaleOrientation(network.eval(), device), held_out, settings)
    _log.info("on held-out frames: %s", scores)
    save_network(out, network, {"settings": json.dumps(asdict(settings)), "validation": scores})
    _log.info("wrote %s", out)


def alignment_loss(first: Tensor, second: Tensor, shift: Tensor, circular: bool) -> Tensor:
    """-log of the chance that draws from two log-histograms lie `shift` bins apart, for each row.

    It is least for two single peaks at that distance, wherever they are.
    """
    count = first.shape[1]
    bins = torch.arange(count, device=first.device)
    miss = bins - bins[:, None] - shift[:, None, None]
    if circular:
        miss = (miss + count / 2) % count - count / 2
    closeness = torch.exp(-0.5 * (miss / _TOLERANCE_BINS) ** 2)
    chance = (first.exp()[:, :, None] * second.exp()[:, None, :] * closeness).sum((1, 2))
    return -torch.log(chance + _LEAST_AGREEMENT)


def _images(sources: Sequence[FilePath], settings: Settings) -> tuple[list[Image], list[Image]]:
    training, held_out = [], []
    for source in sources:
        images = sample_images(source, settings.images_per_source)
        if len(images) < 2:
            raise ValueError(f"{source} has one image; training needs another to validate on")
        split = len(images) - math.ceil(_HELD_OUT_SHARE * len(images))
        training += images[:split]
        held_out += images[split:]
    rng = np.random.default_rng([settings.seed, 0])
    return training + [draw_clutter(rng) for _ in range(settings.synthetic_images)], held_out


def _pairs(images: Sequence[Image], settings: Settings, rng: np.random.Generator) -> PatchPairs:
    return draw_pairs(images, settings.points_per_image, math.log2(settings.max_scale_ratio), rng)


def _loss(network: ScaleOrientationNetwork, pairs: PatchPairs) -> Tensor:
    patches, scale_shift, angle_shift = (
        torch.as_tensor(values, dtype=torch.float32, device=network.votes.weight.device)
        for values in (
            np.concatenate([pairs.first, pairs.second]),
            pairs.octaves * RINGS_PER_OCTAVE,
            pairs.angle * ANGLE_BINS / (2 * np.pi),
        )
    )
    (scale1, scale2), (angle1, angle2) = (histograms.chunk(2) for histograms in network(patches))
    scale_loss = alignment_loss(scale1, scale2, scale_shift, circular=False)
    return (scale_loss + alignment_loss(angle1, angle2, angle_shift, circular=True)).mean()


def _validate(model: ScaleOrientation, images: Sequence[Image], settings: Settings) -> str:
    rng = np.random.default_rng([settings.seed, 2])
    errors = []
    for image in images:
        pairs = _pairs([image] * settings.images_per_step, settings, rng)
        first, second = model.of_patches(pairs.first), model.of_patches(pairs.second)
        errors.append(prediction_errors(first, second, pairs.octaves, pairs.angle))
    percent, degrees = np.median(np.hstack(errors), axis=1)
    return f"median errors of {degrees:.1f} degrees and {percent:.1f}% in scale"
