"""Trains the models that an experiment compares."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..datasets.pair_set import find_pair_sets
from ..training.config import Config, Losses
from ..training.trainer import train
from .trials import add_pair_arguments

LOSSES = {
    "pose": Losses(pose=1),
    "self-supervised": Losses(inliers=1),
    "affine": Losses(pose=1, orientation=1, scale=1),
    "affine as printed": Losses(pose=1, orientation=1, scale_as_printed=1),
}


def add_training_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_arguments(parser)
    parser.add_argument(
        "--train", nargs="+", required=True, metavar="SETS", help="other pair sets, to train on"
    )


def trained_model(
    args: argparse.Namespace, name: str, config: Config, init: Path | str | None = None
) -> Path:
    """The model stays under --out, so that a second run resumes it or finds it finished."""
    paths = find_pair_sets(args.train)
    measured = {path.resolve() for path in find_pair_sets(args.sets)}
    if shared := [str(path) for path in paths if path.resolve() in measured]:
        raise ValueError(f"{', '.join(shared)} cannot serve both to train and to measure")
    out = args.out / "models" / f"{name}.safetensors"
    train(paths, out, config, init=str(init) if init else None)
    return out
