"""An IMU's mounting, noise and time shift, from the files of Kalibr, EuRoC and their kin."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .. import FilePath
from .dialects import IMU_POSE, PREFIX, Dialect
from .entries import Entries, read_entries
from .reading import choose_camera, is_rectified_topic
from .record import Matrix, Size
from .stored_camera import StoredCamera, find_cameras

# Kalibr's names, then ORB-SLAM3's and OKVIS's for the same continuous-time densities.
NOISE_KEYS = {
    "gyroscope_noise_density": "NoiseGyro|sigma_g_c",
    "accelerometer_noise_density": "NoiseAcc|sigma_a_c",
    "gyroscope_random_walk": "GyroWalk|sigma_gw_c",
    "accelerometer_random_walk": "AccWalk|sigma_aw_c",
}
_SHIFT = ".timeshift_cam_imu | timeshift_cam_imu | td"  # all as t_imu = t_camera + shift
_NO_LENS = Dialect(tool="", mark=PREFIX + "T_(cam_imu|imu_cam)", intrinsics=".K", body=IMU_POSE)


@dataclass
class ImuCalibration:
    """`values` are the other fields of `Imu` that the files give. `sources` say which file did."""

    camera_from_imu: Matrix | None = None
    values: dict[str, float] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # by "mounting", "noise", "time shift"


def read_imu_calibration(
    paths: Iterable[FilePath],
    name: str | None = None,
    *,
    optional: Iterable[FilePath] = (),
    size: Size | None = None,
    source: str = "",
    rectification: Matrix | None = None,
) -> ImuCalibration:
    """A later file overrides an earlier one. The `optional` ones come first, and may say nothing.

    `name`, `size` and `source` choose among a file's cameras, as in `read_calibration`. The files
    mount the raw camera: for rectified images, `rectification` (4 x 4) turns it into theirs.
    """
    found, body_from_imu = ImuCalibration(), np.eye(4)
    body_from_camera, is_raw, is_body_the_imu = None, True, True
    for path, is_needed in [*((one, False) for one in optional), *((one, True) for one in paths)]:
        entries = _entries(path)
        values, pose = _noise(entries), None
        stored, place = StoredCamera(entries, _NO_LENS, {}), str(path)
        found.sources |= {"noise": place} if values else {}
        if cameras := _cameras(entries):
            choice = choose_camera(cameras, name, size, source, None)
            stored = choice.stored
            if choice.projection is not None:
                rectification = choice.camera_from_raw
            # The body of KITTI odometry is its first camera.
            if stored.dialect.tool != "KITTI" and (pose := choice.body_from_camera()) is not None:
                body_from_camera = pose @ choice.camera_from_raw
                is_body_the_imu = not stored.text(".T_BS")
                is_raw = not is_rectified_topic(stored.text(stored.dialect.topic))
                found.sources["mounting"] = place + (f" ({stored.name})" if cameras[1:] else "")
        elif (pose := stored.pose("T_BS")) is not None:  # EuRoC's imu0/sensor.yaml
            body_from_imu = pose
        if (shift := stored.numbers(_SHIFT, 1)) is not None:
            values["time_shift"], found.sources["time shift"] = float(shift[0]), place
        if is_needed and pose is None and not values:
            raise ValueError(
                f"{path} says nothing of an IMU: it has no T_cam_imu, T_imu_cam or T_BS, no "
                "timeshift_cam_imu, and no noise such as gyroscope_noise_density"
            )
        found.values |= values
    if body_from_camera is not None:
        body_from_imu = np.eye(4) if is_body_the_imu else body_from_imu
        mounting = np.asarray(np.linalg.solve(body_from_camera, body_from_imu), float)
        mounting = rectification @ mounting if is_raw and rectification is not None else mounting
        left, _, right = np.linalg.svd(mounting[:3, :3])  # removes the rounding of the text
        mounting[:3, :3], mounting[3] = left @ right, (0, 0, 0, 1)
        found.camera_from_imu = mounting
    return found


def _entries(path: FilePath) -> Entries:
    entries = read_entries(path)
    if "relative_config_imu" in entries:  # OpenVINS's settings name the file with the noise
        noise = read_entries(Path(path).parent / " ".join(entries["relative_config_imu"].fields))
        entries.add((key, noise[key]) for key in noise.keys)
    return entries


def _cameras(entries: Entries) -> list[StoredCamera]:
    for dialects in ((), (_NO_LENS,)):
        with suppress(ValueError):
            return find_cameras(entries, *dialects)
    return []


def _noise(entries: Entries) -> dict[str, float]:
    values = {}
    for name, others in NOISE_KEYS.items():
        keys = [key for key in entries.keys if re.fullmatch(rf"(?i)(.*\.)?({name}|{others})", key)]
        if keys:
            row = entries[min(keys)]  # imu0 of several
            if len(row.fields) != 1 or not 0 <= row.number(0) < 10:
                raise row.error(f"{min(keys)} must be one number from 0 to 10")
            if row.number(0):  # zero stands for unknown
                values[name] = row.number(0)
    return values
