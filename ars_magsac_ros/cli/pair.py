"""`ars-magsac pair`: the geometry of two images, and a picture of their matches."""

from __future__ import annotations

import argparse
import itertools
import json
import sys
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings, simplefilter

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from .. import (
    estimate_fundamental,
    estimate_homography,
    estimate_relative_pose,
    estimate_relative_pose_and_focal,
)
from ..camera import Camera
from ..features import match_features
from ..features.drawing import draw_matches
from ..files.calibration import calibration_warnings, read_calibration, unused_turn_note
from ..files.images import (
    WRITTEN_SUFFIXES,
    Image,
    image_header,
    read_image,
    turn_image,
    write_image,
)
from ..geometry.poses import pose_from_quaternion
from ..matches import Matches
from ..results import Status
from ..rotation_prior import CONTRADICTED
from .estimator_arguments import add_estimator_arguments, options_from_arguments
from .feature_arguments import add_feature_arguments, detector_from_arguments, mask_from_arguments

FORMAT = "ars_magsac_ros pair"
VERSION = 1

_MEANINGS = {
    Status.OK: "the matches determine the geometry",
    Status.ROTATION_ONLY: "the camera only turned, or moved too little to tell where to",
    Status.STATIONARY: "the camera did not move",
    Status.AMBIGUOUS: "this is the likeliest answer, but the matches leave it in doubt",
    Status.TOO_FEW_MATCHES: "the images have too few features in common",
    Status.NO_MODEL: "no geometry fits the matches better than chance",
}
_POSE = ("R", "t", "E", "F", "covariance")
_FOCAL = ("focal_length", "focal_length_sigma")
_FIELDS = {
    "essential": _POSE,
    "focal": (*_POSE, *_FOCAL),
    "fundamental": ("F",),
    "homography": ("H", "poses"),
}
_PICTURE_SIDE = 2000  # pixels, at most, of each image in the picture


