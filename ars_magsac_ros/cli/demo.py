"""`ars-magsac demo`: the nodes of kitti.launch.py over real DDS, with a report and a picture."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..datasets.opening import DEMO
from ..datasets.sequence import Sequence
from ..features import DETECTORS
from ..files.atomic import write_text
from ..files.ownership import check_ours
from ..nodes.startup.plan import FEATURES, MAP_OPTIONS, ODOMETRY, PLAYER, config_for, plan_nodes
from ..odometry import SCALE_SOURCES
from ..offline.description import checked_camera_height
from .data_arguments import add_data_arguments, open_from_arguments, sequence_options

FORMAT, VERSION = "ars_magsac_demo", 1
_LINES = (
    ("median features", "median_features_ms", "{:.1f} ms a frame"),
    ("rate", "poses_per_second", "{:.1f} poses a second"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: %(default)s")
    add("--detector", choices=DETECTORS, help="default: rootsift")
    add("--scale", choices=SCALE_SOURCES, help="default: camera_height for drives, otherwise none")
    add("--camera-height", type=float, metavar="METRES", help="of the camera above the ground")
    add("--fast", action="store_true", help="play as fast as the nodes can go, not in real time")
    add("--loops", action="store_true", help="close loops; DATA demo-block has one")
    add("--save-map", metavar="FILE", help="write the map at the end")
    add("--map", metavar="FILE", help="start from a saved map")
    add("--localise", action="store_true", help="leave that map unchanged")
    add_data_arguments(parser, default=DEMO)


def run(args: argparse.Namespace) -> int:
    from ..demo.observer import play_through
    from ..demo.results import DemoResults  # these need ROS, which --help does not

    record, picture = args.out / "demo.json", args.out / "demo.png"
    check_ours(record, FORMAT, [picture])
    sequence = _checked_sequence(args)
    nodes = plan_nodes(config_for(args.data), _overrides(args))
    is_labelled = "synthetic" in sequence.name or not sequence.synthetic
    title = sequence.name if is_labelled else f"{sequence.name} (synthetic)"
    print(f"{title}: player_node -> feature_node -> pose_node -> odometry_node", flush=True)

    pairs = sequence.frame_count and sequence.frame_count - (sequence.content != "matches")
    with tqdm(total=pairs, unit="pose", mininterval=0.2 if sys.stderr.isatty() else 5) as bar:
        seen = play_through(nodes, bar.update, (pairs or 40) // 2 + 1)

    results = DemoResults(args.out, seen)
    figures = results.figures()
    header = {"format": FORMAT, "version": VERSION, "name": title, "synthetic": sequence.synthetic}
    write_text(record, json.dumps(header | figures, indent=2) + "\n")
    results.save_picture(picture, title)
    print(seen.summary, end="")
    for label, name, form in _LINES:
        if figures[name] is not None:
            print(f"{label:<19}{form.format(figures[name])}")
    print(f"{'picture':<19}{picture}")
    return 0


def _checked_sequence(args: argparse.Namespace) -> Sequence:
    """Says at once what the nodes could only say in their diagnostics."""
    args.scale = args.scale or (None if args.camera_height is None else "camera_height")
    if args.camera_height is not None and args.scale != "camera_height":
        print(f"--camera-height is not used: the scale source is {args.scale}", file=sys.stderr)
    args.imu |= args.scale == "imu"
    sequence = open_from_arguments(args, need_speed=args.scale == "speed")
    if next(iter(sequence)).camera is None:
        raise ValueError(f"{sequence.name} has no calibration: give one with --camera FILE")
    if sequence.frame_count == 1 and sequence.content != "matches":
        raise ValueError(f"{sequence.name} has one frame, and a pose needs two")
    if args.scale != "camera_height":  # whose height may come from the config
        checked_camera_height(sequence, args.scale, None)
    return sequence


def _overrides(args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    options = sequence_options(args)
    options["frame_rate"] = options.pop("rate", None)
    options["imu_calibration"] = ",".join(args.imu_calibration or ()) or None
    player = {**options, "dataset": args.data, "out": str(args.out)}
    if args.scale == "speed":
        player.setdefault("speed_topic", "auto")
    mapping = {name: getattr(args, name) or None for name in MAP_OPTIONS}
    given = {
        PLAYER: {**player, "rate": 0.0 if args.fast else None},
        FEATURES: {"detector": args.detector},
        ODOMETRY: {"scale": args.scale, "camera_height": args.camera_height, **mapping},
    }
    return {
        node: {name: value for name, value in parameters.items() if value is not None}
        for node, parameters in given.items()
    }
