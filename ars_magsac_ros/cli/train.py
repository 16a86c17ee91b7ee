"""`ars-magsac train`: trains a prior on pair sets."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..datasets.pair_set import find_pair_sets
from ..files.installation import config_path
from ..files.yaml_file import read_yaml_mapping
from .estimator_arguments import add_device_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sets", nargs="+", metavar="SETS", help="pair sets, or folders of them")
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="MODEL",
        help="the model file to write; the checkpoint and logs go to the folder MODEL.training",
    )
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="YAML settings, or the NAME of a preset config/train_NAME.yaml; see "
        "docs/training_settings.md (default: stage one of the compact network)",
    )
    parser.add_argument(
        "--init",
        metavar="MODEL",
        help="start from a model file, a published checkpoint, or compact, large or paper",
    )
    add_device_argument(parser)
    parser.add_argument(
        "--restart", action="store_true", help="start afresh instead of resuming the checkpoint"
    )


def run(args: argparse.Namespace) -> int:
    # The trainers load torch, which --help and a mistyped path should not wait for.
    config_file = None if args.config is None else find_config(args.config)
    if config_file and read_yaml_mapping(config_file).get("network") == "scale_orientation":
        if args.init:
            raise ValueError("--init is for priors; the scale_orientation network starts afresh")
        from ..training.scale_orientation import train_scale_orientation

        train_scale_orientation(
            args.sets, args.out, config_file, device=args.device, restart=args.restart
        )
        return 0
    paths = find_pair_sets(args.sets)

    from ..training.config import Config
    from ..training.config_file import read_config
    from ..training.trainer import train

    config = read_config(config_file, Config()) if config_file else Config()
    train(paths, args.out, config, init=args.init, device=args.device, restart=args.restart)
    return 0


def find_config(name: str) -> Path:
    if Path(name).is_file() or not name.isidentifier():
        return Path(name)
    try:
        return config_path(f"train_{name}.yaml")
    except FileNotFoundError:
        raise ValueError(f"--config {name} is neither a file nor a preset") from None
