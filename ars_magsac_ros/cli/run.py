"""`ars-magsac run`: visual odometry on a sequence or bag, offline, with a report."""

from __future__ import annotations

import argparse
import signal
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import takewhile
from pathlib import Path

from ..datasets.sequence import Frame, Sequence
from ..estimate import estimate_relative_pose
from ..features import match_features
from ..features.factory import LEARNED
from ..geometry.mounting import parse_mounting
from ..odometry import SCALE_SOURCES, FrontEnd, Imu, Odometry
from ..odometry.front_end import DEFAULT_MIN_PARALLAX
from ..offline.description import checked_camera_height, describe, weights_hash
from ..offline.map_results import MapResult
from ..offline.run_folder import RunFolder
from ..offline.run_pipeline import Pipeline
from ..offline.self_calibration import find_focal_length
from ..slam import Slam, check_map_path
from .data_arguments import add_data_arguments, frames_with_progress, open_from_arguments
from .estimator_arguments import add_estimator_arguments, options_from_arguments
from .feature_arguments import add_feature_arguments, detector_from_arguments, mask_from_arguments
from .unused import defaults_of, unused_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    add = parser.add_argument_group("odometry").add_argument
    add(
        "--scale",
        choices=SCALE_SOURCES,
        help="where lengths come from (default: camera_height with --camera-height, "
        "else imu with --imu, else none)",
    )
    add("--camera-height", type=float, metavar="METRES", help="of the camera above the ground")
    add(
        "--mounting",
        metavar='"X Y Z ROLL PITCH YAW"',
        help="the camera on the robot, as for odometry_node; tells camera_height which way is "
        "down (without it: the image's bottom), and speed where the wheels are",
    )
    add(
        "--min-parallax",
        type=float,
        default=DEFAULT_MIN_PARALLAX,
        metavar="PIXELS",
        help="hold the reference frame until then (default: %(default)s)",
    )
    add = parser.add_argument_group("loops and maps").add_argument
    add("--loops", action="store_true", help="close loops, and write the corrected path too")
    add("--save-map", type=Path, metavar="FILE", help="also write the map at the end")
    add("--map", type=Path, metavar="FILE", help="find the camera in this map, and go on mapping")
    add("--localise", action="store_true", help="with --map: leave the map as it is")
    add_data_arguments(parser)
    add_feature_arguments(parser, for_video=True)
    add_estimator_arguments(parser)


def run(args: argparse.Namespace) -> int:
    args.scale = args.scale or ("none" if args.camera_height is None else "camera_height")
    args.imu |= args.scale == "imu"
    sequence = open_from_arguments(args, need_speed=args.scale == "speed")
    if sequence.imu and args.scale == "none":
        args.scale = "imu"
    args.camera_height = checked_camera_height(sequence, args.scale, args.camera_height)
    pipeline = _pipeline(args, sequence.imu)
    focal = None
    if (first := next(iter(sequence))).camera is None:
        focal = find_focal_length(
            sequence, first, lambda image: pipeline.detect(image, pipeline.mask)
        )
        calibrated = argparse.Namespace(**vars(args) | {"camera": focal.camera()})
        sequence = open_from_arguments(calibrated, need_speed=args.scale == "speed")
        sequence.notes.append(str(focal))
    sequence.notes += unused_flags(
        args, defaults_of(add_arguments), _without_effect(args, sequence)
    )
    description = describe(sequence, args.scale, vars(args) | {"out": None})
    description["weights_sha256"] = weights_hash(args.weights, args.prior or "network")
    if focal:
        description |= {"focal_length_px": focal.pixels, "focal_length_sigma_px": focal.sigma}
    slam = pipeline.slam = _slam(args, sequence, pipeline.odometry)
    folder = RunFolder(
        args.out, description, lambda: MapResult.of(slam) if slam else None, sequence.images_at
    )
    wall, cpu = time.perf_counter(), time.process_time()
    with _deferred_signals() as signals, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the matches contradict")  # the summary counts them
        frames: Iterable[Frame] = takewhile(lambda _: not signals, frames_with_progress(sequence))
        try:
            for result in pipeline.results(frames):
                folder.add(result)
                count = folder.summary.pairs + 1
                description["wall_ms"] = 1e3 * (time.perf_counter() - wall) / count
                description["cpu_ms"] = 1e3 * (time.process_time() - cpu) / count
        except (ValueError, OSError) as error:
            if folder.summary.pairs:
                _finish(folder, str(error), slam, args.save_map)
            raise
        stop = signals[0] if signals else None
        if folder.summary.pairs:
            _finish(folder, f"interrupted by {stop.name}" if stop else None, slam, args.save_map)
        elif stop is None:
            raise ValueError(f"{sequence.name} gives no pair of frames, which odometry needs")
    return 128 + stop if stop else 0


