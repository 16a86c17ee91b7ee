"""Internal. The kinds of step: in the map, along one pair, a turn on the spot, and a guess."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.poses import invert, make_pose, rotation_vector
from ..results import Status
from . import rigid
from .motion import Motion
from .rigid import Array
from .scale import GUESS_ERROR, RANGE_BIAS, CameraHeight, GroundTruth, Speed
from .tracker import COAST_SECONDS, MIN_INLIERS, Fix
from .waypoint import Length, Waypoint

UNSEEN_TURN_RATE = 0.5  # rad/s: how far off the last angular velocity may be
UNSEEN_ACCELERATION = 3.0  # m/s^2
UNSEEN_SPEED = 30.0  # m/s: what a robot may do when nothing measures it
UNSEEN_PARALLAX = 0.002  # radians: a smaller one passes for a turn on the spot
ROOM_SIZE = 5.0  # m: how far away things are while there is no map
REAL_TURN = 16.3  # chi-squared with three degrees of freedom, at 99.9%
ANCHOR_BASELINE = 0.02  # of the scene's depth: a step this long has a sure direction
ANCHOR_TURN = 0.1  # radians
STEADY = 0.97  # cosine between two directions of travel
# Fitted to the errors on the recordings of docs/odometry.md.
OVERCONFIDENCE = 2.0**2  # of tracking, which takes the landmarks' errors to be independent
SCALE_DRIFT = 0.02**2  # of the log scale of one camera, for each scene depth travelled
POSITION_DRIFT = 0.004  # of the distance travelled
SILENT = "the scale source has no value for this time: "
NO_SCALE = "the scale source has given no scale yet: holding the position"


@dataclass(frozen=True, eq=False)
class Step:
    """`covariance` is that of `transform`, in the axes of `start`, without the scale's error."""

    start: Waypoint
    end: Waypoint
    transform: Array
    covariance: Array
    has_direction: bool
    doubt: str


@dataclass(frozen=True, eq=False)
class _Anchor:
    """The frame from which steps in the map are measured. It is held until they are long enough."""

    waypoint: Waypoint
    map: object
    pose: Array  # in the map
    unit: Length | None  # of the map, once that is known


