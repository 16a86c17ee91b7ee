"""Publishes `inlier_image`, and does no work for it while nobody listens."""

from __future__ import annotations

from typing import Any

import numpy as np
from sensor_msgs.msg import Image

from ... import msg
from ...features.drawing import draw_motion
from ...matches import Matches
from ...messages.stamps import stamp_ns
from ...results import Status
from ..inputs.topic import Input
from ..runtime.base import ReportingNode
from ..runtime.libraries import cv_bridge
from .pairing import ViewPair

KEPT_FRAMES = 8  # awaiting their relative_pose


def draw_inliers(image: Any, matches: Matches, pose: msg.RelativePose) -> Any:
    """The current image, with what `pose` says of the matches that it was estimated from."""
    inliers = np.isin(np.arange(len(matches)), pose.inliers)
    caption = f"{Status(pose.status).name}: {len(pose.inliers)} inliers of {len(matches)} matches"
    return draw_motion(image, matches, inliers, caption=caption)


class InlierPicture:
    def __init__(self, node: ReportingNode) -> None:
        self._publisher = node.output(Image, "inlier_image", depth=2)
        self._bridge = cv_bridge.CvBridge()
        self._pairs: dict[int, ViewPair] = {}
        self._poses = Input(
            node, msg.RelativePose, "relative_pose", self._draw, depth=KEPT_FRAMES, opened=False
        )
        node.on_tick.append(self._follow_listeners)

    def add(self, pair: ViewPair) -> None:
        self._pairs[pair.current.stamp_ns] = pair
        if len(self._pairs) > KEPT_FRAMES:
            del self._pairs[next(iter(self._pairs))]

    def _follow_listeners(self) -> None:
        if self._publisher.get_subscription_count():
            self._poses.open()
        else:
            self._poses.close()

    def _draw(self, pose: msg.RelativePose) -> None:
        pair = self._pairs.get(stamp_ns(pose.header.stamp))
        if pair is not None and len(pair.matches) == pose.match_count:
            picture = draw_inliers(pair.current.image, pair.matches, pose)
            self._publisher.publish(self._bridge.cv2_to_imgmsg(picture, "bgr8", pose.header))
