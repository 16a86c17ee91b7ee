"""KITTI's raw drives, whose `oxts` holds the IMU's samples, and its poses as ground truth."""

from __future__ import annotations

import math
import re
from calendar import timegm
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..files.calibration import read_calibration
from ..files.imu_table import ImuSample
from ..files.table import Row, read_rows
from ..geometry.poses import Pose, make_pose
from .calibrating import calibrate, calibrate_pair
from .frame_times import append_later, checked_repeats, frame_stamps, stamps_of_frames
from .ground_truth import attach_truth_file, missing_mounting, stamped_truth
from .image_files import attach_folder, frame_numbers, image_recording, images_in, stored_shape
from .inertial import ImuSource
from .options import SequenceOptions, first_file
from .sequence import Recording

_CAMERAS = ("image_00", "image_02", "image_01", "image_03")  # in the order of preference
_EARTH_RADIUS = 6_378_137.0  # metres, at the equator of WGS 84


def raw_drives(path: Path) -> list[Path]:
    """The drive that the path is or lies in, or else those of a day or of the whole data set."""
    here = path.resolve()
    for drive in (path, *(one.parent for one in (here, here.parent) if one.name in _CAMERAS)):
        if _cameras(drive):
            return [drive]
    below = [*path.glob("*_drive_*"), *path.glob("20??_??_??/*_drive_*")]
    return sorted(drive for drive in below if _cameras(drive))


def open_kitti_raw(path: Path, options: SequenceOptions) -> Recording:
    options.refuse_topics("a KITTI drive")
    drive = _drive(path, options.sequence)
    cameras = _cameras(drive)
    in_path = [part for part in path.resolve().parts[-2:] if part in cameras]
    name = options.camera_name or (in_path or cameras)[0]
    if name not in cameras:
        raise ValueError(
            f"{drive} has no camera {name!r}; --camera-name takes {', '.join(cameras)}"
        )
    files = images_in(drive / name / "data")
    numbers, times = frame_numbers(files), drive / name / "timestamps.txt"
    if options.rate is None and times.is_file():
        stamps, note = stamps_of_frames(_read_dates(times), numbers, times), f"Times: {times}"
    else:
        stamps, note = frame_stamps(files, numbers, drive / "times.txt", options)
    recording = image_recording(f"KITTI {drive.resolve().name}", files, stamps)
    recording.notes += [f"Images: {drive / name}", note]
    own = first_file(*(one / "calib_cam_to_cam.txt" for one in (drive, drive.resolve().parent)))
    size, _ = stored_shape(files)
    mounting = calibrate(recording, options, options.camera or own, size, name)
    other = f"image_0{int(name[-1]) ^ 1}"
    if other in cameras:
        recording.note_unused(options, "stereo", f"the second camera, {other}")
    if options.scale == "stereo" and other in cameras:
        attach_folder(recording, options, files, stamps, drive / other / "data")
        calibrate_pair(recording, options, options.camera or own, size, (name, other))
    oxts = sorted(drive.glob("oxts/data/[0-9]*.txt"))
    if oxts:
        recording.imu_source = _imu(drive, own, options)
    if options.truth_name is not None or not oxts:
        attach_truth_file(recording, options, mounting, frame_numbers=numbers)
        return recording
    if options.camera is not None and own is not None:
        mounting = read_calibration(own, name).body_from_camera
    given = options.mounting(mounting)
    mounting = mounting if given is None else given
    if mounting is None:
        recording.notes.append(f"Ground truth: none, because {missing_mounting('oxts')}")
        return recording
    samples = _oxts_times(oxts, dict(zip(numbers, stamps, strict=True)), options)
    recording.truth = stamped_truth(partial(_oxts_poses, samples), mounting)
    recording.notes.append(f"Ground truth: {drive / 'oxts'}")
    return recording


def _cameras(drive: Path) -> list[str]:
    return [name for name in _CAMERAS if (drive / name / "data").is_dir()]