class Stepper:
    """Makes the steps, and keeps the camera's velocity for when it has to guess."""

    def __init__(self, scale: str, source: CameraHeight | Speed | GroundTruth | None) -> None:
        self._is_ranged, self._is_unitless = scale in ("depth", "stereo"), scale == "none"
        self._ground = source if isinstance(source, CameraHeight) else None
        self._meter = None if isinstance(source, CameraHeight) else source
        self._bias = source.bias if source else RANGE_BIAS * self._is_ranged
        self._anchor: _Anchor | None = None
        self._metered_unit = 0.0
        self.odom_from_map: Array | None = None  # a similarity, in the first camera's axes
        self._velocity = np.zeros(6)  # in the camera's own axes
        self._travel_speed = 0.0  # the last that was not zero
        self._last: Step | None = None

    def origin(self, stamp_ns: int) -> Waypoint:
        return Waypoint(stamp_ns, reading=self._reading(stamp_ns))

    def is_anchored(self, fix: Fix) -> bool:
        return self._anchor is not None and self._anchor.map is fix.map

    def anchor(self, origin: Waypoint, fix: Fix) -> None:
        """Ties a new map to the frame that it started from, and guesses its unit."""
        offset = fix.pose[:3, 3]
        distance = max(float(np.linalg.norm(offset)), 1e-12)
        guess = self._expected((fix.stamp_ns - origin.stamp_ns) * 1e-9)
        before, linear = self._anchor and self._anchor.unit, self._velocity[:3]
        is_steady = offset @ linear > STEADY * distance * np.linalg.norm(linear)
        unit = None
        if self._is_ranged:
            unit = Length(1.0)
        elif guess and (is_steady or not before):
            doubt = "too few points link this pair to the last: assuming the last speed"
            unit = Length(guess / distance, added=GUESS_ERROR**2, doubt=doubt)
        elif before:  # a new map starts out as deep as the last
            doubt = "a new map has started: assuming that the scene is as deep as before"
            unit = Length(before.value, added=GUESS_ERROR**2, doubt=doubt)
        elif self._is_unitless:
            unit = Length(1 / distance)
        self._anchor = _Anchor(origin, fix.map, np.eye(4), unit)

    def follow(self, fix: Fix) -> Step:
        """The step from the anchor to a pose in its map."""
        anchor = self._anchor
        assert anchor is not None
        start, transform = anchor.waypoint, invert(anchor.pose) @ fix.pose
        rotation, distance = transform[:3, :3], float(np.linalg.norm(transform[:3, 3]))
        direction = transform[:3, 3] / distance if distance else np.zeros(3)
        noise = OVERCONFIDENCE * rigid.propagate(
            rigid.turned(anchor.pose[:3, :3].T), fix.covariance
        )
        baseline, unit, unseen = distance * fix.inverse_depth, None, None
        if self._meter:
            length = self._metered(self._meter, start, fix.stamp_ns, rotation, direction)
            if length and not length.doubt and baseline > ANCHOR_BASELINE / 4:
                self._metered_unit = length.value / distance
            elif self._metered_unit and (length is None or length.doubt):
                value, doubt = self._metered_unit * distance, SILENT + "going by the map"
                length = Length(value, variance=(GUESS_ERROR * value) ** 2, doubt=doubt)
            factor = self._metered_unit
        else:
            unit = self._unit(anchor, fix, baseline, direction)
            length = unit and replace(unit, value=unit.value * distance)
            factor = unit.value if unit else 0.0
        length = length or self._unknown_length(start, fix.stamp_ns)
        transform[:3, 3] = length.value * direction
        if self._meter and distance**2 < REAL_TURN * noise[:3, :3].trace() / 3:
            transform[:3, 3], unseen = self._unseen_travel(
                start, fix.stamp_ns, rotation, transform[:3, 3]
            )
        noise = rigid.propagate(np.diag([factor] * 3 + [1.0] * 3), noise)
        noise[:3, :3] += length.variance * np.outer(direction, direction)
        noise[:3, :3] += (unseen or 0.0) ** 2 * np.eye(3)
        step = self._step(start, fix.stamp_ns, transform, noise, length, has_direction=True)
        step.end.drift += POSITION_DRIFT * length.value
        turn = np.linalg.norm(rotation - np.eye(3)) / 2**0.5
        is_news = not self._meter and (fix.keyframe or length.doubt)
        if is_news or baseline > ANCHOR_BASELINE or turn > ANCHOR_TURN:
            self._anchor = _Anchor(step.end, fix.map, fix.pose, unit and Length(unit.value))
        scaled = np.diag([factor] * 3 + [1.0])
        self.odom_from_map = step.end.pose @ scaled @ invert(fix.pose) if factor else None
        return step

    def _unit(self, anchor: _Anchor, fix: Fix, baseline: float, direction: Array) -> Length | None:
        unit = anchor.unit
        if unit and not fix.has_ranges:
            # With few triangulated landmarks, the scale rests on the guessed depths of the others.
            weakness = GUESS_ERROR**2 / (1 + fix.triangulated) ** 2
            if fix.is_first or (self._is_unitless and not fix.has_had_depth):
                weakness = 0.0  # the unit is still being set
            unit = replace(unit, added=unit.added + (SCALE_DRIFT + 20 * weakness) * baseline)
        elif unit:  # ranges pull the scale back
            unit = replace(unit, kept=0.5)
        if self._ground and baseline > ANCHOR_BASELINE / 10 and (points := fix.points()):
            return self._ground.corrected(unit, anchor.waypoint.scale_variance, points, direction)
        return unit

    def _unknown_length(self, start: Waypoint, stamp_ns: int, doubt: str = NO_SCALE) -> Length:
        seconds = (stamp_ns - start.stamp_ns) * 1e-9
        return Length(0.0, variance=(UNSEEN_SPEED * seconds) ** 2, doubt=doubt)

    def travel(self, start: Waypoint, motion: Motion, rotation: Array, direction: Array) -> Step:
        """A step along one pair, while there is no map."""
        guess = self._expected((motion.stamp_ns - start.stamp_ns) * 1e-9)
        length = None
        if self._meter:
            length = self._metered(self._meter, start, motion.stamp_ns, rotation, direction)
        elif guess:
            doubt = "too few points link this pair to the last: assuming the last speed"
            length = Length(guess, added=GUESS_ERROR**2, doubt=doubt)
        elif self._is_unitless and len(motion.rays1) < MIN_INLIERS:
            length = Length(1.0)
        elif self._is_unitless:
            doubt = "too little parallax to start the map yet: holding the position"
            length = Length(0.0, variance=1.0, doubt=doubt)
        length = length or self._unknown_length(start, motion.stamp_ns)
        noise = rigid.propagate(np.diag([length.value] * 3 + [1.0] * 3), motion.covariance)
        noise[:3, :3] += length.variance * np.outer(direction, direction)
        if motion.status is Status.AMBIGUOUS:
            noise += np.diag([length.value**2] * 3 + [_parallax(motion, rotation) ** 2] * 3)
        transform = make_pose(rotation, length.value * direction)
        return self._step(start, motion.stamp_ns, transform, noise, length, has_direction=True)

    def turn(self, start: Waypoint, motion: Motion, rotation: Array) -> Step:
        noise = np.zeros((6, 6))
        noise[3:, 3:] = motion.covariance[3:, 3:]
        turn = rotation_vector(rotation)
        significance = turn @ np.linalg.pinv(noise[3:, 3:] + 1e-18 * np.eye(3)) @ turn
        if motion.status is Status.STATIONARY and significance < REAL_TURN:
            rotation = np.eye(3)
        translation, unseen = self._unseen_travel(start, motion.stamp_ns, rotation, np.zeros(3))
        noise[:3, :3] = ((UNSEEN_PARALLAX * ROOM_SIZE) ** 2 + (unseen or 0.0) ** 2) * np.eye(3)
        transform = make_pose(rotation, translation)
        return self._step(start, motion.stamp_ns, transform, noise, Length(0.0))

    def coast(self, start: Waypoint, stamp_ns: int) -> Waypoint:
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

    def pose_covariance(self, frame: Waypoint) -> Array:
        """With the scale source's constant error, which stretches the path about its start."""
        stretch = np.concatenate([self._bias * frame.pose[:3, 3], np.zeros(3)])
        drift = np.diag([frame.drift**2] * 3 + [0.0] * 3)
        return frame.covariance[:6, :6] + np.outer(stretch, stretch) + drift

    def _step(
        self,
        start: Waypoint,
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

    def _readings(self, start: Waypoint, stamp_ns: int) -> tuple[Array, Array] | None:
        if start.reading is None:  # it may have come late
            start.reading = self._reading(start.stamp_ns)
        reading = self._reading(stamp_ns)
        return None if start.reading is None or reading is None else (start.reading, reading)

    def _metered(
        self,
        meter: Speed | GroundTruth,
        start: Waypoint,
        stamp_ns: int,
        rotation: Array,
        direction: Array,
    ) -> Length | None:
        if readings := self._readings(start, stamp_ns):
            return Length(meter.distance(*readings, rotation, direction))
        guess = self._expected((stamp_ns - start.stamp_ns) * 1e-9)
        doubt = SILENT + "assuming the last speed"
        return Length(guess, variance=(GUESS_ERROR * guess) ** 2, doubt=doubt) if guess else None

    def _unseen_travel(
        self, start: Waypoint, stamp_ns: int, rotation: Array, guess: Array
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


def _parallax(motion: Motion, rotation: Array) -> float:
    """The two poses that one plane allows differ in rotation by about this angle."""
    if not len(motion.rays1):
        return 0.1
    return float(np.median(np.linalg.norm(motion.rays2 @ rotation.T - motion.rays1, axis=1)))
