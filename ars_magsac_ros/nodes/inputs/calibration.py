"""Finds the camera for each image: from a file, or from camera_info."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from rclpy.node import NodeNameNonExistentError
from sensor_msgs.msg import CameraInfo

from ...camera import Camera
from ...files.calibration import MissingSize, fit_calibration, is_rectified_topic, read_calibration
from ...messages.cameras import camera_from_message
from ..pairs.pairing import View, ViewPair
from ..runtime.base import ReportingNode
from ..runtime.settings import Setting, naming_parameters
from .stream import Stream
from .topic import SURVEY_PERIOD, Input

CACHED_INFOS = 64
_OPTIONS = {name: name for name in ("camera", "camera_name", "rescale_calibration")}
_IMAGE_TYPES = ("/Image", "/CompressedImage", "/CompressedVideo", "/FFMPEGPacket")

CALIBRATION_SETTINGS = (
    Setting("camera_file", "", "A calibration file, used instead of camera_info."),
    Setting("camera_name", "", "Which camera of that file, where it holds several."),
    Setting("rescale_calibration", False, "The calibration is for the same view at another size."),
    Setting(
        "rectified",
        False,
        "The images are rectified: use P, without distortion. Unset, their topic's name decides.",
    ),
)
CAMERA = Setting("camera", "", '"FX FY CX CY" in pixels, or a file; in place of camera_file.')


class NoCalibration(Exception):
    """Names the topic or file, and the cause."""


def given_camera(node: ReportingNode) -> str:
    if node.settings["camera"] and node.settings["camera_file"]:
        raise ValueError("parameters camera and camera_file are both set; give one")
    return str(node.settings["camera"] or node.settings["camera_file"])


def info_key(info: CameraInfo) -> tuple[Any, ...]:
    """Equal for equal calibrations, and far cheaper than converting or comparing the messages."""
    roi = info.roi
    window = roi.x_offset, roi.y_offset, roi.width, roi.height, info.binning_x, info.binning_y
    matrices = (values.tobytes() for values in (info.d, info.k, info.r, info.p))
    return info.width, info.height, info.distortion_model, *window, *matrices


class Rectification:
    """The parameter `rectified`, or else whether the front end's image topic is named so.

    Without `front_end_topics`, the node itself hears `image`.
    """

    def __init__(self, node: ReportingNode, front_end_topics: Sequence[str]) -> None:
        self._node, self._topics = node, front_end_topics
        self._value = bool(node.settings["rectified"])
        self._next_survey = math.inf if "rectified" in node.settings.given() else 0.0

    def __bool__(self) -> bool:
        if time.monotonic() > self._next_survey:
            self._survey()
        return self._value

    def _survey(self) -> None:
        node = self._node
        images = [] if self._topics else [node.resolve_topic_name("image")]
        for topic in self._topics:
            for namespace, sender in node.senders(topic):
                if not namespace.startswith("/"):  # DDS has found the publisher before its node
                    continue
                with suppress(NodeNameNonExistentError):  # not yet discovered, or just gone
                    heard = node.get_subscriber_names_and_types_by_node(sender, namespace)
                    images += [name for name, types in heard if types[0].endswith(_IMAGE_TYPES)]
                    self._next_survey = time.monotonic() + SURVEY_PERIOD
        if images and all(map(is_rectified_topic, images)) != self._value:
            self._value = not self._value
            kind = "rectified: using P, without distortion" if self._value else "not rectified"
            node.log.info(f"By its name, {images[0]} is {kind}.")


class Calibration:
    """An image gets the camera_info with its own stamp, or failing that the latest one."""

    def __init__(
        self, node: ReportingNode, on_info: Callable[[], None], front_end_topics: Sequence[str]
    ) -> None:
        self._node, self._on_info = node, on_info
        self._rectification = Rectification(node, front_end_topics)
        self._is_rectified = bool(node.settings["rectified"])
        self._infos = Stream(CACHED_INFOS)
        self._has_changed = False
        self._previous_ns: int | None = None  # of the last pair's current image
        self._outdated_ns: int | None = None  # of a camera_info that no other has followed
        self._size: tuple[int, int] | None = None  # of the last pair's current image
        self._held: dict[int, CameraInfo | None] = {}  # a held reference outlives the cache
        self._made: dict[tuple[Any, ...], Camera | str] = {}  # cameras, or what is wrong with them
        self._input: Input | None = None
        self.source = given_camera(node)
        if self.source:
            with suppress(MissingSize):  # the first image will tell
                self._make(None, None)
        else:
            self._input = Input(node, CameraInfo, "camera_info", self._add, depth=30, latched=True)
            self.source = self._input.name

    @property
    def is_missing(self) -> bool:
        return self._input is not None and self._infos.latest is None

    @property
    def is_offered(self) -> bool:
        return self._input is None or not self.is_missing or self._input.has_publisher

    def problem(self) -> str:
        """Why there is no camera at present, or an empty string."""
        if self._input is None:
            return ""
        if self.is_missing:
            return f"no calibration: {self._input.why_silent()}"
        camera = self._camera(self._infos.latest, None)
        return camera if isinstance(camera, str) else ""

    def is_behind(self, pair: ViewPair) -> bool:
        """True if camera_info seems to come with every frame, and this pair's is still to come."""
        latest_ns = self._infos.latest_ns
        return latest_ns not in (None, pair.current.stamp_ns, self._outdated_ns) and (
            latest_ns in (pair.reference.stamp_ns, self._previous_ns)
        )

    def awaits_new_size(self, view: View) -> bool:
        """True if the resolution has just changed, and camera_info is still that of the old one."""
        if self._input is None or self._size in (None, view.size) or not all(view.size):
            return False
        info = self._infos.nearest(view.stamp_ns) or self._infos.latest
        return isinstance(self._camera(info, view.size), str)

    def cameras(self, pair: ViewPair) -> tuple[Camera, Camera]:
        if self.is_missing:
            raise NoCalibration(self.problem())
        if self.is_behind(pair):
            self._outdated_ns = self._infos.latest_ns
        self._previous_ns, self._size = pair.current.stamp_ns, pair.current.size
        self._is_rectified = bool(self._rectification)
        own = info = self._infos.latest
        if self._has_changed:  # most cameras never do, and are spared the search
            stamp = pair.reference.stamp_ns
            own = self._infos.nearest(stamp) or self._held.get(stamp)
            self._held = {stamp: own}
            info = self._infos.nearest(pair.current.stamp_ns) or info
        if own is None or isinstance(self._camera(own, None), str):
            own = info
        current = self._fitting(info, pair.current)
        return self._fitting(own, pair.reference), current

    def _add(self, message: CameraInfo) -> None:
        if self._infos.latest is not None and not self._has_changed:
            self._has_changed = info_key(message) != info_key(self._infos.latest)
        self._infos.add(message)
        self._on_info()

    def _fitting(self, info: CameraInfo | None, view: View) -> Camera:
        camera = self._camera(info, view.size if all(view.size) else None)
        if isinstance(camera, str):
            raise NoCalibration(camera)
        return camera

    def _camera(self, info: CameraInfo | None, size: tuple[int, int] | None) -> Camera | str:
        key = info and info_key(info), size, self._is_rectified
        if key not in self._made:
            if len(self._made) > CACHED_INFOS:  # a zooming lens
                self._made.clear()
            try:
                self._made[key] = self._make(info, size)
            except (ValueError, OSError) as error:
                cause = naming_parameters(str(error), _OPTIONS).removeprefix(f"{self.source}: ")
                self._made[key] = f"{self.source}: unusable calibration: {cause}"
        return self._made[key]

    def _make(self, info: CameraInfo | None, size: tuple[int, int] | None) -> Camera:
        settings, is_rectified = self._node.settings, self._is_rectified
        rescale = settings["rescale_calibration"]
        if info is None:
            name = settings["camera_name"] or None
            found = read_calibration(
                self.source, name, size=size, rectified=is_rectified, rescale=rescale
            )
        elif size is None:
            return camera_from_message(info, is_rectified)
        else:
            found = fit_calibration(camera_from_message(info, is_rectified), size, rescale=rescale)
        for note in found.notes if size else ():
            self._node.log.info(note)
        return Camera(*found.arguments)