class _View(NamedTuple):
    image: Image  # turned as its calibration needs
    camera: Camera | None
    turn: int
    notes: tuple[str, ...]

    def fitted(self, mask: Image | None) -> Image | None:
        """A mask may have the orientation of the file, or that of the calibration."""
        if mask is None or mask.shape == self.image.shape:
            return mask
        return turn_image(mask, self.turn)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image1", type=Path, metavar="IMAGE1")
    add("image2", type=Path, metavar="IMAGE2")
    add(
        "--camera",
        metavar="FILE",
        help='calibration, or "FX FY CX CY"; without, F and the focal length are estimated',
    )
    add("--camera-name", metavar="NAME", help="which of several cameras, as in cam1 or image_2")
    add("--camera2", metavar="FILE", help="calibration of IMAGE2, if it differs")
    add("--camera2-name", metavar="NAME", help="which camera took IMAGE2, if it differs")
    add(
        "--rescale-calibration",
        action="store_true",
        help="the calibration is for the same view at another size",
    )
    add("--model", choices=_FIELDS, help="default: essential with --camera, else fundamental")
    add("--gravity", metavar='"X1 Y1 Z1 X2 Y2 Z2"', help="its direction in each optical frame")
    add(
        "--rotation", metavar='"QX QY QZ QW"', help="a guess of R, as from a gyro; or its 9 entries"
    )
    for name in ("gravity", "rotation"):
        add(f"--{name}-sigma", type=float, metavar="RADIANS", help="default: 0.01")
    add("--json", action="store_true", help="print the result as JSON")
    add("--out", type=Path, metavar="IMAGE", help="the picture (default: pair.png, pair-2.png...)")
    add_feature_arguments(parser)
    add_estimator_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Hard geometry is a status in the result, and no failure of the command."""
    _check_out(args)
    model = _model(args)
    options = options_from_arguments(args) | _prior_options(args)
    views = _views(args)
    image1, image2 = (view.image for view in views)
    camera1, camera2 = (view.camera for view in views)
    notes = list(dict.fromkeys(note for view in views for note in view.notes))
    cameras = [camera for camera in (camera1, camera2) if camera is not None]
    warnings = list(dict.fromkeys(text for one in cameras for text in calibration_warnings(one)))
    for line in notes + [f"Warning: {text}" for text in warnings]:
        print(line, file=sys.stderr)
    detector, mask = detector_from_arguments(args), mask_from_arguments(args)
    features = [detector.detect(view.image, view.fitted(mask)) for view in views]
    matches = match_features(features[0], features[1], args.max_snn_ratio)
    with catch_warnings():  # the calibration's own warnings name the same faults
        simplefilter("ignore", UserWarning)
        result = _estimate(model, matches, views, options)
    if getattr(result, "contradicts_prior", False):
        warnings.append(CONTRADICTED.format("gravity" if args.gravity else "rotation"))
        print(f"Warning: {warnings[-1]}", file=sys.stderr)
    fields = {name: _plain(getattr(result, name)) for name in _FIELDS[model]}
    if model == "fundamental" and not args.model and image1.shape == image2.shape:
        # The status is F's, so a pose is shown only if its own status vouches for it.
        pose = _estimate("focal", matches, views, options)
        if pose.status in (Status.OK, Status.ROTATION_ONLY):
            fields |= {name: _plain(getattr(pose, name)) for name in ("R", "t", *_FOCAL)}
        fields["pose_status"] = pose.status.name

    inlier_count = int(result.inliers.sum())
    caption = f"{result.status.name}: {inlier_count} inliers (green) of {len(matches)} matches"
    (small1, points1), (small2, points2) = (
        _reduced(image1, matches.points1),
        _reduced(image2, matches.points2),
    )
    drawn = draw_matches(small1, small2, Matches(points1, points2), result.inliers, caption=caption)
    picture = _save(drawn, args.out)
    record = {
        "format": FORMAT,
        "version": VERSION,
        "model": model,
        "status": result.status.name,
        "probability": result.probability,
        **fields,
        "feature_counts": [len(found) for found in features],
        "match_count": len(matches),
        "inlier_count": inlier_count,
        "iterations": result.iterations,
        "picture": picture and str(picture),
        "turns": [view.turn for view in views],
        "notes": notes,
        "warnings": warnings,
    }
    print(json.dumps(record) if args.json else _text(record))
    return 0


def _size(image: Image) -> tuple[int, int]:
    return image.shape[1], image.shape[0]


def _model(args: argparse.Namespace) -> str:
    model = args.model or ("fundamental" if args.camera is None else "essential")
    if model == "essential" and args.camera is None:
        raise ValueError("--model essential needs --camera")
    if model in ("focal", "fundamental") and args.camera is not None:
        raise ValueError(f"--model {model} is for images without a calibration; leave out --camera")
    if model != "essential" and _prior_options(args):
        raise ValueError("--gravity and --rotation are for the model essential, with --camera")
    return model


def _prior_options(args: argparse.Namespace) -> dict[str, Any]:
    options = {"gravity_sigma": args.gravity_sigma, "rotation_sigma": args.rotation_sigma}
    for name, counts in (("gravity", (6,)), ("rotation", (4, 9))):
        if (text := getattr(args, name)) is None:
            continue
        try:
            values = np.array(text.replace(",", " ").split(), np.float64)
        except ValueError:
            values = np.empty(0)
        if len(values) not in counts:
            raise ValueError(
                f"--{name} must be {' or '.join(map(str, counts))} numbers, not {text!r}"
            )
        is_quaternion = len(values) == 4
        options[name] = (
            pose_from_quaternion(np.zeros(3), values)[:3, :3]
            if is_quaternion
            else values.reshape(-1, 3)
        )
    return {name: value for name, value in options.items() if value is not None}


def _estimate(
    model: str, matches: Matches, views: tuple[_View, _View], options: dict[str, Any]
) -> Any:
    (size1, size2), (camera1, camera2) = (
        (_size(one.image) for one in views),
        (one.camera for one in views),
    )
    if model == "homography":
        return estimate_homography(matches, camera1, camera2, **options)
    if camera1 is not None:
        return estimate_relative_pose(matches, camera1, camera2, **options)
    if model == "fundamental":
        return estimate_fundamental(matches, size1, size2, **options)
    if size1 != size2:
        raise ValueError("--model focal needs two images of one camera, and so of one size")
    return estimate_relative_pose_and_focal(matches, size1, **options)


def _plain(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, tuple):
        return [{name: _plain(part) for name, part in pose._asdict().items()} for pose in value]
    return None if value is None or not np.isfinite(value).all() else np.asarray(value).tolist()


def _views(args: argparse.Namespace) -> tuple[_View, _View]:
    if args.camera is None and (
        args.camera_name or args.camera2 or args.camera2_name or args.rescale_calibration
    ):
        raise ValueError(
            "--camera-name, --camera2, --camera2-name and --rescale-calibration need --camera"
        )
    name2 = args.camera2_name or (None if args.camera2 else args.camera_name)
    return (
        _view(args.image1, args.camera, args.camera_name, args.rescale_calibration),
        _view(args.image2, args.camera2 or args.camera, name2, args.rescale_calibration),
    )


def _view(path: Path, camera: str | None, name: str | None, rescale: bool) -> _View:
    size, turn = image_header(path)
    if camera is None:
        return _View(read_image(path), None, 0, (unused_turn_note(turn),) if turn else ())
    folder = path.absolute().parent
    source = (folder.parent if folder.name == "data" else folder).name  # EuRoC's, KITTI raw's
    found = read_calibration(
        camera, name, size=size, turn=turn, source=source, rescale=rescale, image=str(path)
    )
    image = turn_image(read_image(path), found.turn)
    return _View(image, Camera(*found.arguments), found.turn, found.notes)


def _reduced(image: Image, points: NDArray[Any]) -> tuple[Image, NDArray[Any]]:
    """At a photo's full size, the dots would vanish and the picture would fill the memory."""
    factor = -(-max(image.shape) // _PICTURE_SIDE)
    size = np.maximum(np.array(_size(image)) // factor, 1)
    small = cv2.resize(image, tuple(size.tolist()), interpolation=cv2.INTER_AREA)
    return np.asarray(small, np.uint8), (points + 0.5) * size / _size(image) - 0.5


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
    if record["probability"]:
        bound = {"homography": "5 px", "focal": "5 deg and 10%"}.get(record["model"], "5 deg")
        lines["probability"] = f"{record['probability']:.2f}, of an error below {bound}"
    if record.get("focal_length"):
        sigma = record["focal_length_sigma"]
        doubt = f"+- {sigma:.0f} px" if sigma else "px, a guess: the pair hides it"
        lines["focal length"] = f"{record['focal_length']:.0f} {doubt}"
    elif record.get("pose_status") == Status.AMBIGUOUS.name:
        lines["pose"] = "AMBIGUOUS without a calibration; --camera gives it, --model focal a guess"
    if record.get("R") is not None:
        lines["rotation"] = f"{np.degrees(Rotation.from_matrix(record['R']).magnitude()):.3f} deg"
        lines["R"] = _rows(record["R"], " .6f")
    if record.get("t") is not None:
        lines["t"] = _rows([record["t"]], " .6f") + "  (x2 = R x1 + t, |t| = 1)"
    if record["model"] == "fundamental" and record["F"] is not None:
        lines["F"] = _rows(record["F"], " .8e") + "  (p2' F p1 = 0)"
    if record.get("H") is not None:
        lines["H"] = _rows(record["H"], " .8e") + "  (p2 = H p1)"
    for number, pose in enumerate(record.get("poses", ()), 1):
        lines |= {
            f"{name} {number}": _rows(np.atleast_2d(rows).tolist(), " .6f")
            for name, rows in pose.items()
        }
    if record["picture"] is not None:
        lines["picture"] = record["picture"]
    return "\n".join(f"{name:<13}{text}" for name, text in lines.items())


def _rows(matrix: list[list[float]], style: str) -> str:
    return f"\n{'':<13}".join(" ".join(format(value, style) for value in row) for row in matrix)
