"""An IMU's topics, and its calibration from a parameter, files, the player or TF."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sensor_msgs.msg

from ...files.calibration import read_imu_calibration
from ...files.calibration.inertial import ImuCalibration
from ...files.calibration.stored_camera import is_rotation
from ...geometry.mounting import parse_mounting
from ...geometry.poses import Pose, invert, make_pose
from ...imu import Imu
from ...messages.transform_tree import frame_name
from ..runtime.base import ReportingNode
from ..runtime.settings import Setting
from .calibration import CALIBRATION_SETTINGS, Rectification
from .records import IMU_TOPIC, hear_records, with_arrays
from .topic import Input

QUEUE_DEPTH = 2000  # five seconds at 400 Hz; drivers send bursts, and the node is busy with images
RECENT = 1.0  # seconds

IMU_SETTINGS = (
    Setting("imu", False, "Use the IMU."),
    Setting(
        "imu_calibration",
        "",
        "Files with the IMU's mounting, noise or time shift, separated by commas.",
    ),
    Setting("imu_mounting", "", "The camera in the IMU's frame, as `mounting`; instead of TF."),
)
LIVE_IMU_SETTINGS = (*IMU_SETTINGS, *CALIBRATION_SETTINGS)


def calibration_files(text: str) -> list[Path]:
    return [Path(name.strip()).expanduser() for name in text.split(",") if name.strip()]


class ImuInput:
    """Hears `imu`, or the `halves` if `gyro` or `accel` is remapped.

    `on_message` gets that name and the message. `lookup(camera_frame, imu_frame)` asks TF. Waking
    for each sample costs more than reading it, so they are read in batches unless `is_urgent`.
    """

    def __init__(
        self,
        node: ReportingNode,
        on_message: Callable[[str, Any], None],
        is_urgent: Callable[[], bool],
        lookup: Callable[[str, str], Pose | None],
        front_end_topics: Sequence[str],
        halves: Sequence[str] = ("gyro", "accel"),
    ) -> None:
        self._node, self._on_message, self._lookup = node, on_message, lookup
        self._frame: str | None = None
        text = node.settings["imu_mounting"]
        self._given = invert(parse_mounting(text, "imu_mounting")) if text else None
        self._files = self._read_files(None)  # a bad one ends the node at once
        self._played: Imu | None = None
        self._player = hear_records(node, IMU_TOPIC, self._note_played, depth=1)
        self._rectification = Rectification(node, front_end_topics)
        self._rectified: tuple[ImuCalibration, Pose] | None = None
        kind = sensor_msgs.msg.CameraInfo
        self._infos = Input(node, kind, "camera_info", self._note_info, depth=30, latched=True)
        are_apart = node.is_remapped("gyro") or node.is_remapped("accel")
        self._inputs = [
            Input(node, sensor_msgs.msg.Imu, topic, partial(self._add, topic), depth=QUEUE_DEPTH)
            for topic in (halves if are_apart else ("imu",))
        ]
        node.lazy |= {source.poll: is_urgent for source in self._inputs}
        self.name = " and ".join(source.name for source in self._inputs)

    def calibration(self, camera_frame: str) -> Imu:
        """Raises LookupError while the mounting is unknown."""
        if self._played is None and self._player.has_publisher:
            raise LookupError("the player's calibration of it has not come")
        files, turn = self._files, np.eye(4)
        if self._given is None and self._rectification:
            if self._rectified is None and self._infos.has_publisher:
                raise LookupError(f"the images are rectified, and {self._infos.why_silent()}")
            files, turn = self._rectified or (files, turn)
        played = self._played.camera_from_imu if self._played else None
        known = self._given, files.camera_from_imu, played
        pose = next((one for one in known if one is not None), None)
        if pose is None:
            pose = turn @ self._from_tf(camera_frame)
        return replace(self._played or Imu(), camera_from_imu=pose, **files.values)

    def why_missing(self) -> str:
        """Why an image has no samples."""
        recently = time.monotonic() - RECENT
        silent = [one.why_silent() for one in self._inputs if (one.heard_at or 0) < recently]
        return ", and ".join(silent) or (
            "its samples do not cover the images' stamps; is it on their clock, and does it give "
            "both the angular velocity and the acceleration?"
        )

    def _from_tf(self, camera_frame: str) -> Pose:
        if self._frame is None:
            raise LookupError(self.why_missing())
        if (pose := self._lookup(camera_frame, self._frame)) is None:
            raise LookupError(
                f"TF has no link from '{self._frame}' to '{frame_name(camera_frame)}', and neither "
                "the parameter imu_mounting nor imu_calibration gives the mounting"
            )
        return pose

    def _read_files(self, rectification: Pose | None) -> ImuCalibration:
        settings = self._node.settings
        return read_imu_calibration(
            calibration_files(settings["imu_calibration"]),
            settings["camera_name"] or None,
            optional=filter(None, [settings["camera_file"]]),
            rectification=rectification,
        )

    def _note_info(self, info: sensor_msgs.msg.CameraInfo) -> None:
        """TF and the files mount the raw camera, and rectifying turns it."""
        R = np.reshape(info.r, (3, 3))
        turn = make_pose(R if is_rotation(R) else np.eye(3), np.zeros(3))  # or it was left at zero
        self._rectified = self._read_files(turn), turn
        self._infos.close()

    def _note_played(self, fields: dict[str, Any]) -> None:
        self._played = Imu(**with_arrays(fields))

    def _add(self, topic: str, message: sensor_msgs.msg.Imu) -> None:
        if topic != "gyro" or self._frame is None:  # the lever arm is the accelerometer's
            self._frame = frame_name(message.header.frame_id)
        self._on_message(topic, message)
