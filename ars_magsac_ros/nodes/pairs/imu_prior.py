"""pose_node's prior on each pair's rotation, from the topic `imu`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import Imu

from ...geometry.epipolar import Array
from ...messages.imu import ImuSamples
from ...messages.transform_tree import TransformTree, frame_name
from ...odometry.mounting import parse_mounting
from ...options import Options
from ...rotation_prior import with_rotation_prior
from ..inputs.topic import Input
from ..runtime.base import ReportingNode
from ..runtime.libraries import TFMessage
from ..runtime.settings import Setting
from .pairing import ViewPair

LIVE_WAIT, REPLAY_WAIT = 0.05, 5.0  # seconds, for the sample that follows an image

IMU_SETTINGS = (
    Setting("imu", False, "Guide each pose by the topic imu."),
    Setting(
        "imu_prior",
        "rotation",
        "The gyro's turn between the images, or gravity in each.",
        choices=("rotation", "gravity"),
    ),
    Setting(
        "imu_sigma",
        0.0,
        "That prior's standard deviation in radians. 0: as for a cheap IMU.",
        limits=(0, 3),
        tunable=True,
    ),
    Setting("imu_mounting", "", "The camera in the IMU's frame, as `mounting`; instead of TF."),
)


class ImuPrior:
    """A pair that the IMU cannot serve is estimated without it, and the cause is named."""

    def __init__(self, node: ReportingNode, on_sample: Callable[[], None]) -> None:
        self._node, self._on_sample = node, on_sample
        self._samples, self._tree = ImuSamples(), TransformTree()
        self._frame = ""
        self._is_stalled = False  # a pair has waited in vain, and nothing has come since
        self._given = parse_mounting(text) if (text := node.settings["imu_mounting"]) else None
        self._input = Input(node, Imu, "imu", self._add, depth=2000)
        if TFMessage is not None and self._given is None:
            Input(node, TFMessage, "/tf_static", self._add_links, depth=100, latched=True)

    def is_awaited(self, pair: ViewPair, waited: float) -> bool:
        limit = REPLAY_WAIT if self._node.settings["lossless"] else LIVE_WAIT
        return waited < limit and not self._is_stalled and self._is_behind(pair)

    def inform(self, options: Options, pair: ViewPair) -> Options:
        self._is_stalled = self._is_behind(pair)
        stamps, settings = (pair.reference.stamp_ns, pair.current.stamp_ns), self._node.settings
        try:
            if self._samples.latest_ns is None:
                raise LookupError(self._input.why_silent())
            first, second = (
                self._axes(view.header.frame_id) for view in (pair.reference, pair.current)
            )
            if settings["imu_prior"] == "rotation":
                turn, sigma = self._samples.rotation(*stamps)
                prior = second.T @ turn @ first
            else:
                (down1, sigma), (down2, _) = map(self._samples.down, stamps)
                prior = np.array([down1 @ first, down2 @ second])
        except LookupError as error:
            self._node.health.counts["without_imu"] += 1
            self._node.health.warn("imu", f"going on without {self._input.name}: {error}")
            return options
        self._node.health.clear("imu")
        kind, sigma = settings["imu_prior"], min(max(settings["imu_sigma"] or sigma, 1e-6), 3)
        return with_rotation_prior(options, **{kind: prior, f"{kind}_sigma": sigma})

    def note_contradiction(self) -> None:
        self._node.health.event(
            "contradicted_imu",
            f"the matches contradict {self._input.name}: check its mounting, its clock, and that "
            "it gives rad/s",
        )

    def _is_behind(self, pair: ViewPair) -> bool:
        latest_ns = self._samples.latest_ns
        return latest_ns is None or latest_ns < pair.current.stamp_ns

    def _axes(self, camera_frame: str) -> Array:
        """The optical axes in the IMU's frame."""
        pose = self._tree.lookup(self._frame, camera_frame) if self._given is None else self._given
        if pose is None:
            raise LookupError(
                f"/tf_static has no link from '{self._frame}' to '{frame_name(camera_frame)}', "
                "and the parameter imu_mounting is not set"
            )
        return pose[:3, :3]

    def _add(self, message: Imu) -> None:
        self._samples.add(message)
        self._frame = frame_name(message.header.frame_id)
        self._on_sample()

    def _add_links(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=True)
