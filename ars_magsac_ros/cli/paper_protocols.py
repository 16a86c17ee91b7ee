"""`ars-magsac experiment paper`: from a download, through `prepare` and training, to a table."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from ..experiments.protocol import train_and_measure
from ..files.result_tables import Results
from ..training.config import Config
from ..training.config_file import read_config
from . import prepare
from .estimator_arguments import add_device_argument
from .train import find_config

_PRESETS = {"phototourism": "paper_e", "kitti": "paper_f"}
_TRAINING_SCENE = "st_peters_square"
_TRAINING_PAIRS, _TEST_PAIRS = 4950, 1000
_TRAINING_SEQUENCES, _TEST_SEQUENCES = range(6), range(6, 11)
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("protocol", choices=_PRESETS)
    parser.add_argument(
        "download", type=Path, help="the unpacked data; see docs/training_settings.md"
    )
    parser.add_argument("--config", metavar="FILE", help="in place of the paper's preset")
    parser.add_argument("--allow-pickle", action="store_true", help="for the authors' .npy pairs")
    add_device_argument(parser)


def run(args: argparse.Namespace) -> Results:
    config = read_config(find_config(args.config or _PRESETS[args.protocol]), Config())
    if not args.download.is_dir():
        raise ValueError(f"{args.download} is not a folder")
    folder = args.out / args.protocol
    training, test = (_kitti if args.protocol == "kitti" else _phototourism)(args, folder)
    return train_and_measure(training, test, folder / "model.safetensors", config, args.device)


def _kitti(args: argparse.Namespace, folder: Path) -> list[list[Path]]:
    every_step = ["--gaps=1", "--min-inliers=0", "--min-parallax=0"]
    return [
        [
            _prepared(args.download, folder / part / f"{n:02}.npz", f"--sequence={n}", *every_step)
            for n in numbers
        ]
        for part, numbers in (("train", _TRAINING_SEQUENCES), ("test", _TEST_SEQUENCES))
    ]


def _phototourism(args: argparse.Namespace, folder: Path) -> list[list[Path]]:
    scenes = _posed_scenes(args.download)
    if _TRAINING_SCENE not in scenes or len(scenes) < 2:
        raise ValueError(
            f"{args.download} must hold {_TRAINING_SCENE} and other scenes with ground truth, "
            f"but holds {', '.join(scenes) or 'none'}"
        )
    sets: dict[str, list[Path]] = {"train": [], "test": []}
    for name, variants in scenes.items():
        part, count = (
            ("train", _TRAINING_PAIRS) if name == _TRAINING_SCENE else ("test", _TEST_PAIRS)
        )
        # The authors store variants of a scene, of which the paper uses RootSIFT ("rs").
        source = max(variants, key=lambda path: (part in path.name, path.name.endswith("_rs")))
        flags = [f"--max-pairs={count}", *["--allow-pickle"] * args.allow_pickle]
        sets[part].append(_prepared(source, folder / part / f"{name}.npz", *flags))
    return list(sets.values())


def _posed_scenes(download: Path) -> dict[str, list[Path]]:
    """The tutorial has SCENE/R.h5, and the authors SCENE/VARIANT/PAIR.npy."""
    scenes: dict[str, list[Path]] = {}
    for pattern, level in (("R.h5", -1), ("*.npy", -2)):
        for source in sorted({file.parent for file in download.resolve().rglob(pattern)}):
            scenes.setdefault(source.parts[level], []).append(source)
    return scenes


def _prepared(source: Path, out: Path, *flags: str) -> Path:
    """Kept from an earlier run, as features take hours."""
    _log.info("%s: %s", out, "already there" if out.exists() else f"preparing from {source}")
    if not out.exists():
        parser = argparse.ArgumentParser()
        prepare.add_arguments(parser)
        prepare.run(parser.parse_args([str(source.absolute()), f"--out={out}", *flags]))
    return out
