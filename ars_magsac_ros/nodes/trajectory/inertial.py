"""Gives the odometry its IMU, and publishes the pose at that IMU's rate."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import nav_msgs.msg

from ...files.imu_table import ImuSample
from ...messages.imu import ImuMerger
from ...odometry import Imu, Odometry, State
from ..inputs.imu import QUEUE_DEPTH, ImuInput
from ..inputs.transforms import Transforms
from ..runtime.base import ReportingNode
from ..runtime.conversion import fill_odometry

START_WAIT = 3.0  # seconds from the first frame, in which DDS may yet connect the IMU and TF
LIVE_WAIT = 0.15  # seconds, for the samples that follow a frame


class Inertial:
    """`on_samples` is called when samples have come, if the node `has_waiting` frames."""

    def __init__(
        self,
        node: ReportingNode,
        transforms: Transforms,
        front_end_topics: Sequence[str],
        on_samples: Callable[[], None],
        has_waiting: Callable[[], bool],
    ) -> None:
        self._node, self._on_samples, self._has_waiting = node, on_samples, has_waiting
        self._input = ImuInput(
            node, self._add, self._is_urgent, transforms.camera_from, front_end_topics
        )
        merger = ImuMerger()
        self._merge = {"imu": merger.add, "gyro": merger.add_gyro, "accel": merger.add_accel}
        self._samples: deque[ImuSample] = deque(maxlen=QUEUE_DEPTH)  # for the next odometry
        self._fast = node.output(nav_msgs.msg.Odometry, node.subtopic("odom", "imu_rate"), 100)
        self._message = nav_msgs.msg.Odometry(child_frame_id=node.settings["base_frame"])
        self._message.header.frame_id = node.settings["odom_frame"]
        self.stop()

    def stop(self) -> None:
        self._odometry: Odometry | None = None
        self._start_by: float | None = None
        self._missed_ns: int | None = None  # of the last frame, if it went without samples
        self._shift_ns, self._sent_ns = 0, -math.inf

    def calibration(self, camera_frame: str, stamp_ns: int) -> Imu | None:
        """For a trajectory that starts at this frame. LookupError means: not yet.

        Gravity fixes the frame of `odom`, so an IMU cannot join later. None is for going without.
        """
        node, now = self._node, time.monotonic()
        self._start_by = self._start_by or now + max(START_WAIT, node.settings["scale_timeout"])
        try:
            imu = self._input.calibration(camera_frame)
        except LookupError as error:
            if now < self._start_by:
                raise
            text = f"{self._input.name} is not used until ~/reset is called: {error}"
            node.health.error("imu_calibration", text)
            return None
        has_begun = bool(self._samples) and (
            node.settings["lossless"] or self._samples[0][0] <= stamp_ns + 1e9 * imu.time_shift
        )
        if not has_begun and now < self._start_by:
            raise LookupError(self._input.why_missing())
        node.health.clear("imu_calibration")
        return imu

    def start(self, odometry: Odometry) -> None:
        self._odometry = odometry
        for sample in self._samples:
            odometry.add_imu(*sample)

    def is_awaited(self, stamp_ns: int, waited: float) -> bool:
        """After one frame has waited in vain, none waits until the samples have caught up."""
        odometry, settings = self._odometry, self._node.settings
        if odometry is None or odometry.has_imu_until(stamp_ns):
            return False
        is_stalled = self._missed_ns is not None and not odometry.has_imu_until(self._missed_ns)
        return not is_stalled and (settings["lossless"] or waited < LIVE_WAIT)

    def report(self, state: State) -> None:
        odometry, health, found = self._odometry, self._node.health, state.inertial
        if odometry is None:
            return
        self._missed_ns = None if odometry.has_imu_until(state.stamp_ns) else state.stamp_ns
        if self._missed_ns is None:
            health.clear("imu")
        else:
            health.counts["without_imu"] += 1
            health.warn("imu", f"going on without {self._input.name}: {self._input.why_missing()}")
        if found is not None:
            self._shift_ns = round(1e9 * found.time_shift)
            health.values["time_shift_ms"] = 1e3 * found.time_shift
            for name in ("gyroscope_bias", "accelerometer_bias"):
                health.values[name] = " ".join(f"{value:.4g}" for value in getattr(found, name))

    def forget_stamps(self) -> None:
        self._missed_ns, self._sent_ns = None, -math.inf

    def _is_urgent(self) -> bool:
        return self._has_waiting() or bool(self._fast.get_subscription_count())

    def _add(self, topic: str, message: Any) -> None:
        samples = self._merge[topic](message)
        self._samples.extend(samples)
        if self._odometry is not None:
            for sample in samples:
                self._odometry.add_imu(*sample)
                if self._fast.get_subscription_count():
                    self._publish(self._odometry, sample[0] - self._shift_ns)
        if self._has_waiting():
            self._on_samples()

    def _publish(self, odometry: Odometry, stamp_ns: int) -> None:
        if stamp_ns > self._sent_ns and (state := odometry.predict(stamp_ns)) is not None:
            self._sent_ns = stamp_ns
            self._fast.publish(fill_odometry(self._message, state))
