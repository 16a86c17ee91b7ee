"""Recognises a sequence from its path."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..files import FilePath
from ..files.calibration import baseline_warning
from .bags.paths import is_bag, storage_files
from .demo_drive import ROUTES, open_demo_drive
from .euroc import is_euroc, open_euroc
from .image_folders import image_folder, open_image_folder
from .inertial import attach_imu
from .kitti import is_kitti, open_kitti
from .options import IMAGE_SCALES, IMU_TOPICS, SequenceOptions
from .sequence import Recording, Sequence
from .tum import is_tum, open_tum
from .video import VIDEO_SUFFIXES, open_video

DEMO = "demo"
DEMOS = tuple(ROUTES)
OPTION_NAMES = tuple(field.name for field in fields(SequenceOptions))
_LAYOUTS = {
    "depth": "depth; that takes a depth.txt, a folder depth beside the images' folder, or a bag",
    "stereo": "second camera; that takes a KITTI or EuRoC sequence with both, folders such as "
    "left and right, a bag, or frames twice as wide as a stereo calibration",
}


def open_sequence(path: FilePath, **options: Any) -> Sequence:
    """The frames of a data set, folder, video or bag; or of a rendered drive, one of `DEMOS`.

    `options` are those of `SequenceOptions`. None and "" stand for the default.
    """
    if unknown := sorted(set(options) - set(OPTION_NAMES)):
        raise ValueError(f"unknown option {unknown[0]!r}; there are {', '.join(OPTION_NAMES)}")
    given = SequenceOptions(
        **{
            name: value
            for name, value in options.items()
            if not (value is None or (isinstance(value, str) and not value))
        }
    )
    recording = _recording(os.fspath(path), given)
    if given.scale in IMAGE_SCALES and not (recording.companion or recording.rig):
        raise ValueError(f"--scale {given.scale}: {recording.name} has no {_LAYOUTS[given.scale]}")
    if recording.rig and not given.baseline:
        warning = baseline_warning(recording.rig.right_from_left)
        recording.notes += [f"Warning: {warning}"] if warning else []
    if given.uses_imu:
        attach_imu(recording, given)
    elif name := recording.imu_source.name:
        recording.notes.append(f"Not used: the IMU ({name}); --imu uses it")
    return Sequence(recording, given.rows, given.skip_damaged, given.rescale_calibration)


def _recording(name: str, options: SequenceOptions) -> Recording:
    if name in DEMOS:
        return _demo(name, options)
    path = Path(name).expanduser()
    if not name or not path.exists():
        raise ValueError(f"{name or 'the empty path'} does not exist")
    if path.name == "metadata.yaml":
        path = path.parent
    reader = reader_for(path)
    if reader is None:
        inside = sorted(path.iterdir())[:100] if path.is_dir() else []
        names = [one.name for one in inside if os.access(one, os.R_OK) and reader_for(one)]
        raise ValueError(
            f"{path} is not a KITTI, EuRoC or TUM RGB-D sequence, a folder of images, a video or "
            "a bag" + (f"; inside it are {', '.join(names)}" if names else "")
        )
    return reader(path, options)


def reader_for(path: Path) -> Callable[[Path, SequenceOptions], Recording] | None:
    if not path.is_dir():
        is_video = path.suffix.lower() in VIDEO_SUFFIXES
        return open_video if is_video else _bag if is_bag(path) else None
    layouts = (
        (is_euroc, open_euroc),
        (is_tum, open_tum),
        (is_kitti, open_kitti),
        (is_bag, _bag),
        (image_folder, open_image_folder),
        (storage_files, _bag),
    )
    return next((reader for recognises, reader in layouts if recognises(path)), None)


def _bag(path: Path, options: SequenceOptions) -> Recording:
    from .bags.recording import open_bag  # only bags need rosbags

    return open_bag(path, options)


def _demo(name: str, options: SequenceOptions) -> Recording:
    kind = "the demo drive"
    options.refuse(kind, "sequence", "camera", "camera_name", "camera_pose", "rate")
    options.refuse(kind, "topic", "camera_info_topic", "depth_topic", "depth_factor")
    options.refuse(kind, "right_topic", "right_camera", "baseline", *IMU_TOPICS)
    recording = open_demo_drive(ROUTES[name], options.scale)
    if options.truth_name == "none":
        recording.truth = None
    else:
        options.refuse(kind, "ground_truth")
    return recording
