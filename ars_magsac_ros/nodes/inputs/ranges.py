"""A frame's depth image or second camera, for the scale sources that need them."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from ...camera import Camera
from ...features import Features
from ...files.calibration import is_rectified_topic, read_depth_factor
from ...files.pixels import split_pair
from ...messages.cameras import camera_from_message
from ...messages.depth import DEPTH_SLOP_NS, Depth, check_depth_units, depth_from_message
from ...messages.registration import Registration, find_registration, resized_depth, resizing_note
from ...messages.stereo import STEREO_SLOP_NS
from ...messages.transform_tree import frame_name
from ..pairs.pairing import View
from ..runtime.base import ReportingNode
from ..runtime.health import EVENT_LIFETIME
from ..runtime.settings import Setting
from .group import InputGroup, Playback
from .images import KEPT_FRAMES, hear_features, hear_images
from .stereo_rig import STEREO_SETTINGS, StereoRig
from .stream import Stream
from .topic import Input
from .transforms import Transforms

RANGE_SETTINGS = (
    Setting(
        "depth_factor",
        0.0,
        "Units of the depth images in a metre. 0: metres in floats; in integers, what the "
        "calibration file says, or millimetres.",
        limits=(0, 1e9),
    ),
    *STEREO_SETTINGS,
)


class _RangeTopics(InputGroup):
    are_needless = False  # the ranges come with the frames themselves

    def _is_silent(self) -> bool:
        return not self.are_needless and super()._is_silent()


class RangeInputs:
    """With `detect`, it hears the right camera's images, and otherwise their features."""

    def __init__(
        self,
        node: ReportingNode,
        playback: Playback,
        transforms: Transforms,
        on_news: Callable[[], None],
        detect: Callable[[Any], Features] | None = None,
    ) -> None:
        self._node, self._transforms, self._on_news = node, transforms, on_news
        self._scale, self._detect = node.settings["scale"], detect
        self.stream = Stream(
            KEPT_FRAMES, DEPTH_SLOP_NS if self._scale == "depth" else STEREO_SLOP_NS
        )
        self.are_used = self._scale in ("depth", "stereo")
        self._rig: StereoRig | None = None
        self._depth: _DepthReader | None = None
        if not self.are_used:
            return
        self._topics = topics = _RangeTopics(node, playback, "scale")
        if self._scale == "depth":
            self._depth = _DepthReader(node, transforms)
            topics.add(Image, "depth", self._add, depth=10, other_types=[CompressedImage])
            topics.add(
                CompressedImage, node.subtopic("depth", "compressedDepth"), self._add, depth=10
            )
        elif detect is None:
            self._rig = StereoRig(node, transforms, ("right/features", "right/tracks"))
            hear_features(node, topics, "right/", self._add)
        else:
            self._rig = StereoRig(node, transforms, ())
            hear_images(node, topics, "right/image", self._add, newest_first=False)

    @property
    def awaits_rig(self) -> bool:
        """Whether the calibration of the second camera, or of the depth, is still on its way."""
        source = self._rig or self._depth
        return source is not None and source.is_coming

    def left_view(self, view: View) -> View:
        """Of an image that holds both views of the pair, the right one is kept for `use`."""
        half = self._rig.pair_half(view.size) if self._rig else None
        if half is None:
            return view
        left, right = split_pair(view.image, half)
        self._topics.are_needless = True
        self.stream.add(View(view.header, half, right))
        return replace(view, size=half, image=left)

    def use(self, stamp_ns: int, camera: Camera, frame_id: str, call: Callable[..., Any]) -> Any:
        """Calls with the frame's ranges as keyword arguments, or without if they are unusable."""
        health = self._node.health
        if (message := self.stream.nearest(stamp_ns)) is not None:
            try:
                result = call(**self._arguments(message, camera, frame_id))
                health.clear("unusable")
                return result
            except ValueError as error:
                health.error("unusable", f"the {self._scale} is not used: {error}")
        if self.are_used:
            health.counts[f"without_{self._scale}"] += 1
        return call()

    def _arguments(self, message: Any, camera: Camera, frame_id: str) -> dict[str, Any]:
        if self._rig is not None:
            right, right_from_left = self._rig.right_camera(
                message.size if all(message.size) else None
            )
            return {
                "right_features": self._detect(message.image) if self._detect else message.features,
                "right_camera": right,
                "right_from_left": right_from_left,
            }
        assert self._depth is not None
        return {"depth": self._depth.read(message, camera, frame_id)}

    def _add(self, message: Any) -> None:
        self.stream.add(message)
        self._on_news()


class _DepthReader:
    """Depth messages as metres on the image's pixels."""

    def __init__(self, node: ReportingNode, transforms: Transforms) -> None:
        self._node, self._transforms = node, transforms
        file = node.settings["camera_file"] or node.settings.given().get("camera")
        self._integers = read_depth_factor(file)
        if self._integers and not node.settings["depth_factor"]:
            node.log.info(f"Integer depth has {self._integers:g} units a metre, as {file} says.")
        self._info: CameraInfo | None = None
        self._input: Input | None = None
        self._key: Any = None
        self._found: tuple[Registration | None, str] = None, ""
        topic, depth = "depth/camera_info", node.resolve_topic_name("depth")
        self._is_rectified = is_rectified_topic(depth)
        if node.is_remapped("depth") and not node.is_remapped(topic):  # drivers have it beside
            topic = re.sub(r"/[^/]*(/compressed(Depth)?|/zstd)?$", "/camera_info", depth, count=1)
        # Beside the image's too, it would not be the depth's own.
        if node.resolve_topic_name(topic) != node.resolve_topic_name("camera_info"):
            keep = partial(setattr, self, "_info")
            self._input = Input(node, CameraInfo, topic, keep, depth=1, latched=True)

    @property
    def is_coming(self) -> bool:
        return self._info is None and self._input is not None and self._input.has_publisher

    def read(self, message: Any, camera: Camera, frame_id: str) -> Depth:
        factor, own_frame = self._node.settings["depth_factor"] or None, message.header.frame_id
        depth, own = depth_from_message(message, factor, self._integers), None
        if self._info and frame_name(self._info.header.frame_id) == frame_name(own_frame):
            with suppress(ValueError):
                own = camera_from_message(self._info, self._is_rectified)
        pose = self._transforms.lookup(frame_id, own_frame)
        key = own_frame, frame_id, own, camera, depth.shape, pose is None or pose.tobytes()
        if is_new := key != self._key:
            self._found = find_registration((own_frame, frame_id), pose, own, camera)
        registration, doubt = self._found
        size = camera.width, camera.height
        fitted = registration(depth) if registration else resized_depth(depth, size)
        self._key = key
        if is_new and (registration or depth.shape != fitted.shape):
            note = registration.note if registration else resizing_note(depth.shape[::-1], size)
            self._node.log.info(f"{note}.")
        if is_new and (warning := check_depth_units(depth)):
            self._node.log.warning(warning)
        if doubt:
            self._node.health.warn("depth_frame", doubt, EVENT_LIFETIME)
        return fitted