def _slam(args: argparse.Namespace, sequence: Sequence, odometry: Odometry) -> Slam | None:
    if args.localise and args.map is None:
        raise ValueError("--localise needs --map FILE")
    if args.save_map is not None:
        if args.localise:
            raise ValueError("--save-map does not apply with --localise, which changes no map")
        check_map_path(args.save_map)
    if not (args.loops or args.save_map or args.map):
        return None
    if sequence.content not in ("images", "features"):
        raise ValueError(
            f"loops and maps need descriptors, but {sequence.name} holds {sequence.content}"
        )
    return Slam(odometry, map=args.map, localise=args.localise)


def _finish(
    folder: RunFolder, stopped_by: str | None, slam: Slam | None, file: Path | None
) -> None:
    """The map comes first, as it is quick; the results are written even if it cannot be."""
    try:
        if slam is not None:
            slam.finish()
            if file is not None:
                slam.save(file)
                print(f"{'map':<19}{file}, {slam.keyframe_count} keyframes")
    finally:
        print(folder.finish(stopped_by))


def _without_effect(args: argparse.Namespace, sequence: Sequence) -> dict[str, str]:
    """The flags that these data and the other flags leave idle, each with the reason."""
    reasons = {}
    if sequence.content != "images":
        idle = defaults_of(partial(add_feature_arguments, for_video=True))
        if sequence.content == "features":
            del idle["max_snn_ratio"]
        names = [*idle, "min_parallax"] if sequence.content == "matches" else idle
        reasons = dict.fromkeys(names, f"{sequence.name} holds {sequence.content}, not images")
    if args.scale != "camera_height":
        reasons["camera_height"] = f"the scale comes from --scale {args.scale}"
    if args.scale != "speed":
        reasons["speed_topic"] = "that takes --scale speed"
    if args.prior not in (None, "network") and args.detector not in LEARNED:
        reasons["device"] = f"--prior {args.prior} and --detector {args.detector} run no network"
    return reasons


def _pipeline(args: argparse.Namespace, imu: Imu | None) -> Pipeline:
    mounting = None if args.mounting is None else parse_mounting(args.mounting)
    match = partial(match_features, max_snn_ratio=args.max_snn_ratio)
    return Pipeline(
        detect=detector_from_arguments(args).detect,
        mask=mask_from_arguments(args),
        front_end=FrontEnd(match, min_parallax=args.min_parallax),
        estimate=partial(estimate_relative_pose, **options_from_arguments(args)),
        odometry=Odometry(
            args.scale, camera_height=args.camera_height, base_from_camera=mounting, imu=imu
        ),
    )


@contextmanager
def _deferred_signals() -> Iterator[list[signal.Signals]]:
    """Lets the frame in hand finish after SIGINT or SIGTERM. A second signal acts at once."""
    received: list[signal.Signals] = []

    def note(number: int, _: object) -> None:
        received.append(signal.Signals(number))
        signal.signal(number, before[received[-1]])

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
