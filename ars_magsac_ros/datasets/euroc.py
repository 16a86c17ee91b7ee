"""The EuRoC MAV layout, which TUM VI and others also use."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from ..files.calibration import read_calibration
from ..files.imu_table import read_imu_table
from .calibrating import calibrate, calibrate_pair
from .frame_times import read_image_list
from .ground_truth import attach_truth_file
from .image_files import attach_files, image_recording, stored_shape
from .inertial import ImuSource
from .options import SequenceOptions, first_file
from .sequence import Recording


def is_euroc(path: Path) -> bool:
    return _is_camera(path) or bool(_cameras(path))


def open_euroc(path: Path, options: SequenceOptions) -> Recording:
    options.refuse("a EuRoC sequence", "sequence", "rate")
    options.refuse_topics("a EuRoC sequence")
    cameras = _cameras(path) or {path.resolve().name: path.resolve()}
    name = options.camera_name or min(cameras)
    if name not in cameras:
        raise ValueError(f"{path} has no camera {name!r}; --camera-name takes {', '.join(cameras)}")
    folder = cameras[name]
    body = folder.parent.resolve()
    files, stamps = read_image_list(folder / "data.csv", folder / "data", unit_ns=1)
    recording = image_recording((body.parent if body.name == "mav0" else body).name, files, stamps)
    recording.notes.append(f"Images: {folder}")
    sensor = first_file(folder / "sensor.yaml")
    camera, (size, _) = options.camera or sensor, stored_shape(files)
    mounting = calibrate(recording, options, camera, size, name)
    if other := _other_camera(folder):
        recording.note_unused(options, "stereo", f"the second camera, {other.name}")
        if options.scale == "stereo":
            rights = read_image_list(other / "data.csv", other / "data", unit_ns=1)
            attach_files(recording, options, *rights)
            calibrate_pair(recording, options, camera, size, (name, other.name))
    table = min(body.glob("imu*/data.csv"), default=None)
    own = (sensor, table and first_file(table.with_name("sensor.yaml")))
    recording.imu_source = ImuSource(
        name=table.parent.name if table else "",
        samples=partial(read_imu_table, table) if table else None,
        files=tuple(filter(None, own)),
    )
    poses = first_file(body / "state_groundtruth_estimate0/data.csv", body / "mocap0/data.csv")
    if mounting is None and poses is not None and sensor is not None:
        mounting = read_calibration(sensor).body_from_camera
    attach_truth_file(recording, options, mounting, own_file=poses, own_mounting=mounting)
    return recording


def _other_camera(folder: Path) -> Path | None:
    """cam0 goes with cam1, and cam2 with cam3."""
    number = folder.name.removeprefix("cam")
    other = folder.with_name(f"cam{int(number) ^ 1}") if number.isdecimal() else None
    return other if other and _is_camera(other) else None


def _is_camera(folder: Path) -> bool:
    return (folder / "data.csv").is_file() and (folder / "data").is_dir()


def _cameras(path: Path) -> dict[str, Path]:
    body = path / "mav0" if (path / "mav0").is_dir() else path
    return {folder.name: folder for folder in sorted(body.glob("cam*")) if _is_camera(folder)}
