"""A frame's depth image or second camera, for the scale sources that need them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sensor_msgs.msg import CompressedImage, Image

from .. import msg
from ..camera import Camera
from ..features import Features
from ..messages.depth import DEPTH_SLOP_NS, check_depth_frame, check_depth_size, depth_from_message
from ..messages.features import features_from_message, tracks_from_message
from ..messages.stereo import STEREO_SLOP_NS
from ..odometry import Tracks
from .base import ReportingNode
from .conversion import compact_features_from_message
from .health import EVENT_LIFETIME
from .image_input import hear_images
from .input_group import InputGroup, Playback
from .settings import Setting
from .stereo_rig import STEREO_SETTINGS, StereoRig
from .stream import Stream
from .transforms import Transforms

KEPT_FRAMES = 40  # how far these topics may run ahead of the frames

RANGE_SETTINGS = (
    Setting(
        "depth_factor",
        0.0,
        "Units of the depth images in a metre. 0: millimetres in integers, metres in floats.",
        limits=(0, 1e9),
    ),
    *STEREO_SETTINGS,
)


class Detected(NamedTuple):
    header: Any
    size: tuple[int, int]
    features: Features | Tracks


def hear_features(
    node: ReportingNode, group: InputGroup, prefix: str, on_frame: Callable[[Detected], None]
) -> None:
    def add(read: Callable[[Any], Features | Tracks], message: Any) -> None:
        on_frame(Detected(message.header, (message.width, message.height), read(message)))

    for kind, topic, read in (
        (
            msg.Features,
            node.subtopic(f"{prefix}features", "compact"),
            compact_features_from_message,
        ),
        (msg.Features, f"{prefix}features", features_from_message),
        (msg.Tracks, f"{prefix}tracks", tracks_from_message),
    ):
        group.add(kind, topic, partial(add, read), depth=KEPT_FRAMES)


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
        if not self.are_used:
            return
        topics = InputGroup(node, playback, "scale")
        if self._scale == "depth":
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
        return self._rig is not None and self._rig.is_coming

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
        depth = depth_from_message(message, self._node.settings["depth_factor"] or None)
        check_depth_size(depth, (camera.width, camera.height))
        own_frame = message.header.frame_id
        if doubt := check_depth_frame(
            own_frame, frame_id, self._transforms.lookup(frame_id, own_frame)
        ):
            self._node.health.warn("depth_frame", doubt, EVENT_LIFETIME)
        return {"depth": depth}

    def _add(self, message: Any) -> None:
        self.stream.add(message)
        self._on_news()
