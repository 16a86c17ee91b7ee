"""Internal. The scale sources that work outside the map; depth and stereo work inside it.

A source's `bias` is the standard deviation of the factor by which all its lengths are wrong.
"""

from __future__ import annotations

import numpy as np

from ..geometry.poses import invert, rotation_vector
from .ground import ground_distance
from .rigid import Array, exp
from .samples import Samples
from .structure import Points
from .waypoint import Length

SCALE_SOURCES = ("none", "camera_height", "speed", "ground_truth", "depth", "stereo")
RANGE_BIAS = 0.01  # of depth and stereo: a focal length or a baseline is known no better
GUESS_ERROR = 0.5  # of a length that only assumes a constant speed
SELF_DOUBT = 0.08
GROUND_GATE = 2.0  # standard deviations, beyond which a sighting of the ground counts for less


class CameraHeight:
    """`camera_height`: a Kalman filter on the log scale, corrected by sights of the ground."""

    bias = 0.015  # suspensions sag, and roads have a camber

    def __init__(self, height: float, down: Array) -> None:
        self._log_height = float(np.log(height))
        self._down = down

    def corrected(
        self, unit: Length | None, variance: float, points: Points, direction: Array
    ) -> Length | None:
        """The map's unit in metres. `unit` is what it was, with `variance` in its logarithm."""
        ground = ground_distance(points, direction, self._down)
        if ground is None:
            return unit
        seen, noise = self._log_height - ground[0], ground[1]
        if unit is None:
            return Length(float(np.exp(seen)), kept=0.0, added=noise)
        surprise = seen - np.log(unit.value)
        # One surprise is a wrong ground, but a run of them is a wrong scale.
        added = unit.added + (SELF_DOUBT * surprise) ** 2
        prior = variance + added
        noise = max(noise, surprise**2 / GROUND_GATE**2 - prior)
        gain = prior / (prior + noise)
        return Length(
            float(unit.value * np.exp(gain * surprise)),
            kept=1 - gain,
            added=(1 - gain) ** 2 * added + gain**2 * noise,
        )


class GroundTruth:
    """`ground_truth`: the distance between the camera's true positions."""

    bias = 0.0

    def __init__(self) -> None:
        self.samples = Samples()

    def add(self, stamp_ns: int, position: Array) -> None:
        if self.samples.accepts(stamp_ns):
            self.samples.append(stamp_ns, position)

    def distance(self, start: Array, end: Array, rotation: Array, direction: Array) -> float:
        return float(np.linalg.norm(end - start))

    def reckon(self, start: Array, end: Array, rotation: Array) -> Array | None:
        """The truth lends its lengths, and never its directions."""
        return None


class Speed:
    """`speed`: an odometer on the base, read at both frames."""

    bias = 0.02  # tyres wear, and carry loads

    def __init__(self, base_from_camera: Array | None) -> None:
        self.samples = Samples()
        self._mounting = base_from_camera
        self._base = np.zeros(3) if base_from_camera is None else invert(base_from_camera)[:3, 3]
        self._speed = 0.0

    def add(self, stamp_ns: int, speed: float) -> None:
        if not self.samples.accepts(stamp_ns):
            return
        travelled = np.zeros(1)
        if self.samples.stamps:
            seconds = (stamp_ns - self.samples.stamps[-1]) * 1e-9
            travelled = self.samples.values[-1] + seconds * (speed + self._speed) / 2
        self.samples.append(stamp_ns, travelled)
        self._speed = speed

    def distance(self, start: Array, end: Array, rotation: Array, direction: Array) -> float:
        """The camera's step that takes the base along an arc of the measured length."""
        turn = np.linalg.norm(rotation_vector(rotation))
        chord = abs(end[0] - start[0]) * np.sinc(turn / (2 * np.pi))
        swing = self._base - rotation @ self._base  # the camera's step, were the base to stay put
        along = swing @ direction
        return max(0.0, float(along + np.sqrt(max(0.0, chord**2 - swing @ swing + along**2))))

    def reckon(self, start: Array, end: Array, rotation: Array) -> Array | None:
        """The camera's step if the base drove along its x axis. That takes the mounting."""
        if self._mounting is None:
            return None
        turn = self._mounting[:3, :3] @ rotation_vector(rotation)
        driven = exp(np.array([end[0] - start[0], 0, 0, *turn]))
        return (invert(self._mounting) @ driven @ self._mounting)[:3, 3]
