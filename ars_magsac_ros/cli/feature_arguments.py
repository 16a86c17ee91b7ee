"""The flags of every command that detects and matches features."""

from __future__ import annotations

import argparse
import contextlib
from pathlib import Path

from ..features import DETECTORS, Detector, create_detector
from ..features.detector import DEFAULT_MAX_FEATURES, DEFAULT_MAX_IMAGE_SIZE, Image
from ..features.factory import DEFAULT_DETECTOR
from ..features.matching import DEFAULT_MAX_SNN_RATIO, check_snn_ratio
from ..files.images import read_image


def add_feature_arguments(parser: argparse.ArgumentParser, for_video: bool = False) -> None:
    default = "1000 to 2000, by its size" if for_video else DEFAULT_MAX_FEATURES
    group = parser.add_argument_group("features")
    group.add_argument(
        "--detector", choices=DETECTORS, default=DEFAULT_DETECTOR, help="default: %(default)s"
    )
    group.add_argument(
        "--max-features",
        type=int,
        default=None if for_video else DEFAULT_MAX_FEATURES,
        metavar="N",
        help=f"most features in an image (default: {default})",
    )
    with contextlib.suppress(argparse.ArgumentError):  # `prepare` has the flag already
        group.add_argument(
            "--max-image-size",
            type=int,
            metavar="PIXELS",
            help=f"detect at no more than this longer side (default: {DEFAULT_MAX_IMAGE_SIZE})",
        )
    group.add_argument(
        "--max-snn-ratio",
        type=float,
        default=DEFAULT_MAX_SNN_RATIO,
        metavar="RATIO",
        help="drop matches with a higher SNN ratio (default: %(default)s)",
    )
    group.add_argument(
        "--mask", type=Path, metavar="IMAGE", help="no features where this image is black"
    )
    group.add_argument(
        "--detector-weights",
        type=Path,
        metavar="FILE",
        help="checkpoint of a learned detector; superpoint needs one",
    )
    group.add_argument(
        "--scale-orientation",
        default="shipped",
        metavar="shipped|none|FILE",
        help="network that gives a learned detector's points scale and angle (default: shipped)",
    )


def detector_from_arguments(args: argparse.Namespace) -> Detector:
    check_snn_ratio(args.max_snn_ratio)
    network: bool | str = {"shipped": True, "none": False}.get(
        args.scale_orientation, args.scale_orientation
    )
    size = args.max_image_size
    return create_detector(
        args.detector,
        args.max_features,
        weights=args.detector_weights,
        scale_orientation=network,
        device=getattr(args, "device", "auto"),
        max_image_size=DEFAULT_MAX_IMAGE_SIZE if size is None else size,
    )


def mask_from_arguments(args: argparse.Namespace) -> Image | None:
    return None if args.mask is None else read_image(args.mask)
