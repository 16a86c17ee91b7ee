"""`ars-magsac pair`: the geometry of two images, and a picture of their matches."""

from __future__ import annotations

import argparse
import itertools
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .. import estimate_fundamental, estimate_relative_pose
from ..camera import Camera
from ..features import match_features
from ..features.drawing import draw_matches
from ..files.calibration import read_calibration
from ..files.images import WRITTEN_SUFFIXES, Image, read_image, write_image
from ..results import EpipolarGeometry, RelativePose, Status
from .estimator_arguments import add_estimator_arguments, options_from_arguments
from .feature_arguments import add_feature_arguments, detector_from_arguments, mask_from_arguments

FORMAT = "ars_magsac_ros pair"
VERSION = 1

_MEANINGS = {
    Status.OK: "the matches determine the geometry",
    Status.ROTATION_ONLY: "the camera only turned, or moved too little to tell where to",
    Status.STATIONARY: "the camera did not move",
    Status.AMBIGUOUS: "another solution fits as well, as when all points lie on one plane",
    Status.TOO_FEW_MATCHES: "the images have too few features in common",
    Status.NO_MODEL: "no geometry fits the matches better than chance",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image1", type=Path, metavar="IMAGE1")
    add("image2", type=Path, metavar="IMAGE2")
    add("--camera", type=Path, metavar="FILE", help="calibration; without one, F is estimated")
    add("--camera-name", metavar="NAME", help="which of several cameras, as in cam1 or image_2")
    add("--camera2", type=Path, metavar="FILE", help="calibration of IMAGE2, if it differs")
    add("--camera2-name", metavar="NAME", help="which camera took IMAGE2, if it differs")
    add("--json", action="store_true", help="print the result as JSON")
    add("--out", type=Path, metavar="IMAGE", help="the picture (default: pair.png, pair-2.png...)")
    add_feature_arguments(parser)
    add_estimator_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Hard geometry is a status in the result, and no failure of the command."""
    _check_out(args)
    options = options_from_arguments(args)
    image1, image2 = read_image(args.image1), read_image(args.image2)
    cameras = _cameras(args, image1, image2)
    detector, mask = detector_from_arguments(args), mask_from_arguments(args)
    features = [detector.detect(image, mask) for image in (image1, image2)]
    matches = match_features(features[0], features[1], args.max_snn_ratio)
    result: RelativePose | EpipolarGeometry
    if cameras is None:
        result = estimate_fundamental(matches, _size(image1), _size(image2), **options)
    else:
        result = estimate_relative_pose(matches, cameras[0], cameras[1], **options)

    inlier_count = int(result.inliers.sum())
    caption = f"{result.status.name}: {inlier_count} inliers (green) of {len(matches)} matches"
    picture = _save(
        draw_matches(image1, image2, matches, result.inliers, caption=caption), args.out
    )
    matrices = ("F",) if cameras is None else ("R", "t", "E", "F", "covariance")
    record = {
        "format": FORMAT,
        "version": VERSION,
        "model": "fundamental" if cameras is None else "essential",
        "status": result.status.name,
        **{name: _plain(getattr(result, name)) for name in matrices},
        "feature_counts": [len(found) for found in features],
        "match_count": len(matches),
        "inlier_count": inlier_count,
        "iterations": result.iterations,
        "picture": picture and str(picture),
    }
    print(json.dumps(record) if args.json else _text(record))
    return 0


def _size(image: Image) -> tuple[int, int]:
    return image.shape[1], image.shape[0]


def _plain(matrix: Any) -> Any:
    return None if matrix is None else matrix.tolist()


def _cameras(args: argparse.Namespace, image1: Image, image2: Image) -> list[Camera] | None:
    if args.camera is None:
        if args.camera_name or args.camera2 or args.camera2_name:
            raise ValueError("--camera-name, --camera2 and --camera2-name need --camera")
        return None
    name2 = args.camera2_name or (None if args.camera2 else args.camera_name)
    return [
        _camera(args.camera, args.camera_name, args.image1, _size(image1)),
        _camera(args.camera2 or args.camera, name2, args.image2, _size(image2)),
    ]


def _camera(path: Path, name: str | None, image: Path, size: tuple[int, int]) -> Camera:
    found = read_calibration(path, name, size=size, source=image.absolute().parent.name)
    if (found.width, found.height) != size:
        raise ValueError(
            f"{image} is {size[0]} x {size[1]} pixels, "
            f"but {path} is a calibration for {found.width} x {found.height}"
        )
    try:
        return Camera(found.K, *size, found.distortion_model, found.distortion)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _check_out(args: argparse.Namespace) -> None:
    if args.out is None:
        return
    if args.out.suffix.lower() not in WRITTEN_SUFFIXES:
        raise ValueError(f"--out must name an image, such as pair.png, not {args.out}")
    for source in (args.image1, args.image2, args.mask):
        if source is not None and args.out.exists() and args.out.samefile(source):
            raise ValueError(f"--out would overwrite the input {source}")


def _save(picture: Image, out: Path | None) -> Path | None:
    """Unless the user named the file, it replaces none, and a read-only folder is no failure."""
    if out is not None:
        write_image(out, picture)
        return out
    names = itertools.chain(["pair.png"], (f"pair-{number}.png" for number in itertools.count(2)))
    free = next(path for path in map(Path, names) if not (path.exists() or path.is_symlink()))
    try:
        write_image(free, picture)
    except OSError as error:
        print(f"No picture: {error}; choose a place with --out", file=sys.stderr)
        return None
    return free


def _text(record: dict[str, Any]) -> str:
    count1, count2 = record["feature_counts"]
    lines = {
        "status": f"{record['status']}: {_MEANINGS[Status[record['status']]]}",
        "matches": f"{record['inlier_count']} inliers of {record['match_count']}, "
        f"from {count1} and {count2} features",
    }
    if record.get("R") is not None:
        lines["rotation"] = f"{np.degrees(Rotation.from_matrix(record['R']).magnitude()):.3f} deg"
        lines["R"] = _rows(record["R"], " .6f")
    if record.get("t") is not None:
        lines["t"] = _rows([record["t"]], " .6f") + "  (x2 = R x1 + t, |t| = 1)"
    if record["model"] == "fundamental" and record["F"] is not None:
        lines["F"] = _rows(record["F"], " .8e") + "  (p2' F p1 = 0; --camera gives the pose)"
    if record["picture"] is not None:
        lines["picture"] = record["picture"]
    return "\n".join(f"{name:<10}{text}" for name, text in lines.items())


def _rows(matrix: list[list[float]], style: str) -> str:
    return f"\n{'':<10}".join(" ".join(format(value, style) for value in row) for row in matrix)
