"""Gives a recording its camera, or its stereo pair, from a calibration that fits its images."""

from __future__ import annotations

import numpy as np

from ..camera import Camera
from ..files import FilePath
from ..files.calibration import (
    fit_calibration,
    pair_half,
    read_calibration,
    read_stereo_calibration,
    unused_turn_note,
)
from ..geometry.poses import Pose
from ..messages.stereo import Rig
from .options import SequenceOptions
from .sequence import Recording

Size = tuple[int, int]


def calibrate(
    recording: Recording,
    options: SequenceOptions,
    camera: FilePath | Camera | None,
    size: Size | None,
    source: str = "",
    name: str | None = None,
    turn: int = 0,
) -> Pose | None:
    """Sets the recording's camera. Returns its pose on the body, if a file gives that.

    `size` and `turn` are the images' stored size and rotation flag. `source`, their topic or
    folder, picks one of a file's cameras unless `name` does.
    """
    recording.camera_name, recording.source = name, source
    if camera is None:
        recording.notes += [unused_turn_note(turn)] if turn else []
        return None
    rescale = options.rescale_calibration
    if isinstance(camera, Camera):
        size = size or (camera.width, camera.height)
        found = fit_calibration(camera, size, turn=turn, rescale=rescale)
    else:
        if (
            size
            and recording.content == "images"
            and _split(recording, options, camera, size, name)
        ):
            size = recording.half
            source = recording.source = source or "left"
        found = read_calibration(camera, name, size=size, turn=turn, source=source, rescale=rescale)
        recording.notes.append(
            f"Calibration: {camera}" + (f" ({found.name})" if found.name else "")
        )
    recording.camera, recording.turn = Camera(*found.arguments), found.turn
    recording.notes += found.notes
    if recording.half and options.scale == "stereo":
        calibrate_pair(recording, options, camera, size, (source, ""), name)
    return found.body_from_camera


def _split(
    recording: Recording, options: SequenceOptions, camera: FilePath, size: Size, name: str | None
) -> bool:
    """Whether each frame holds both views of a stereo pair, which the recording is then told."""
    given = {"right_path": options.right_camera, "baseline": options.baseline}
    recording.half = pair_half(camera, size, name, rescale=options.rescale_calibration, **given)
    if recording.half:
        width, height = recording.half
        recording.notes.append(f"Each frame holds a stereo pair's two views of {width} x {height}")
        recording.note_unused(options, "stereo", "the second view")
    return recording.half is not None


def calibrate_pair(
    recording: Recording,
    options: SequenceOptions,
    camera: FilePath | Camera | None,
    size: Size | None,
    sources: tuple[str, str],
    name: str | None = None,
) -> None:
    """Sets the rig, from the file or the files that describe both cameras."""
    if camera is None or isinstance(camera, Camera):
        raise ValueError(f"--scale stereo: give the calibration of {recording.name} with --camera")
    found = read_stereo_calibration(
        camera,
        (name, None),
        right_path=options.right_camera,
        size=size,
        sources=sources,
        rescale=options.rescale_calibration,
        baseline=options.baseline,
    )
    left, right = Camera(*found.left.arguments), Camera(*found.right.arguments)
    recording.camera, recording.rig = left, Rig(left, right, found.right_from_left)
    recording.notes.append(f"Baseline: {np.linalg.norm(found.right_from_left[:3, 3]):.4g} m")


def fit_notes(camera: Camera, size: Size | None, options: SequenceOptions) -> list[str]:
    """What there is to say about a CameraInfo's fit. Each frame is fitted as it is read."""
    if size is None or not options.rescale_calibration:
        return []
    return list(fit_calibration(camera, size, rescale=True).notes)
