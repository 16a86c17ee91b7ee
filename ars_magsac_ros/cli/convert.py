"""`ars-magsac convert`: a sequence as a rosbag2."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..datasets.bag_writer import STORAGES, write_bag
from ..datasets.options import IMAGE_SCALES
from .data_arguments import add_data_arguments, frames_with_progress, open_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="BAG", help="a new folder")
    parser.add_argument("--storage", choices=STORAGES, default="mcap", help="default: %(default)s")
    parser.add_argument(
        "--compressed",
        action="store_true",
        help="store images as PNG, and depth as compressedDepth in whole millimetres",
    )
    parser.add_argument(
        "--scale", choices=IMAGE_SCALES, help="also write the depth, or the right camera"
    )


def run(args: argparse.Namespace) -> int:
    sequence = open_from_arguments(args)
    count = write_bag(
        args.out,
        frames_with_progress(sequence),
        frame_id=sequence.frame_id,
        storage=args.storage,
        compressed=args.compressed,
        synthetic=sequence.synthetic,
        imu=sequence.imu,
    )
    print(f"Wrote {count} frames of {sequence.name} to {args.out}")
    return 0
