"""The KITTI odometry benchmark, whole or one sequence of it."""

from __future__ import annotations

from pathlib import Path

from ..files.calibration import KITTI_CAMERAS, read_calibration
from ..geometry.poses import Pose
from .calibrating import calibrate, calibrate_pair
from .frame_times import frame_stamps
from .ground_truth import attach_truth_file
from .image_files import attach_folder, frame_numbers, image_recording, images_in, stored_shape
from .kitti_raw import open_kitti_raw, raw_drives
from .options import SequenceOptions, first_file
from .sequence import Recording

_OTHER_CAMERA = {
    f"image_{one}": f"image_{other}" for one, other in ("01", "10", "23", "32", "lr", "rl")
}


def is_kitti(path: Path) -> bool:
    is_camera = path.resolve().name in KITTI_CAMERAS and (path / "../calib.txt").is_file()
    return is_camera or bool(_image_folders(path) or _sequences(path) or raw_drives(path))


def open_kitti(path: Path, options: SequenceOptions) -> Recording:
    if raw_drives(path):
        return open_kitti_raw(path, options)
    options.refuse_topics("a KITTI sequence")
    folder = _image_folder(path, options)
    root = folder.parent
    files = images_in(folder)
    numbers = frame_numbers(files)
    stamps, note = frame_stamps(files, numbers, root / "times.txt", options)
    name = root.resolve().name
    recording = image_recording(f"KITTI {name}" if name.isdigit() else name, files, stamps)
    recording.notes += [f"Images: {folder}", note]
    camera = options.camera or first_file(root / "calib.txt")
    size, _ = stored_shape(files)
    mounting = calibrate(recording, options, camera, size, folder.name)
    other = root / _OTHER_CAMERA[folder.name]
    if other.is_dir():
        recording.note_unused(options, "stereo", f"the second camera, {other.name}")
    if options.scale == "stereo" and other.is_dir():
        attach_folder(recording, options, files, stamps, other)
        calibrate_pair(recording, options, camera, size, (folder.name, other.name))
    poses = first_file(
        root / "poses.txt", root / f"{name}.txt", root.resolve().parent.parent / f"poses/{name}.txt"
    )
    attach_truth_file(
        recording,
        options,
        mounting,
        own_file=poses,
        own_mounting=_offset_from_camera_0(folder),
        frame_numbers=numbers,
    )
    return recording


def _image_folder(path: Path, options: SequenceOptions) -> Path:
    wanted = None if options.sequence is None else str(options.sequence).zfill(2)
    camera = options.camera_name
    if sequences := _sequences(path):
        if wanted not in sequences and (wanted or len(sequences) > 1):
            problem = f"has no sequence {wanted}" if wanted else "has several sequences"
            raise ValueError(f"{path} {problem}; choose with --sequence: {', '.join(sequences)}")
        path = sequences[wanted or min(sequences)]
    else:
        if not _image_folders(path):
            path, camera = path.resolve().parent, camera or path.resolve().name
        if wanted not in (None, path.resolve().name):
            raise ValueError(f"{path} is a single sequence, and not the --sequence {wanted}")
    folders = _image_folders(path)
    if camera not in (None, *folders):
        raise ValueError(
            f"{path} has no camera {camera!r}; --camera-name takes {', '.join(folders)}"
        )
    return path / (camera or folders[0])


def _offset_from_camera_0(folder: Path) -> Pose | None:
    """The poses are those of camera 0; the others sit up to half a metre beside it."""
    calibration = folder.parent / "calib.txt"
    if KITTI_CAMERAS[folder.name] == "P0" or not calibration.is_file():
        return None
    return read_calibration(calibration, folder.name).body_from_camera


def _image_folders(sequence: Path) -> list[str]:
    return [name for name in KITTI_CAMERAS if (sequence / name).is_dir()]


def _sequences(root: Path) -> dict[str, Path]:
    """The sequences with images: the calibration download makes folders for all of them."""
    for folder in (root / "dataset/sequences", root / "sequences", root):
        found = {
            path.name: path for path in sorted(folder.glob("[0-9][0-9]")) if _image_folders(path)
        }
        if found:
            return found
    return {}