def _drive(path: Path, wanted: str | int | None) -> Path:
    drives = raw_drives(path)
    names = [one.name or one.resolve().name for one in drives]
    fitting = [
        drive
        for drive, name in zip(drives, names, strict=True)
        if wanted in (None, name) or f"_drive_{str(wanted).zfill(4)}_" in name
    ]
    if len(fitting) != 1:
        problem = "has several drives" if fitting else f"has no drive {wanted}"
        raise ValueError(f"{path} {problem}; choose with --sequence: {', '.join(names)}")
    return fitting[0]


def _read_dates(path: Path, rising: bool = True) -> list[int]:
    """Rows such as 2011-09-26 13:04:32.351950336, which name no time zone: UTC is assumed."""
    stamps: list[int] = []
    for row in read_rows(path):
        date, _, fraction = " ".join(row.fields).partition(".")
        try:
            if not re.fullmatch("[0-9]{1,9}", fraction):
                raise ValueError(fraction)
            seconds = timegm(datetime.fromisoformat(date).timetuple())
        except ValueError:
            raise row.error("is not a time such as 2011-09-26 13:04:32.351950336") from None
        stamp = seconds * 1_000_000_000 + int(fraction.ljust(9, "0"))
        if rising:
            append_later(stamps, stamp, row)
        else:
            stamps.append(stamp)
    return checked_repeats(stamps, path) if rising else stamps


def _oxts_times(
    files: list[Path], frames: dict[int, int], options: SequenceOptions
) -> list[tuple[int, Path]]:
    """A synchronised drive has one file for each frame. The others have their own 100 Hz clock."""
    folder, numbers = files[0].parents[1], frame_numbers(files)
    if not folder.resolve().parent.name.endswith("_extract"):
        return [(frames[n], file) for n, file in zip(numbers, files, strict=True) if n in frames]
    options.refuse("a drive that is not synchronised, unless with --ground-truth none", "rate")
    times = folder / "timestamps.txt"
    # That clock steps back now and then, and such poses are passed over.
    stamps = stamps_of_frames(_read_dates(times, rising=False), numbers, times)
    return list(zip(stamps, files, strict=True))


def _oxts_record(file: Path) -> Row:
    row = next(read_rows(file), None)
    if row is None:
        raise ValueError(f"{file} is truncated: it is empty")
    row.expect(30, "an OXTS record; is the file truncated?")
    return row


def _imu(drive: Path, calibration: Path | None, options: SequenceOptions) -> ImuSource:
    """A synchronised drive has a sample for each frame, and its unsynchronised twin has ten."""
    if options.uses_imu and options.imu_file is None:
        options.refuse("a drive with --imu, whose samples have their own times", "rate")
    twin = drive.resolve().with_name(drive.resolve().name.replace("_sync", "_extract")) / "oxts"
    folder = twin if (twin / "data").is_dir() else drive / "oxts"
    files = () if calibration is None else (calibration,)
    return ImuSource(name=str(folder), samples=partial(_oxts_samples, folder), files=files)


def _oxts_samples(folder: Path) -> Iterator[ImuSample]:
    files, times = sorted(folder.glob("data/[0-9]*.txt")), folder / "timestamps.txt"
    stamps = stamps_of_frames(_read_dates(times, rising=False), frame_numbers(files), times)
    for stamp, file in zip(stamps, files, strict=True):
        row = _oxts_record(file)  # in the vehicle's axes; the next three of each are levelled
        yield stamp, tuple(row.numbers(17, 20)), tuple(row.numbers(11, 14))


def _oxts_poses(samples: list[tuple[int, Path]]) -> Iterator[tuple[int, Pose]]:
    """The IMU's poses in a Mercator projection that is true to scale at the first one: x east,
    y north, z up (Geiger et al., "Vision meets robotics: the KITTI dataset", IJRR 2013)."""
    radius, origin = 0.0, None
    for stamp, file in samples:
        row = _oxts_record(file)
        latitude, longitude, altitude, roll, pitch, yaw = row.numbers(0, 6)
        if not abs(latitude) < 90:
            raise row.error(f"{latitude:g} is not a latitude")
        north, east = math.radians(latitude), math.radians(longitude)
        radius = radius or _EARTH_RADIUS * math.cos(north)
        position = np.array([radius * east, radius * math.asinh(math.tan(north)), altitude])
        origin = position if origin is None else origin
        rotation = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix()
        yield stamp, make_pose(rotation, position - origin)
