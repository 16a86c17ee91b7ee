"""Internal. The three kinds of step: travel that was seen, a turn on the spot, and a guess."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.poses import invert, make_pose
from ..results import Status
from . import rigid
from .keyframe import Keyframe, Length
from .motion import Motion
from .rigid import Array
from .scale import GUESS_ERROR, GroundTruth, Speed, Triangulated
from .structure import Points, after_turning, triangulate

COAST_SECONDS = 1.0
UNSEEN_TURN_RATE = 0.5  # rad/s: how far off the last angular velocity may be
UNSEEN_ACCELERATION = 3.0  # m/s^2
UNSEEN_SPEED = 30.0  # m/s: what a robot may do when nothing measures it
UNSEEN_PARALLAX = 0.002  # radians: a smaller one passes for a turn on the spot
ROOM_SIZE = 5.0  # m: how far away things are until some have been triangulated
REAL_TURN = 16.3  # chi-squared with three degrees of freedom, at 99.9%


@dataclass(frozen=True, eq=False)
class Step:
    """`covariance` is that of `transform`, in the axes of `start`, without the scale's error."""

    start: Keyframe
    end: Keyframe
    transform: Array
    covariance: Array
    has_direction: bool
    doubt: str


class Stepper:
    """Makes the steps, and keeps the camera's velocity for when it has to guess."""

    def __init__(self, visual: Triangulated, meter: Speed | GroundTruth | None) -> None:
        self._visual, self._meter = visual, meter
        self._bias = (meter or visual).bias
        self._velocity = np.zeros(6)  # in the camera's own axes
        self._travel_speed = 0.0  # the last that was not zero
        self._last: Step | None = None

    def origin(self, stamp_ns: int) -> Keyframe:
        return Keyframe(stamp_ns, reading=self._reading(stamp_ns))

    def travel(self, start: Keyframe, motion: Motion, rotation: Array, direction: Array) -> Step:
        seconds = (motion.stamp_ns - start.stamp_ns) * 1e-9
        if self._meter:
            length = self._metered(self._meter, start, motion.stamp_ns, rotation, direction)
        else:
            before, after = triangulate(motion, rotation, direction)
            length = self._visual.length(start, before, direction, self._expected(seconds))
        if length is None:
            doubt = "the scale source has given no scale yet: holding the position"
            length = Length(0.0, variance=(UNSEEN_SPEED * seconds) ** 2, doubt=doubt)
        noise = rigid.propagate(np.diag([length.value] * 3 + [1.0] * 3), motion.covariance)
        noise[:3, :3] += length.variance * np.outer(direction, direction)
        if motion.status is Status.AMBIGUOUS:
            noise += np.diag([length.value**2] * 3 + [_parallax(motion, rotation) ** 2] * 3)
        transform = make_pose(rotation, length.value * direction)
        step = self._step(start, motion.stamp_ns, transform, noise, length, has_direction=True)
        if not self._meter and length.value > 0:
            step.end.points = after.scaled(length.value)
            if length.doubt or _is_sharper(before, start.points):
                start.take_points(before.scaled(length.value), step.end.scale_variance)
        return step

    def turn(self, start: Keyframe, motion: Motion, rotation: Array) -> Step:
        noise = np.zeros((6, 6))
        noise[3:, 3:] = motion.covariance[3:, 3:]
        turn = rigid.rotation_vector(rotation)
        significance = turn @ np.linalg.pinv(noise[3:, 3:] + 1e-18 * np.eye(3)) @ turn
        if motion.status is Status.STATIONARY and significance < REAL_TURN:
            rotation = np.eye(3)
        points = start.points
        depth = float(np.median(points.ranges)) if points and len(points.ranges) else ROOM_SIZE
        translation, unseen = self._unseen_travel(start, motion.stamp_ns, rotation, np.zeros(3))
        noise[:3, :3] = ((UNSEEN_PARALLAX * depth) ** 2 + (unseen or 0.0) ** 2) * np.eye(3)
        transform = make_pose(rotation, translation)
        step = self._step(start, motion.stamp_ns, transform, noise, Length(0.0))
        step.end.points = points and after_turning(points, motion)
        return step

    def coast(self, start: Keyframe, stamp_ns: int) -> Keyframe:
        """Goes on at the last velocity for a short while, and then stands."""
        seen_ns = self._last.end.stamp_ns if self._last else start.stamp_ns
        blind = np.array([start.stamp_ns - seen_ns, stamp_ns - seen_ns]) * 1e-9
        seconds = np.diff(np.clip(blind, -COAST_SECONDS, COAST_SECONDS))[0]
        transform = rigid.exp(self._velocity * seconds)
        transform[:3, 3], unseen = self._unseen_travel(
            start, stamp_ns, transform[:3, :3], transform[:3, 3]
        )
        # A wrong velocity stays wrong, so variances follow the whole time since the last sight.
        blind = np.abs(blind)
        off_speed = np.minimum(UNSEEN_ACCELERATION * blind / 2, UNSEEN_SPEED)
        off_speed += GUESS_ERROR * np.linalg.norm(self._velocity[:3])
        position = abs(np.diff((off_speed * blind) ** 2)[0]) if unseen is None else unseen**2
        angle = abs(np.diff(np.minimum(UNSEEN_TURN_RATE * blind, np.pi) ** 2)[0])
        noise = np.diag([position] * 3 + [angle] * 3)
        return self._step(start, stamp_ns, transform, noise, Length(0.0)).end

    def velocity(self, step: Step) -> tuple[Array, Array]:
        """The camera's twist at the end of a step that was seen, and its covariance."""
        since, noise, last = step.start, step.covariance, self._last
        if last and last.start is step.start and last.has_direction == step.has_direction:
            since, noise = last.end, noise + last.covariance
        seconds = (step.end.stamp_ns - since.stamp_ns) * 1e-9
        self._velocity = rigid.log(invert(since.pose) @ step.end.pose) / seconds
        self._last = step
        if step.has_direction and not step.doubt:
            self._travel_speed = float(np.linalg.norm(self._velocity[:3])) or self._travel_speed
        covariance = rigid.propagate(rigid.turned(step.transform[:3, :3].T) / seconds, noise)
        linear = self._velocity[:3]
        scale_variance = step.end.scale_variance + self._bias**2
        covariance[:3, :3] += scale_variance * np.outer(linear, linear)
        return self._velocity, covariance

    def pose_covariance(self, frame: Keyframe) -> Array:
        """With the scale source's constant error, which stretches the path about its start."""
        stretch = np.concatenate([self._bias * frame.pose[:3, 3], np.zeros(3)])
        return frame.covariance[:6, :6] + np.outer(stretch, stretch)

    def _step(
        self,
        start: Keyframe,
        stamp_ns: int,
        transform: Array,
        noise: Array,
        length: Length,
        has_direction: bool = False,
    ) -> Step:
        end = start.followed_by(stamp_ns, transform, noise, length)
        end.reading = self._reading(stamp_ns)
        return Step(start, end, transform, noise, has_direction, length.doubt)

    def _expected(self, seconds: float) -> float:
        """A length at the last speed. A reference that is older than a moment was held at rest."""
        return self._travel_speed * min(seconds, COAST_SECONDS)

    def _reading(self, stamp_ns: int) -> Array | None:
        return self._meter.samples.at(stamp_ns) if self._meter else None

    def _readings(self, start: Keyframe, stamp_ns: int) -> tuple[Array, Array] | None:
        if start.reading is None:  # it may have come late
            start.reading = self._reading(start.stamp_ns)
        reading = self._reading(stamp_ns)
        return None if start.reading is None or reading is None else (start.reading, reading)

    def _metered(
        self,
        meter: Speed | GroundTruth,
        start: Keyframe,
        stamp_ns: int,
        rotation: Array,
        direction: Array,
    ) -> Length | None:
        if readings := self._readings(start, stamp_ns):
            return Length(meter.distance(*readings, rotation, direction))
        guess = self._expected((stamp_ns - start.stamp_ns) * 1e-9)
        doubt = "the scale source has no value for this time: assuming the last speed"
        return Length(guess, variance=(GUESS_ERROR * guess) ** 2, doubt=doubt) if guess else None

    def _unseen_travel(
        self, start: Keyframe, stamp_ns: int, rotation: Array, guess: Array
    ) -> tuple[Array, float | None]:
        """A translation that the camera could not see, and its error if a meter bounds it."""
        readings = self._readings(start, stamp_ns)
        if not (self._meter and readings):
            return guess, None
        reckoned = self._meter.reckon(*readings, rotation)
        if reckoned is not None:
            return reckoned, GUESS_ERROR * float(np.linalg.norm(reckoned))
        size = np.linalg.norm(guess)
        direction = guess / size if size > 0 else guess
        distance = self._meter.distance(*readings, rotation, direction)
        return distance * direction, distance


def _is_sharper(fresh: Points, known: Points | None) -> bool:
    return known is None or fresh.information() > known.information()


def _parallax(motion: Motion, rotation: Array) -> float:
    """The two poses that one plane allows differ in rotation by about this angle."""
    if not len(motion.rays1):
        return 0.1
    return float(np.median(np.linalg.norm(motion.rays2 @ rotation.T - motion.rays1, axis=1)))
