"""The flags of every command that reads a sequence."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

from ..datasets.opening import DEMOS, OPTION_NAMES, open_sequence
from ..datasets.options import CAMERA_POSE_FORMS, DEFAULT_RATE, IMAGE_SCALES
from ..datasets.sequence import Frame, Sequence

DATA_HELP = (
    "a KITTI, EuRoC or TUM RGB-D sequence, a folder of images, a video, a bag, "
    f"or a rendered drive: {' or '.join(DEMOS)}"
)


def add_data_arguments(
    parser: argparse.ArgumentParser,
    default: str | None = None,
    data_help: str = DATA_HELP,
    imu: bool = True,
) -> None:
    """DATA, which is optional if it has a `default`, and the flags that describe it."""
    optional: dict[str, Any] = {} if default is None else {"nargs": "?", "default": default}
    parser.add_argument("data", metavar="DATA", help=data_help, **optional)
    add = parser.add_argument_group("data").add_argument
    add("--sequence", metavar="NN", help="which sequence or raw drive of KITTI")
    add("--camera", metavar="FILE", help='a calibration of any common tool, or "FX FY CX CY"')
    add(
        "--rescale-calibration",
        action="store_true",
        help="the calibration is for the same view at another image size",
    )
    add(
        "--camera-name",
        metavar="NAME",
        help="which of several cameras, as in cam1 or image_2; "
        "raw or rectified overrides what the topic's name says",
    )
    add("--topic", help="a bag's images, features or matches (default: the only such topic)")
    add("--camera-info-topic", metavar="TOPIC", help="default: the one beside --topic")
    add(
        "--ground-truth",
        metavar="SOURCE",
        help="a trajectory file, a topic, tf[:WORLD[:BODY]] or none (default: the data's own)",
    )
    add(
        "--camera-pose",
        metavar="POSE",
        help=f"the optical frame in the frame that the ground truth follows: {CAMERA_POSE_FORMS}",
    )
    add("--speed-topic", metavar="TOPIC", help="a bag's wheel odometry or twist")
    add("--depth-topic", metavar="TOPIC", help="a bag's registered depth, for --scale depth")
    add(
        "--depth-factor",
        type=float,
        metavar="N",
        help="depth units in a metre (default: 1000 for integers, 5000 in TUM RGB-D, 1 for floats)",
    )
    add("--right-topic", metavar="TOPIC", help="a bag's right images, for --scale stereo")
    add("--right-camera", metavar="FILE", help="their calibration, if --camera does not hold it")
    add("--baseline", type=float, metavar="METRES", help="in place of the calibration's")
    add(
        "--rate",
        type=float,
        metavar="HZ",
        help=f"frame rate of images or a video (default: their own times, or {DEFAULT_RATE:g})",
    )
    add("--start", type=int, metavar="N", help="first frame, counted from 0")
    add("--max-frames", type=int, metavar="N", help="stop after this many frames")
    add("--step", type=int, metavar="N", help="take every N-th frame")
    add("--skip-damaged", action="store_true", help="leave out frames that cannot be decoded")
    if not imu:
        return
    add = parser.add_argument_group("IMU", "each of these flags implies --imu").add_argument
    add("--imu", action="store_true", help="use the recording's IMU")
    add("--imu-topic", metavar="TOPIC", help="a bag's sensor_msgs/Imu (default: the only one)")
    add("--gyro-topic", metavar="TOPIC", help="the gyroscope, if it has a topic of its own")
    add("--accel-topic", metavar="TOPIC", help="the accelerometer, likewise")
    add(
        "--imu-file",
        metavar="CSV",
        help="rows of a time, the gyroscope's x y z in rad/s and the accelerometer's in m/s^2",
    )
    add(
        "--imu-calibration",
        action="append",
        metavar="FILE",
        help="mounting, noise or time shift, as Kalibr, OpenVINS or EuRoC has it; may be repeated",
    )
    add(
        "--imu-mounting",
        metavar='"X Y Z ROLL PITCH YAW"',
        help="the camera in the IMU's frame, in place of TF or a file; "
        "all zero looks along the IMU's x, with its z up",
    )


def sequence_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments of `open_sequence`."""
    values = {name: getattr(args, name, None) for name in OPTION_NAMES}
    if values["scale"] not in IMAGE_SCALES:
        del values["scale"]
    return {
        name: value for name, value in values.items() if value is not None and value is not False
    }


def open_from_arguments(args: argparse.Namespace, need_speed: bool = False) -> Sequence:
    """With `need_speed`, a bag's speed topic is looked for unless the user named one."""
    defaults = {"speed_topic": "auto"} if need_speed else {}
    return open_sequence(args.data, **(defaults | sequence_options(args)))


def frames_with_progress(sequence: Sequence) -> Iterable[Frame]:
    """Prints the sequence's notes, and shows a progress bar on a terminal."""
    for note in sequence.notes:
        print(note, file=sys.stderr)
    return tqdm(iter(sequence), total=sequence.frame_count, unit="frame", disable=None)
