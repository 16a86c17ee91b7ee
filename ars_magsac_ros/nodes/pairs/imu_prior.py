"""pose_node's prior on each pair's rotation, from the IMU."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from sensor_msgs.msg import Imu

from ...geometry.epipolar import Array
from ...messages.imu import ImuSamples
from ...messages.transform_tree import TransformTree
from ...options import Options
from ...rotation_prior import with_rotation_prior
from ..inputs.imu import IMU_SETTINGS, ImuInput
from ..inputs.topic import Input
from ..runtime.base import ReportingNode
from ..runtime.libraries import TFMessage
from ..runtime.settings import Setting
from .pairing import View, ViewPair

LIVE_WAIT, REPLAY_WAIT = 0.05, 5.0  # seconds, for the sample that follows an image

IMU_PRIOR_SETTINGS = (
    *IMU_SETTINGS,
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
)


class ImuPrior:
    """A pair that the IMU cannot serve is estimated without it, and the cause is named."""

    def __init__(
        self,
        node: ReportingNode,
        on_sample: Callable[[], None],
        has_waiting: Callable[[], bool],
        front_end_topics: Sequence[str],
    ) -> None:
        self._node, self._on_sample = node, on_sample
        self._samples, self._tree = ImuSamples(), TransformTree()
        self._is_stalled = False  # a pair has waited in vain, and nothing has come since
        half = "gyro" if node.settings["imu_prior"] == "rotation" else "accel"
        self._input = ImuInput(
            node, self._add, has_waiting, self._tree.lookup, front_end_topics, [half]
        )
        if TFMessage is not None and not node.settings["imu_mounting"]:
            Input(node, TFMessage, "/tf_static", self._add_links, depth=100, latched=True)

    def is_awaited(self, pair: ViewPair, waited: float) -> bool:
        limit = REPLAY_WAIT if self._node.settings["lossless"] else LIVE_WAIT
        return waited < limit and not self._is_stalled and self._is_behind(pair)

    def inform(self, options: Options, pair: ViewPair) -> Options:
        self._is_stalled = self._is_behind(pair)
        settings = self._node.settings
        try:
            if self._samples.latest_ns is None:
                raise LookupError(self._input.why_missing())
            (start, first), (end, second) = map(self._on_imu, (pair.reference, pair.current))
            if settings["imu_prior"] == "rotation":
                turn, sigma = self._samples.rotation(start, end)
                prior = second.T @ turn @ first
            else:
                (down1, sigma), (down2, _) = map(self._samples.down, (start, end))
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
        try:
            stamp = self._on_imu(pair.current)[0]
        except LookupError:
            return True
        return self._samples.latest_ns is None or self._samples.latest_ns < stamp

    def _on_imu(self, view: View) -> tuple[int, Array]:
        """An image's stamp on the IMU's clock, and its optical axes in the IMU's frame."""
        imu = self._input.calibration(view.header.frame_id)
        return view.stamp_ns + round(1e9 * imu.time_shift), imu.camera_from_imu[:3, :3].T

    def _add(self, topic: str, message: Imu) -> None:
        self._samples.add(message)
        self._on_sample()

    def _add_links(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._tree.add(link, static=True)
