"""What odometry_node hears of each frame besides its pose: features, depth, a second camera."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from .. import msg
from ..camera import Camera
from ..features import Features
from ..messages.cameras import camera_from_message
from ..messages.depth import DEPTH_SLOP_NS, check_depth_frame, check_depth_size, depth_from_message
from ..messages.features import features_from_message
from ..messages.stereo import STEREO_SLOP_NS
from ..odometry import Odometry
from .base import ReportingNode
from .conversion import compact_features_from_message
from .health import EVENT_LIFETIME
from .input_group import InputGroup, Playback
from .inputs import Input
from .settings import Setting
from .stereo_rig import STEREO_SETTINGS, StereoRig
from .stream import Stream
from .transforms import Transforms

KEPT_FRAMES = 40  # how far these topics may run ahead of relative_pose

FRAME_SETTINGS = (
    Setting(
        "depth_factor",
        0.0,
        "Units of the depth images in a metre. 0: millimetres in integers, metres in floats.",
        limits=(0, 1e9),
    ),
    *STEREO_SETTINGS,
)


class _Detection(NamedTuple):
    header: Any
    size: tuple[int, int]
    features: Features


class FrameInputs:
    """Without features the odometry follows the poses' rays alone, so they are optional."""

    def __init__(
        self,
        node: ReportingNode,
        playback: Playback,
        transforms: Transforms,
        on_news: Callable[[], None],
    ) -> None:
        self._node, self._transforms, self._on_news = node, transforms, on_news
        self._playback, self._scale = playback, node.settings["scale"]
        self._camera: Camera | None = None
        self._added_ns = self._posed_ns = -math.inf
        self._frame_id = ""
        topic = node.subtopic("relative_pose", "camera_info")
        self._cameras = Input(node, CameraInfo, topic, self._set_camera, depth=1, latched=True)
        self._features = Stream(KEPT_FRAMES)
        self._feature_topics = InputGroup(node, playback, key="")
        self._hear_features(self._feature_topics, "features", self._features)
        self._ranges: Stream | None = None  # the depth images, or the right camera's features
        if self._scale == "depth":
            self._ranges = Stream(KEPT_FRAMES, DEPTH_SLOP_NS)
            topics, add = InputGroup(node, playback, "scale"), partial(self._add, self._ranges)
            topics.add(Image, "depth", add, depth=10, other_types=[CompressedImage])
            topics.add(CompressedImage, node.subtopic("depth", "compressedDepth"), add, depth=10)
        elif self._scale == "stereo":
            self._ranges = Stream(KEPT_FRAMES, STEREO_SLOP_NS)
            self._rig = StereoRig(node, transforms)
            self._hear_features(InputGroup(node, playback, "scale"), "right/features", self._ranges)

    def reset(self) -> None:
        self._added_ns = self._posed_ns = -math.inf

    def is_behind(self, stamp_ns: int) -> bool:
        """Whether something of this frame is still on its way."""
        streams = self._expected()
        if any(stream.is_behind(stamp_ns) for stream in streams):
            return True
        if not streams or self._added_ns > -math.inf:
            return False
        lacks_camera = self._camera is None and self._cameras.has_publisher
        return lacks_camera or (self._scale == "stereo" and self._rig.is_coming)

    def give_up(self, stamp_ns: int) -> None:
        """Later frames do not wait for what has dropped out, until it is back."""
        for stream in self._expected():
            stream.is_stalled |= stream.is_behind(stamp_ns)

    def feed(self, odometry: Odometry, stamp_ns: int, frame_id: str) -> None:
        """For a frame whose pose has come."""
        self._posed_ns, self._frame_id = max(self._posed_ns, stamp_ns), frame_id
        if stamp_ns > self._added_ns:
            self._add_frame(odometry, stamp_ns)

    def feed_ahead(self, odometry: Odometry) -> None:
        """Prepares the next frame while the other nodes work on its pose, to cut the latency."""
        stamp_ns = self._features.latest_ns
        is_next = self._features.previous_ns == self._added_ns == self._posed_ns
        if stamp_ns is None or not is_next or stamp_ns <= self._added_ns:
            return
        if not any(one.is_stalled or one.is_behind(stamp_ns) for one in self._expected()):
            self._add_frame(odometry, stamp_ns)

    def _add_frame(self, odometry: Odometry, stamp_ns: int) -> None:
        self._added_ns, frame_id, health = stamp_ns, self._frame_id, self._node.health
        if self._camera is None:
            if self._ranges is not None:
                health.error("camera", f"no calibration: {self._cameras.why_silent()}")
            return
        health.clear("camera")
        found = self._features.nearest(stamp_ns)
        features = found.features if found and found.header.frame_id == frame_id else None
        ranges = self._ranges and self._ranges.nearest(stamp_ns)
        if ranges is not None:
            try:
                parts = self._range_arguments(ranges, self._camera, frame_id)
                odometry.add_frame(stamp_ns, features, self._camera, **parts)
                health.clear("unusable")
                return
            except ValueError as error:
                health.error("unusable", f"the {self._scale} is not used: {error}")
        if self._ranges is not None:
            health.counts[f"without_{self._scale}"] += 1
        odometry.add_frame(stamp_ns, features, self._camera)

    def _expected(self) -> list[Stream]:
        has_features = self._features.latest is not None or (
            self._feature_topics.has_publisher and not self._playback.plays("matches")
        )
        return [self._features] * has_features + ([self._ranges] if self._ranges else [])

    def _range_arguments(self, message: Any, camera: Camera, frame_id: str) -> dict[str, Any]:
        if self._scale == "stereo":
            size = message.size
            right, right_from_left = self._rig.right_camera(size if all(size) else None)
            return {
                "right_features": message.features,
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

    def _hear_features(self, topics: InputGroup, topic: str, stream: Stream) -> None:
        def add(read: Callable[[Any], Features], message: msg.Features) -> None:
            size = message.width, message.height
            self._add(stream, _Detection(message.header, size, read(message)))

        for name, read in (
            (self._node.subtopic(topic, "compact"), compact_features_from_message),
            (topic, features_from_message),
        ):
            topics.add(msg.Features, name, partial(add, read), depth=KEPT_FRAMES)

    def _add(self, stream: Stream, message: Any) -> None:
        stream.add(message)
        self._on_news()

    def _set_camera(self, message: CameraInfo) -> None:
        self._camera = camera_from_message(message)
        self._added_ns = self._posed_ns  # a frame that was fed ahead had the old one
        self._on_news()
