"""What a run has estimated of its IMU, frame by frame."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np

from ..geometry.epipolar import Array
from ..odometry import State, Tracking

MIN_SHARE = 0.5  # of the frames; a start takes a few seconds
_COLUMNS = {
    "velocity": slice(1, 4),
    "gyroscope_bias": slice(4, 7),
    "accelerometer_bias": slice(7, 10),
    "time_shift": slice(10, 11),
    "time_shift_sigma": slice(11, 12),
}


class InertialLog:
    """A row for each frame at which the IMU was in use."""

    def __init__(self) -> None:
        self._rows = array("d")
        self._count = 0
        self._latest: Any = None

    def add(self, number: int, state: State) -> None:
        if (found := state.inertial) is not None:
            self._rows.extend(np.hstack([number, *(getattr(found, name) for name in _COLUMNS)]))
            self._count += 1
            self._latest = found if state.tracking == Tracking.OK else self._latest

    def column(self, name: str, pairs: int) -> Array:
        """A row for each pair, of NaN where the IMU was not in use."""
        rows = np.reshape(self._rows, (self._count, -1))
        spread = np.full((pairs, rows.shape[1]), np.nan)
        spread[rows[:, 0].astype(int) - 1] = rows
        return spread[:, _COLUMNS[name]]

    def metrics(self, pairs: int) -> dict[str, Any]:
        """The share of the frames, and the estimates at the last one that was OK."""
        metrics: dict[str, Any] = {"imu_percent": 100 * self._count / pairs}
        if (last := self._latest) is not None:
            values = {
                "time_shift_s": last.time_shift,
                "time_shift_sigma_s": last.time_shift_sigma,
                "gyroscope_bias": last.gyroscope_bias,
                "accelerometer_bias": last.accelerometer_bias,
                "scale_sigma_percent": 100 * last.scale_sigma,
                "gravity_sigma_deg": np.degrees(last.gravity_sigma),
            }
            for name, value in values.items():
                metrics[name] = np.asarray(value).tolist() if np.isfinite(value).all() else None
        return metrics

    def causes(self, pairs: int, reasons: list[str]) -> list[str]:
        """`reasons` are the odometry's, the most frequent first."""
        if self._count >= MIN_SHARE * pairs:
            return []
        reason = next((f"; most often, {one}" for one in reasons if "IMU" in one), "")
        text = f"The IMU was in use for {self._count / pairs:.0%} of the frames{reason}"
        return [text if text.endswith("?") else f"{text}."]
