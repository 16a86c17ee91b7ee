"""`ars-magsac prepare`: pair sets from sequences, COLMAP models and published pairs."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from tqdm import tqdm

from ..datasets.opening import DEMOS, open_sequence, reader_for
from ..datasets.options import flag
from ..datasets.prepare import colmap
from ..datasets.prepare.front_end import FeatureSettings, photo_pairs, sequence_pairs
from ..datasets.prepare.npy_pairs import read_npy_pair
from ..datasets.prepare.tutorial_pairs import MATCHES_FILE, tutorial_keys, tutorial_pairs
from ..datasets.prepare.views import INLIER_PIXELS, ViewPair, is_useful, random_subset
from ..datasets.prepare.writer import NoPairsError, write_pair_set
from .data_arguments import DATA_HELP, add_data_arguments, frames_with_progress, sequence_options
from .feature_arguments import add_feature_arguments, detector_from_arguments, mask_from_arguments

_GAPS = (1, 3, 6)
_MIN_INLIERS = 25
_MIN_PARALLAX = 1.0
_MAX_IMAGE_SIZE = 1600
_SCENE_DEPTH = 3  # as in traindata/SCENE/VARIANT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    imports = "; a COLMAP model; or folders of .npy or HDF5 pairs"
    add_data_arguments(parser, data_help=DATA_HELP + imports, imu=False)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="SET.npz", help="or a folder, for several scenes"
    )
    add = parser.add_argument_group("pairs").add_argument
    add("--gaps", type=_gaps, metavar="N,N", help="frames between a pair's images (default: 1,3,6)")
    add("--max-pairs", type=int, metavar="N", help="a sequence's first N; otherwise N at random")
    add("--seed", type=int, default=0, help="of that choice (default: 0)")
    add(
        "--min-inliers",
        type=int,
        metavar="N",
        help=f"keep pairs with N matches within {INLIER_PIXELS} px of the truth "
        f"(default: {_MIN_INLIERS}; 0 for imported pairs)",
    )
    add(
        "--min-parallax",
        type=float,
        metavar="PIXELS",
        help=f"and this median parallax (default: {_MIN_PARALLAX:g}; 0 for imported pairs)",
    )
    add("--images", type=Path, metavar="DIR", help="a COLMAP model's photos (default: beside it)")
    add(
        "--max-image-size",
        type=int,
        metavar="PIXELS",
        help=f"shrink those photos to this longer side (default: {_MAX_IMAGE_SIZE})",
    )
    add("--allow-pickle", action="store_true", help="read .npy pairs, which are pickles")
    add_feature_arguments(parser)


def run(args: argparse.Namespace) -> int:
    limits = {"max_pairs": 1, "max_image_size": 32, "min_inliers": 0, "min_parallax": 0, "seed": 0}
    for name, least in limits.items():
        if (value := getattr(args, name)) is not None and not value >= least:
            raise ValueError(f"{flag(name)} must be at least {least}, not {value}")
    path = Path(args.data).expanduser()
    is_sequence = args.data in DEMOS or (path.exists() and reader_for(path) is not None)
    model = None if args.data in DEMOS else colmap.find_model(path)
    if model is not None:
        _refuse(args, "a COLMAP model", "gaps", *sequence_options(args))
        _write(args, _outputs(args.out, [Path(path.resolve().name)])[0], _photos(args, model))
    elif not is_sequence and (scenes := _imported_scenes(path)):
        _refuse(args, "imported pairs", "gaps", "images", "max_image_size", *sequence_options(args))
        names = [_scene_name(scene, path) for scene in scenes]
        for scene, out in zip(scenes, _outputs(args.out, names), strict=True):
            _write(args, out, _imported(args, scene), imported=True)
    else:
        _refuse(args, "a sequence", "images", "max_image_size")
        _prepare_sequences(args, path)
    return 0


def _prepare_sequences(args: argparse.Namespace, path: Path) -> None:
    numbers = args.sequence.split(",") if args.sequence else [None]
    sequences = [
        open_sequence(args.data, **(sequence_options(args) | {"sequence": number}))
        for number in numbers
    ]
    outputs = _outputs(args.out, [Path(number or path.resolve().stem) for number in numbers])
    settings = _settings(args)
    for sequence, out in zip(sequences, outputs, strict=True):
        if sequence.content == "matches":
            _refuse(args, "a bag of matches", "gaps")
        frames = frames_with_progress(sequence)
        pairs = sequence_pairs(frames, settings, args.gaps or _GAPS, sequence.has_ground_truth)
        _write(args, out, pairs)


def _photos(args: argparse.Namespace, model: Path) -> Iterable[ViewPair]:
    images = colmap.read_model(model)
    folder = args.images or colmap.find_images(model, images[0].name)
    overlapping = colmap.overlapping_pairs(images)
    chosen = [overlapping[i] for i in random_subset(len(overlapping), args.max_pairs, args.seed)]
    pairs = [(images[first], images[second]) for first, second in chosen]
    made = photo_pairs(pairs, folder, _settings(args), args.max_image_size or _MAX_IMAGE_SIZE)
    return tqdm(made, total=len(pairs), unit="pair", disable=None)


def _imported(args: argparse.Namespace, scene: Path) -> Iterable[ViewPair]:
    is_tutorial = (scene / MATCHES_FILE).is_file()
    keys = tutorial_keys(scene) if is_tutorial else _npy_names(scene)
    keys = [keys[index] for index in random_subset(len(keys), args.max_pairs, args.seed)]
    pairs = (read_npy_pair(scene / key, args.allow_pickle) for key in keys)
    made = tutorial_pairs(scene, keys) if is_tutorial else pairs
    return tqdm(made, total=len(keys), desc=scene.name, unit="pair", disable=None)


def _imported_scenes(folder: Path, depth: int = _SCENE_DEPTH) -> list[Path]:
    if not folder.is_dir() or not os.access(folder, os.R_OK):
        return []
    if (folder / MATCHES_FILE).is_file() or _npy_names(folder):
        return [folder]
    inside = sorted(folder.iterdir()) if depth else []
    return [scene for one in inside for scene in _imported_scenes(one, depth - 1)]


def _npy_names(folder: Path) -> list[str]:
    return sorted(file.name for file in folder.glob("[!.]*.npy"))


def _scene_name(scene: Path, root: Path) -> Path:
    """SPLIT/SCENE for both layouts. The .npy pairs are stored the other way round."""
    parts = scene.relative_to(root).parts or (scene.resolve().name,)
    return Path(*parts) if (scene / MATCHES_FILE).is_file() else Path(*parts[::-1])


def _outputs(out: Path, names: list[Path]) -> list[Path]:
    if out.suffix == ".npz" and len(names) > 1:
        raise ValueError(f"there are {len(names)} scenes, so --out must be a folder, not {out}")
    if out.suffix != ".npz" and out.exists() and not out.is_dir():
        raise ValueError(f"--out must end in .npz or be a folder, but {out} is another file")
    return [out] if out.suffix == ".npz" else [out / f"{name}.npz" for name in names]


def _write(
    args: argparse.Namespace, out: Path, pairs: Iterable[ViewPair], imported: bool = False
) -> None:
    inliers, parallax = (0, 0.0) if imported else (_MIN_INLIERS, _MIN_PARALLAX)
    inliers = inliers if args.min_inliers is None else args.min_inliers
    parallax = parallax if args.min_parallax is None else args.min_parallax
    tried, posed = 0, False

    def useful() -> Iterator[ViewPair]:
        nonlocal tried, posed
        for pair in pairs:
            tried += 1
            posed = pair.first.camera_from_world is not None
            if is_useful(pair, inliers, parallax):
                yield pair

    try:
        kept = write_pair_set(out, islice(useful(), args.max_pairs))
    except NoPairsError:
        if not tried:
            raise ValueError(f"{args.data} has no two frames that make a pair") from None
        check = ", and the calibration, the ground truth and --camera-pose" if posed else ""
        raise ValueError(
            f"none of {tried} pairs has {inliers} inliers (--min-inliers) and {parallax:g} px of "
            f"parallax (--min-parallax); check that the camera moves{check}"
        ) from None
    print(f"Wrote {kept} of {tried} pairs, {'with' if posed else 'without'} ground truth, to {out}")


def _settings(args: argparse.Namespace) -> FeatureSettings:
    detector = detector_from_arguments(args)
    return FeatureSettings(detector, args.max_snn_ratio, mask_from_arguments(args))


def _refuse(args: argparse.Namespace, kind: str, *names: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"{flag(name)} does not apply to {kind}")


def _gaps(text: str) -> tuple[int, ...]:
    words = text.split(",")
    if not all(word.strip().isdecimal() and 0 < int(word) <= 1000 for word in words):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list like 1,3,6 of 1 to 1000 frames")
    return tuple(sorted({int(word) for word in words}))
