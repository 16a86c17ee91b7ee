"""A live stereo pair's geometry: from a file, or from two camera_infos and TF."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo

from ...camera import Camera
from ...files.calibration import (
    MissingSize,
    baseline_warning,
    fit_calibration,
    pair_half,
    read_stereo_calibration,
)
from ...geometry.poses import Pose
from ...messages.stereo import rig_from_messages
from ..runtime.base import ReportingNode
from ..runtime.settings import Setting
from .calibration import CALIBRATION_SETTINGS, Rectification, info_key
from .topic import Input
from .transforms import Transforms

STEREO_SETTINGS = (
    Setting("baseline", 0.0, "Metres, in place of the calibration's. 0: its own.", limits=(0, 10)),
    Setting("camera_file", "", "A calibration of both cameras, used instead of the camera_infos."),
    *(one for one in CALIBRATION_SETTINGS if one.name in ("rectified", "rescale_calibration")),
)
Size = tuple[int, int]


class StereoRig:
    def __init__(
        self, node: ReportingNode, transforms: Transforms, front_end_topics: Sequence[str]
    ) -> None:
        self._node, self._transforms = node, transforms
        self._rectification = Rectification(node, front_end_topics)
        self._infos: dict[str, CameraInfo] = {}
        self._inputs: dict[str, Input] = {}
        self._key: Any = None
        self._halves: dict[Size, Size | None] = {}
        self._rig: tuple[Camera, Pose] | str = ""  # or what is wrong with it
        if node.settings["camera_file"]:
            with suppress(MissingSize):  # any other fault ends the node at once
                self._from_file(None, node.settings["rectified"])
            return
        for side, topic in (("left", "camera_info"), ("right", "right/camera_info")):
            keep = partial(self._infos.__setitem__, side)
            self._inputs[side] = Input(node, CameraInfo, topic, keep, depth=5, latched=True)

    @property
    def is_coming(self) -> bool:
        """Whether a camera_info has yet to be heard."""
        return len(self._infos) < len(self._inputs)

    def pair_half(self, size: Size) -> Size | None:
        """One view's size, if by the calibration file an image of this size holds both."""
        settings = self._node.settings
        if settings["camera_file"] and size not in self._halves:
            rescale = settings["rescale_calibration"]
            self._halves = {size: pair_half(settings["camera_file"], size, rescale=rescale)}
        return self._halves.get(size)

    def right_camera(self, size: Size | None) -> tuple[Camera, Pose]:
        """With `right_from_left`. A ValueError names what is missing or wrong."""
        is_rectified, mounted = bool(self._rectification), None
        if len(self._infos) == 2:
            frames = (self._infos[side].header.frame_id for side in ("right", "left"))
            mounted = self._transforms.lookup(*frames)
        key = size, is_rectified, mounted is None, *map(info_key, self._infos.values())
        if key != self._key:
            self._key = key
            try:
                if self._inputs:
                    self._rig = self._from_infos(size, is_rectified, mounted)
                else:
                    self._rig = self._from_file(size, is_rectified)
            except (ValueError, OSError) as error:
                self._rig = str(error)
            self._node.health.clear("baseline")
            warning = "" if isinstance(self._rig, str) else baseline_warning(self._rig[1])
            if warning and not self._node.settings["baseline"]:
                self._node.health.warn("baseline", warning)
        if isinstance(self._rig, str):
            raise ValueError(self._rig)
        return self._rig

    def _from_infos(
        self, size: Size | None, is_rectified: bool, mounted: Pose | None
    ) -> tuple[Camera, Pose]:
        for side in self._inputs.keys() - self._infos.keys():
            raise ValueError(f"no calibration: {self._inputs[side].why_silent()}")
        settings, left, right = self._node.settings, self._infos["left"], self._infos["right"]
        rig = rig_from_messages(left, right, is_rectified, mounted, settings["baseline"] or None)
        self._node.log.info(rig.note)
        if size is None:
            return rig.right, rig.right_from_left
        rescale = settings["rescale_calibration"]
        fitted = fit_calibration(rig.right, size, rescale=rescale, image="the right image")
        return Camera(*fitted.arguments), rig.right_from_left

    def _from_file(self, size: Size | None, is_rectified: bool) -> tuple[Camera, Pose]:
        settings = self._node.settings
        rescale = settings["rescale_calibration"]
        found = read_stereo_calibration(
            settings["camera_file"], size=size, rectified=is_rectified, rescale=rescale
        )
        right_from_left = found.right_from_left.copy()
        if settings["baseline"]:
            right_from_left[:3, 3] *= settings["baseline"] / np.linalg.norm(right_from_left[:3, 3])
        return Camera(*found.right.arguments), right_from_left
