"""Internal. What the odometry remembers of a frame, and how one frame follows from another."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .rigid import Array, lever, propagate, turned


@dataclass(frozen=True, eq=False)
class Length:
    """A step's length. Errors of scale outlast a step, so they are tracked beside the pose.

    The log scale's error becomes `kept` times the last one, plus noise of variance `added`.
    `variance` is what this step alone suffers, in the length's unit squared.
    """

    value: float
    kept: float = 1.0
    added: float = 0.0
    variance: float = 0.0
    doubt: str = ""


@dataclass(eq=False)
class Waypoint:
    """`pose` is in the first camera's frame; `covariance` is over it and the log of the scale."""

    stamp_ns: int
    pose: Array = field(default_factory=lambda: np.eye(4))
    covariance: Array = field(default_factory=lambda: np.zeros((7, 7)))
    reading: Array | None = None  # of the scale source, at this time
    drift: float = 0.0  # the standard deviation of the position that bias in the map has caused

    @property
    def scale_variance(self) -> float:
        return float(self.covariance[6, 6])

    def followed_by(self, stamp_ns: int, step: Array, noise: Array, length: Length) -> Waypoint:
        """The frame at `step` from this one. `noise` is the step's covariance, in these axes."""
        rotation = self.pose[:3, :3]
        offset = rotation @ step[:3, 3]
        by_scale = np.concatenate([offset, np.zeros(3), [1.0]])
        jacobian = np.zeros((7, 7))
        jacobian[:6, :6], jacobian[:, 6] = lever(offset), length.kept * by_scale
        covariance = propagate(jacobian, self.covariance)
        covariance += length.added * np.outer(by_scale, by_scale)
        covariance[:6, :6] += propagate(turned(rotation), noise)
        return Waypoint(stamp_ns, self.pose @ step, covariance, drift=self.drift)
