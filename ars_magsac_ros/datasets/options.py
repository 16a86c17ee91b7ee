"""What a user can say about a sequence besides its path."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..camera import Camera
from ..files import FilePath
from ..geometry.poses import Pose, pose_from_quaternion

DEFAULT_RATE = 10.0
_SCALE_OPTIONS = {
    "depth": ("depth_topic", "depth_factor"),
    "stereo": ("right_topic", "right_camera", "baseline"),
}
IMU_TOPICS = ("imu_topic", "gyro_topic", "accel_topic")
IMU_OPTIONS = (*IMU_TOPICS, "imu_file", "imu_calibration", "imu_mounting")
IMAGE_SCALES = tuple(_SCALE_OPTIONS)
CAMERA_POSE_FORMS = '"X Y Z QX QY QZ QW", identity or calibration'


@dataclass(frozen=True, kw_only=True)
class SequenceOptions:
    """The flags of docs/data.md, with underscores."""

    sequence: str | int | None = None
    camera: FilePath | Camera | None = None
    camera_name: str | None = None
    topic: str | None = None
    camera_info_topic: str | None = None
    ground_truth: FilePath | None = None
    camera_pose: str | Sequence[float] | None = None
    speed_topic: str | None = None
    scale: str | None = None  # "depth" and "stereo" are read along with the images
    depth_topic: str | None = None
    depth_factor: float | None = None
    right_topic: str | None = None
    right_camera: FilePath | None = None
    baseline: float | None = None
    imu: bool = False  # implied by each of the options below
    imu_topic: str | None = None
    gyro_topic: str | None = None
    accel_topic: str | None = None
    imu_file: FilePath | None = None
    imu_calibration: FilePath | Sequence[FilePath] | None = None
    imu_mounting: str | None = None
    rescale_calibration: bool = False
    rate: float | None = None
    start: int = 0
    max_frames: int | None = None
    step: int = 1
    skip_damaged: bool = False

    def __post_init__(self) -> None:
        for name, least in (("start", 0), ("step", 1), ("max_frames", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int) and least <= value < 2**31):
                raise ValueError(f"{flag(name)} must be a whole number from {least}, not {value!r}")
        if self.rate is not None and not 1e-3 <= self.rate <= 1e6:
            raise ValueError(f"--rate must be from 0.001 to 1e6 frames a second, not {self.rate}")
        for name, most in (("depth_factor", 1e9), ("baseline", 100)):
            if (value := getattr(self, name)) is not None and not 1e-3 <= value <= most:
                raise ValueError(f"{flag(name)} must be from 0.001 to {most:g}, not {value}")
        for scale, names in _SCALE_OPTIONS.items():
            if self.scale != scale:
                self.refuse(f"a run without --scale {scale}", *names)
        if self.imu_file is not None:
            self.refuse("a run with --imu-file", *IMU_TOPICS)
        if self.imu_topic is not None:
            self.refuse("a run with --imu-topic", "gyro_topic", "accel_topic")

    @property
    def uses_imu(self) -> bool:
        return self.imu or any(getattr(self, name) for name in IMU_OPTIONS)

    @property
    def imu_files(self) -> list[Path]:
        given = self.imu_calibration or []
        files = [given] if isinstance(given, str | os.PathLike) else given
        return [Path(file).expanduser() for file in files if file]

    @property
    def rows(self) -> slice:
        stop = None if self.max_frames is None else self.start + self.max_frames * self.step
        return slice(self.start, stop, self.step)

    @property
    def truth_name(self) -> str | None:
        return None if self.ground_truth is None else os.fspath(self.ground_truth)

    def stamp_at_rate(self, index: int) -> int:
        return round(index * 1e9 / (self.rate or DEFAULT_RATE))

    def refuse(self, kind: str, *names: str) -> None:
        """An option that would have no effect is a mistake that the user should hear of."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{flag(name)} does not apply to {kind}")

    def refuse_topics(self, kind: str) -> None:
        self.refuse(kind, "topic", "camera_info_topic", "depth_topic", "right_topic", *IMU_TOPICS)
        if self.speed_topic is not None:
            raise ValueError(f"{kind} has no speed topic: speeds come from a bag")

    def mounting(self, calibrated: Pose | None) -> Pose | None:
        """--camera-pose: the optical frame's pose in the frame that the ground truth follows."""
        given = self.camera_pose
        if given is None:
            return None
        words = given.replace(",", " ").strip("[] ").split() if isinstance(given, str) else [*given]
        if words == ["identity"]:
            return np.eye(4)
        if words == ["calibration"]:
            if calibrated is None:
                raise ValueError(
                    "--camera-pose calibration needs a --camera with T_BS or T_cam_imu"
                )
            return calibrated
        try:
            if len(words) != 7:
                raise ValueError(f"it has {len(words)} values")
            values = np.array(words, dtype=np.float64)
            return pose_from_quaternion(values[:3], values[3:])
        except ValueError as error:
            raise ValueError(f"--camera-pose must be {CAMERA_POSE_FORMS}: {error}") from None


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def first_file(*candidates: Path) -> Path | None:
    return next((file for file in candidates if file.is_file()), None)
