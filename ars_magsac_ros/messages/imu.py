"""sensor_msgs/Imu (REP 145) as samples, and what they say of a camera's turn and tilt."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..files.imu_table import ImuSample
from ..geometry.epipolar import Array
from .stamps import stamp_ns

GRAVITY = 9.81
KEPT_SAMPLES = 10_000
MAX_GAP_NS = 150_000_000
# A cheap gyro's errors: of its bias in rad/s, of its scale, and of its clock in seconds.
BIAS, SCALE_ERROR, TIME_ERROR = 0.01, 0.01, 0.005
LEAST_SIGMA = 0.002  # radians; a mounting is seldom known better
FILTER_SIGMA = 0.01  # of an orientation that states no covariance
BARE_SIGMA = 0.1  # of an accelerometer alone, which takes 1 m/s^2 of acceleration for a tilt
AVERAGED_NS = 100_000_000


def imu_vectors(message: Any) -> tuple[tuple[float, ...] | None, tuple[float, ...] | None]:
    """The angular velocity and the acceleration; None for one that is absent or not finite."""
    return (
        _field(message, "angular_velocity", "xyz", may_be_zero=True),
        _field(message, "linear_acceleration", "xyz", may_be_zero=True),
    )


class ImuMerger:
    """Turns messages into samples. Each method returns those that its message has completed.

    Where the two sensors come apart, the acceleration is interpolated to the gyro's stamps, and
    the result does not depend on how the two streams interleave. `at_ns` replaces a header's stamp.
    """

    def __init__(self) -> None:
        self._rates: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=KEPT_SAMPLES)
        self._forces: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=KEPT_SAMPLES)

    def add(self, message: Any, at_ns: int | None = None) -> list[ImuSample]:
        """For a topic with both. A whole sample passes as it is, whatever its stamp."""
        rate, force = imu_vectors(message)
        if rate and force:
            return [(stamp_ns(message.header.stamp) if at_ns is None else at_ns, rate, force)]
        return self.add_gyro(message, at_ns) + self.add_accel(message, at_ns)

    def add_gyro(self, message: Any, at_ns: int | None = None) -> list[ImuSample]:
        return self._add(0, message, at_ns)

    def add_accel(self, message: Any, at_ns: int | None = None) -> list[ImuSample]:
        return self._add(1, message, at_ns)

    def _add(self, half: int, message: Any, at_ns: int | None) -> list[ImuSample]:
        rates, forces = self._rates, self._forces
        if (values := imu_vectors(message)[half]) is None:
            return []
        stamp = stamp_ns(message.header.stamp) if at_ns is None else at_ns
        own = (rates, forces)[half]
        if own and stamp < own[-1][0]:
            if stamp > own[-1][0] - MAX_GAP_NS:
                return []
            own.clear()  # the clock has jumped back
        own.append((stamp, values))
        samples = []
        while rates and forces and rates[0][0] <= forces[-1][0]:
            stamp, rate = rates.popleft()
            while len(forces) > 1 and forces[0][0] < stamp >= forces[1][0]:
                forces.popleft()
            start, first = forces[0]
            if stamp == start:
                samples.append((stamp, rate, first))
            elif stamp > start and (span := forces[1][0] - start) <= MAX_GAP_NS:
                pairs, share = zip(first, forces[1][1], strict=True), (stamp - start) / span
                samples.append((stamp, rate, tuple(a + share * (b - a) for a, b in pairs)))
        return samples


class _Sample(NamedTuple):
    stamp_ns: int
    turn_rate: tuple[float, ...] | None
    force: tuple[float, ...] | None
    orientation: tuple[float, ...] | None
    tilt_sigma: float


class ImuSamples:
    """The latest samples, in the IMU's frame. What they cannot tell raises LookupError."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=KEPT_SAMPLES)

    @property
    def latest_ns(self) -> int | None:
        return self._samples[-1].stamp_ns if self._samples else None

    def add(self, message: Any) -> None:
        stamp = stamp_ns(message.header.stamp)
        if self._samples and stamp <= self._samples[-1].stamp_ns:
            if stamp > self._samples[-1].stamp_ns - MAX_GAP_NS:
                return
            self._samples.clear()  # the clock has jumped back
        variance = float(message.orientation_covariance[0])
        self._samples.append(
            _Sample(
                stamp,
                _field(message, "angular_velocity", "xyz", may_be_zero=True),
                _field(message, "linear_acceleration", "xyz"),
                _field(message, "orientation", "xyzw"),
                max(variance**0.5, LEAST_SIGMA) if variance > 0 else FILTER_SIGMA,
            )
        )

    def rotation(self, start_ns: int, end_ns: int) -> tuple[Array, float]:
        """R with x_end = R @ x_start, and its standard deviation."""
        samples = self._around(min(start_ns, end_ns), max(start_ns, end_ns))
        if any(sample.turn_rate is None for sample in samples):
            raise LookupError("it has no angular velocity")
        times = np.array([sample.stamp_ns - start_ns for sample in samples]) / 1e9
        span = (end_ns - start_ns) / 1e9
        knots = np.unique(np.clip(times, min(span, 0), max(span, 0)))[:: -1 if span < 0 else 1]
        measured = np.array([sample.turn_rate for sample in samples])
        rates = np.column_stack([np.interp(knots, times, axis) for axis in measured.T])
        start_from_end = np.eye(3)
        if len(knots) > 1:
            steps = (rates[1:] + rates[:-1]) / 2 * np.diff(knots)[:, None]
            for step in Rotation.from_rotvec(steps).as_matrix():
                start_from_end = start_from_end @ step
        angle = np.arccos(np.clip((np.trace(start_from_end) - 1) / 2, -1, 1))
        late = TIME_ERROR * np.linalg.norm(rates[-1] - rates[0])
        sigma = np.linalg.norm([LEAST_SIGMA, BIAS * span, SCALE_ERROR * angle, late])
        return start_from_end.T, float(sigma)

    def down(self, at_ns: int) -> tuple[Array, float]:
        """The direction of gravity and its standard deviation, by the orientation if any."""
        around = self._around(at_ns, at_ns)
        if all(sample.orientation for sample in around):
            downs = Rotation.from_quat([one.orientation for one in around]).inv().apply([0, 0, -1])
            times = [sample.stamp_ns - at_ns for sample in around]
            return np.array([np.interp(0, times, axis) for axis in downs.T]), around[0].tilt_sigma
        first = bisect_left(self._samples, at_ns - AVERAGED_NS, key=_stamp)
        end = bisect_right(self._samples, around[-1].stamp_ns, key=_stamp)
        forces = [force for row in range(first, end) if (force := self._samples[row].force)]
        if not forces:
            raise LookupError("it has neither an orientation nor an acceleration")
        force = np.mean(forces, axis=0)
        if not 0.7 * GRAVITY < (size := float(np.linalg.norm(force))) < 1.3 * GRAVITY:
            raise LookupError(f"its acceleration is {size:.1f}, but gravity gives {GRAVITY} m/s^2")
        return -force, BARE_SIGMA

    def _around(self, start_ns: int, end_ns: int) -> list[_Sample]:
        first = bisect_right(self._samples, start_ns, key=_stamp) - 1
        last = bisect_left(self._samples, end_ns, key=_stamp)
        if first < 0 or last == len(self._samples):
            raise LookupError("its samples do not cover the images' stamps; is it on their clock?")
        samples = [self._samples[row] for row in range(first, last + 1)]
        if np.diff([sample.stamp_ns for sample in samples]).max(initial=0) > MAX_GAP_NS:
            raise LookupError(f"its samples have a gap of over {MAX_GAP_NS / 1e9:g} s")
        return samples


def _stamp(sample: _Sample) -> int:
    return sample.stamp_ns


def _field(
    message: Any, name: str, axes: str, may_be_zero: bool = False
) -> tuple[float, ...] | None:
    """Drivers mark a missing field by -1 in its covariance, or leave it at zero."""
    values = tuple(getattr(getattr(message, name), axis) for axis in axes)
    is_absent = getattr(message, f"{name}_covariance")[0] == -1 or not abs(sum(values)) < 1e6
    return None if is_absent or not (may_be_zero or any(values)) else values
