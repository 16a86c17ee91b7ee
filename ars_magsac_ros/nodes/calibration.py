"""Finds the camera for each image: from a file, or from camera_info."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.clock import ClockType
from rclpy.time import Time
from sensor_msgs.msg import CameraInfo

from ..camera import Camera
from ..messages.images import camera_from_message, stamp_ns
from .base import ReportingNode
from .inputs import Input
from .libraries import message_filters
from .pairing import View, ViewPair
from .settings import Setting

CACHED_INFOS = 64

CALIBRATION_SETTINGS = (
    Setting("camera_file", "", "A ROS, Kalibr or EuRoC calibration, used instead of camera_info."),
    Setting("camera_name", "", "Which camera of that file, where it holds several."),
    Setting(
        "rectified", False, "The images are rectified: use camera_info's P, without distortion."
    ),
)


class NoCalibration(Exception):
    """Names the topic or file, and the cause."""


class _Info(NamedTuple):
    header: Any
    camera: Camera | str  # or what is wrong with it


class Calibration:
    """An image gets the camera_info with its own stamp, or failing that the latest one."""

    def __init__(self, node: ReportingNode, on_info: Callable[[], None]) -> None:
        self._on_info = on_info
        self._is_rectified = node.settings["rectified"]
        self._infos = message_filters.SimpleFilter()
        self._cache = message_filters.Cache(self._infos, CACHED_INFOS)
        self._latest: Camera | str | None = None
        self._latest_ns: int | None = None
        self._has_changed = False
        self._previous_ns: int | None = None  # of the last pair's current image
        self._outdated_ns: int | None = None  # of a camera_info that no other has followed
        self._held: dict[int, Camera | str | None] = {}  # a held reference outlives the cache
        self._input: Input | None = None
        if path := node.settings["camera_file"]:
            self._latest = Camera.from_file(path, node.settings["camera_name"] or None)
            if self._is_rectified and self._latest.distortion.any():
                raise ValueError(
                    f"rectified is set, but {path} describes the raw, distorted images; "
                    "use camera_info, or a file with the rectified camera's matrix"
                )
            self.source = path
        else:
            self._input = Input(node, CameraInfo, "camera_info", self._add, depth=30, latched=True)
            self.source = self._input.name

    @property
    def is_missing(self) -> bool:
        return self._latest is None

    def problem(self) -> str:
        """Why there is no camera at present, or an empty string."""
        if self._latest is None and self._input is not None:
            return f"no calibration: {self._input.why_silent()}"
        return self._unusable(self._latest) if isinstance(self._latest, str) else ""

    def is_behind(self, pair: ViewPair) -> bool:
        """True if camera_info seems to come with every frame, and this pair's is still to come."""
        return self._latest_ns not in (None, pair.current.stamp_ns, self._outdated_ns) and (
            self._latest_ns in (pair.reference.stamp_ns, self._previous_ns)
        )

    def cameras(self, pair: ViewPair) -> tuple[Camera, Camera]:
        if self.is_behind(pair):
            self._outdated_ns = self._latest_ns
        self._previous_ns = pair.current.stamp_ns
        own = current = self._latest
        if self._has_changed:  # most cameras never do, and are spared the search
            own = self._stamped(pair.reference) or self._held.get(pair.reference.stamp_ns)
            self._held = {pair.reference.stamp_ns: own}
            current = self._stamped(pair.current) or self._latest
        if not isinstance(current, Camera):
            raise NoCalibration(self._unusable(current) if current else self.problem())
        reference = own if isinstance(own, Camera) else current
        for view, camera in ((pair.current, current), (pair.reference, reference)):
            if all(view.size) and view.size != (camera.width, camera.height):
                raise NoCalibration(
                    f"{self.source}: the calibration's size is {camera.width} x {camera.height}, "
                    f"but the image's is {view.size[0]} x {view.size[1]}"
                )
        return reference, current

    def _add(self, message: CameraInfo) -> None:
        camera: Camera | str
        try:
            camera = camera_from_message(message, self._is_rectified)
        except ValueError as error:
            camera = str(error)
        self._has_changed = self._has_changed or self._latest not in (None, camera)
        self._latest, self._latest_ns = camera, stamp_ns(message.header.stamp)
        if self._latest_ns >= 0:  # rclpy's Time cannot be negative
            self._infos.signalMessage(_Info(message.header, camera))
        self._on_info()

    def _stamped(self, view: View) -> Camera | str | None:
        stamp = Time(nanoseconds=max(view.stamp_ns, 0), clock_type=ClockType.ROS_TIME)
        found = self._cache.getInterval(stamp, stamp)
        return found[-1].camera if found else None

    def _unusable(self, cause: str) -> str:
        return f"{self.source}: unusable calibration: {cause}"
