"""`ars-magsac demo`: the nodes of kitti.launch.py over real DDS, with figures and a picture."""

from __future__ import annotations

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..datasets.kitti import is_kitti
from ..datasets.opening import DEMO
from ..datasets.sequence import Sequence
from ..features import DETECTORS
from ..files.atomic import write_text
from ..files.installation import config_path
from ..files.ownership import check_ours
from ..files.yaml_file import read_yaml_mapping
from ..odometry import SCALE_SOURCES
from ..odometry.mounting import parse_mounting
from .data_arguments import add_data_arguments, open_from_arguments, sequence_options

FORMAT, VERSION = "ars_magsac_demo", 1
_LINES = (
    ("pose error", "median {median_pose_error_deg:.2f} deg, largest {max_pose_error_deg:.2f} deg"),
    ("end-point drift", "{endpoint_drift_percent:.2f}% of {true_path_length_m:.1f} m"),
    ("scale source", "{scale_source}"),
    ("inliers", "median {median_inliers:.0f}"),
    ("rate", "{poses_per_second:.1f} poses a second"),
    ("features", "median {median_features_ms:.1f} ms a frame"),
    ("estimator", "median {median_estimation_ms:.2f} ms a pair"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: %(default)s")
    add("--detector", choices=DETECTORS, help="default: rootsift; orb is several times faster")
    add("--scale", choices=SCALE_SOURCES, help="default: camera_height for drives, otherwise none")
    add("--camera-height", type=float, metavar="METRES", help="of the camera above the ground")
    add("--fast", action="store_true", help="play as fast as the nodes can go, not in real time")
    add_data_arguments(parser, default=DEMO)


def run(args: argparse.Namespace) -> int:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    from ..demo.observer import play_through
    from ..demo.results import DemoResults  # these need ROS, which --help does not

    record, picture = args.out / "demo.json", args.out / "demo.png"
    check_ours(record, FORMAT, [picture])
    sequence = _checked_sequence(args)
    is_drive = args.data == DEMO or is_kitti(Path(args.data).expanduser())
    config = config_path("kitti.yaml" if is_drive else "bag.yaml")
    overrides = _overrides(args)
    odometry = read_yaml_mapping(config)["/**/odometry_node"]["ros__parameters"]
    odometry |= overrides["odometry_node"]
    is_labelled = "synthetic" in sequence.name or not sequence.synthetic
    title = sequence.name if is_labelled else f"{sequence.name} (synthetic)"
    print(f"{title}: player_node -> feature_node -> pose_node -> odometry_node", flush=True)

    pairs = sequence.frame_count and sequence.frame_count - (sequence.content != "matches")
    with tqdm(total=pairs, unit="pose", mininterval=0.2 if sys.stderr.isatty() else 5) as bar:
        seen = play_through(config, overrides, lambda _: bar.update(), (pairs or 40) // 2 + 1)
    if not seen.motions:
        raise ValueError(f"{sequence.name} gave no pose: {seen.reports['pose_node'].message}")

    results = DemoResults(seen, parse_mounting(odometry["mounting"]), odometry["scale"])
    figures = results.figures()
    header = {"format": FORMAT, "version": VERSION, "name": title, "synthetic": sequence.synthetic}
    write_text(record, json.dumps(header | figures, indent=2) + "\n")
    results.save_picture(picture, title)
    _print(figures, picture)
    return 0


def _checked_sequence(args: argparse.Namespace) -> Sequence:
    """Says at once what the nodes could only say in their diagnostics."""
    args.scale = args.scale or (None if args.camera_height is None else "camera_height")
    sequence = open_from_arguments(args, need_speed=args.scale == "speed")
    if next(iter(sequence)).camera is None:
        raise ValueError(f"{sequence.name} has no calibration: give one with --camera FILE")
    if sequence.frame_count == 1 and sequence.content != "matches":
        raise ValueError(f"{sequence.name} has one frame, and a pose needs two")
    if not {"speed": sequence.has_speed, "ground_truth": sequence.has_ground_truth}.get(
        args.scale, True
    ):
        raise ValueError(f"--scale {args.scale}: {sequence.name} has none")
    return sequence


def _overrides(args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    from ..nodes.player_node import OPTION_NAMES

    parameter_of = {option: parameter for parameter, option in OPTION_NAMES.items()}
    player = {parameter_of.get(name, name): value for name, value in sequence_options(args).items()}
    if args.scale == "speed":
        player.setdefault("speed_topic", "auto")
    given = {
        "player_node": {"dataset": args.data, "rate": 0.0 if args.fast else None, **player},
        "feature_node": {"detector": args.detector},
        "odometry_node": {"scale": args.scale, "camera_height": args.camera_height},
    }
    return {
        node: {name: value for name, value in parameters.items() if value is not None}
        for node, parameters in given.items()
    }


def _print(figures: dict[str, Any], picture: Path) -> None:
    counts = ", ".join(f"{count} {name}" for name, count in figures["status_counts"].items())
    print(f"{'poses':<17}{figures['poses']} from {figures['frames']} frames: {counts}")
    for label, template in _LINES:
        if not any(f"{{{name}" in template for name, value in figures.items() if value is None):
            print(f"{label:<17}{template.format(**figures)}")
    print(f"{'picture':<17}{picture}")
