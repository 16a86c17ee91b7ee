"""A plain folder of images, perhaps beside one of depth or right images."""

from __future__ import annotations

from pathlib import Path

from ..files.images import list_images
from .calibrating import calibrate, calibrate_pair
from .frame_times import frame_stamps
from .ground_truth import attach_truth_file
from .image_files import attach_folder, image_recording, stored_shape
from .options import SequenceOptions, first_file
from .sequence import Recording
from .stereo_names import right_names

_IMAGES = ("rgb", "color", "colour", "image", "images")
_DEPTHS = ("depth", "depths")


def image_folder(path: Path) -> Path | None:
    """The folder itself, or the one in it that has depth, a right camera or times.txt beside it."""
    if list_images(path):
        return path
    inside = [
        one
        for one in sorted(path.iterdir())
        if one.is_dir()
        and (
            _beside(one, "stereo")
            or (one.name in _IMAGES and (_beside(one, "depth") or (path / "times.txt").is_file()))
        )
    ]
    return inside[0] if len(inside) == 1 and list_images(inside[0]) else None


def open_image_folder(path: Path, options: SequenceOptions) -> Recording:
    options.refuse("a folder of images", "sequence")
    options.refuse_topics("a folder of images")
    folder = image_folder(path) or path
    files = list_images(folder)
    times = folder / "times.txt"
    if folder != path or folder.resolve().name == "images":  # as DSO has it
        times = first_file(times, folder.resolve().parent / "times.txt") or times
    stamps, note = frame_stamps(files, range(len(files)), times, options)
    recording = image_recording(path.resolve().name, files, stamps)
    recording.notes += [note] if folder == path else [f"Images: {folder}", note]
    size, turn = stored_shape(files)
    source, name = folder.resolve().name, options.camera_name
    mounting = calibrate(recording, options, options.camera, size, source, name, turn)
    for scale, sensor in (("depth", "the depth in"), ("stereo", "the second camera in")):
        if other := _beside(folder.resolve(), scale):
            recording.note_unused(options, scale, f"{sensor} {other}")
    if other := _beside(folder.resolve(), options.scale):
        attach_folder(recording, options, files, stamps, other)
        if options.scale == "stereo":
            calibrate_pair(recording, options, options.camera, size, (source, other.name), name)
    attach_truth_file(recording, options, mounting)
    return recording


def _beside(folder: Path, scale: str | None) -> Path | None:
    names = _DEPTHS if scale == "depth" else right_names(folder.name) if scale == "stereo" else ()
    found = (folder.parent / name for name in names if name != folder.name)
    return next((one for one in found if one.is_dir()), None)
