"""What odometry_node hears of each frame besides its pose: camera, features, and ranges."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial

from sensor_msgs.msg import CameraInfo

from ...camera import Camera
from ...messages.cameras import camera_from_message
from ...messages.stamps import stamp_ns
from ...odometry import Odometry
from ..inputs.group import InputGroup, Playback
from ..inputs.images import KEPT_FRAMES, Detected, hear_features
from ..inputs.ranges import RangeInputs
from ..inputs.stream import Stream
from ..inputs.topic import Input
from ..inputs.transforms import Transforms
from ..runtime.base import ReportingNode


class FrameInputs:
    """Without features the odometry follows the poses' rays alone, so they are optional."""

    def __init__(
        self,
        node: ReportingNode,
        playback: Playback,
        transforms: Transforms,
        on_news: Callable[[], None],
    ) -> None:
        self._node, self._playback, self._on_news = node, playback, on_news
        # Each with the stamp from which it holds, as this node may be frames behind pose_node.
        self._cameras: deque[tuple[float, Camera]] = deque(maxlen=KEPT_FRAMES)
        self._added_ns = self._posed_ns = -math.inf
        self._frame_id = ""
        self._has_camera_stalled = False
        topic = node.subtopic("relative_pose", "camera_info")
        self._infos = Input(
            node, CameraInfo, topic, self._add_camera, depth=KEPT_FRAMES, latched=True
        )
        self._features = Stream(KEPT_FRAMES)
        self._feature_topics = InputGroup(node, playback, key="")
        hear_features(node, self._feature_topics, "", self._add_features)
        self._ranges = RangeInputs(node, playback, transforms, on_news)

    def reset(self) -> None:
        self._added_ns = self._posed_ns = -math.inf
        while len(self._cameras) > 1:
            self._cameras.popleft()

    def is_behind(self, stamp: int) -> bool:
        """Whether something of this frame is still on its way."""
        streams = self._expected()
        if any(stream.is_behind(stamp) for stream in streams):
            return True
        if not self._has_camera_stalled and self._is_of_another_size(stamp):
            return True
        if not streams or self._added_ns > -math.inf:
            return False
        return (not self._cameras and self._infos.has_publisher) or self._ranges.awaits_rig

    def give_up(self, stamp: int) -> None:
        """Later frames do not wait for what has dropped out, until it is back."""
        self._has_camera_stalled |= self._is_of_another_size(stamp)
        for stream in self._expected():
            stream.is_stalled |= stream.is_behind(stamp)

    def feed(self, odometry: Odometry, stamp: int, frame_id: str) -> None:
        """For a frame whose pose has come."""
        self._posed_ns, self._frame_id = max(self._posed_ns, stamp), frame_id
        if stamp > self._added_ns:
            self._add_frame(odometry, stamp)

    def feed_ahead(self, odometry: Odometry) -> None:
        """Prepares the next frame while the other nodes work on its pose, to cut the latency."""
        stamp = self._features.latest_ns
        is_next = self._features.previous_ns == self._added_ns == self._posed_ns
        if stamp is None or not is_next or stamp <= self._added_ns or self.is_behind(stamp):
            return
        if not any(stream.is_stalled for stream in self._expected()):
            self._add_frame(odometry, stamp)

    def _add_frame(self, odometry: Odometry, stamp: int) -> None:
        self._added_ns, health = stamp, self._node.health
        if not self._cameras:
            if self._ranges.are_used:
                health.error("camera", f"no calibration: {self._infos.why_silent()}")
            return
        health.clear("camera")
        camera, found = self._camera_at(stamp), self._features.nearest(stamp)
        is_ours = found and found.header.frame_id == self._frame_id
        features = found.features if is_ours and not self._is_of_another_size(stamp) else None
        add = partial(odometry.add_frame, stamp, features, camera)
        self._ranges.use(stamp, camera, self._frame_id, add)

    def _camera_at(self, stamp: int) -> Camera:
        held = (camera for since, camera in reversed(self._cameras) if since <= stamp)
        return next(held, self._cameras[0][1])

    def _is_of_another_size(self, stamp: int) -> bool:
        """Whether the frame's features have come ahead of their camera."""
        found = self._features.nearest(stamp)
        if not self._cameras or found is None or not all(found.size):
            return False
        camera = self._camera_at(stamp)
        return bool(found.size != (camera.width, camera.height))

    def _expected(self) -> list[Stream]:
        has_features = self._features.latest is not None or (
            self._feature_topics.has_publisher and not self._playback.plays("matches")
        )
        return [self._features] * has_features + [self._ranges.stream] * self._ranges.are_used

    def _add_features(self, found: Detected) -> None:
        self._features.add(found)
        self._on_news()

    def _add_camera(self, message: CameraInfo) -> None:
        self._cameras.append((stamp_ns(message.header.stamp), camera_from_message(message)))
        self._has_camera_stalled = False
        self._added_ns = self._posed_ns  # a frame that was fed ahead may have had the old one
        self._on_news()
