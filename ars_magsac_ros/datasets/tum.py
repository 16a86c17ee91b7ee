"""The TUM RGB-D layout."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..camera import Camera
from .calibrating import calibrate
from .frame_times import read_image_list
from .ground_truth import attach_truth_file
from .image_files import attach_files, image_recording, stored_shape
from .options import SequenceOptions, first_file
from .sequence import Recording

# The downloads hold no calibration. These are the published ones: fx, fy, cx, cy, then distortion.
_KINECTS: dict[str, tuple[float, ...]] = {
    "1": (517.3, 516.5, 318.6, 255.3, 0.2624, -0.9531, -0.0054, 0.0026, 1.1633),
    "2": (520.9, 521.0, 325.1, 249.7, 0.2312, -0.7849, -0.0033, -0.0001, 0.9172),
    "3": (535.4, 539.2, 320.1, 247.6),
}


def is_tum(path: Path) -> bool:
    return (path / "rgb.txt").is_file()


def open_tum(path: Path, options: SequenceOptions) -> Recording:
    options.refuse("a TUM RGB-D sequence", "sequence", "rate")
    options.refuse_topics("a TUM RGB-D sequence")
    files, stamps = read_image_list(path / "rgb.txt", path, unit_ns=1_000_000_000)
    recording = image_recording(path.resolve().name, files, stamps)
    camera = options.camera or first_file(path / "camera.yaml")
    if (path / "depth.txt").is_file():
        recording.note_unused(options, "depth", f"the depth of {path / 'depth.txt'}")
        if options.scale == "depth":
            depths = read_image_list(path / "depth.txt", path, unit_ns=1_000_000_000)
            attach_files(recording, replace(options, camera=camera), *depths, integers=5000)
    if camera is None and (kinect := re.search(r"(?:freiburg|\bfr)([123])", recording.name)):
        fx, fy, cx, cy, *distortion = _KINECTS[kinect[1]]
        camera = Camera([fx, 0, cx, 0, fy, cy, 0, 0, 1], 640, 480, distortion=distortion)
        recording.notes.append(f"Calibration: the published one of freiburg{kinect[1]}")
    size, _ = stored_shape(files)
    mounting = calibrate(recording, options, camera, size, name=options.camera_name)
    poses = first_file(path / "groundtruth.txt")  # of the colour camera's optical frame
    attach_truth_file(recording, options, mounting, own_file=poses, own_mounting=np.eye(4))
    return recording
