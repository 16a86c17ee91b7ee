"""Internal. Starts the local map, follows the camera in it, and finds it again after a loss."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .. import _odometry
from ..geometry.poses import invert, make_pose, rotation_vector
from ..results import Status
from . import guesses, rigid
from .depth_check import DISAGREES, DepthCheck
from .frames import View
from .motion import Motion
from .rigid import Array
from .structure import Points
from .twin import Expectation

MIN_INLIERS = 10
MIN_FOUND_AGAIN = 20  # without a relative pose to vouch for the matches
WELL_TRIANGULATED = 30
WELL_ESTABLISHED = 100
PROBATION = 10  # keyframes
MAX_CONTRADICTIONS = 2
AS_GOOD = 0.8  # of the inliers, for a simpler or surer pose to be taken instead
FADED = 0.45  # of the most inliers since the last keyframe
SEARCH_SLACK = 0.08  # radians around a predicted pose
COAST_SECONDS = 1.0
CATCH_UP = 0.25  # of a step: the most that it takes on of the map's corrections
STILL = 30.0  # chi-squared with six degrees of freedom, far beyond 99.9%


@dataclass(frozen=True, eq=False)
class Fix:
    """The camera in a map, in the map's unit and axes. `origin_ns` is where the map started."""

    map: _odometry.LocalMap
    origin_ns: int
    stamp_ns: int
    pose: Array
    covariance: Array
    inverse_depth: float
    triangulated: int
    is_first: bool
    has_had_depth: bool
    has_ranges: bool
    keyframe: View | None
    doubt: str

    def points(self) -> Points | None:
        """The landmarks that the camera sees, if this frame refined them."""
        if self.keyframe is None:
            return None
        frame = self.keyframe.frame
        rows, pose = self.map.points(frame.landmarks()), frame.pose
        rows = rows[np.isfinite(rows[:, 0])]
        seen = (rows[:, :3] - pose[:3, 3]) @ pose[:3, :3]
        ranges = np.linalg.norm(seen, axis=1)
        return Points(seen / ranges[:, None], ranges, rows[:, 3])


@dataclass(eq=False)
class _Track:
    """A map, and the camera's last known state in it."""

    map: _odometry.LocalMap
    origin_ns: int
    stamp_ns: int
    pose: Array = field(default_factory=lambda: np.eye(4))
    velocity: Array = field(default_factory=lambda: np.zeros(6))
    reported: Array = field(default_factory=lambda: np.eye(4))
    established: int = 0
    most_inliers: int = 0  # since the last keyframe
    has_had_depth: bool = False
    probation: int = 0  # keyframes until depths that came from two views are trusted
    contradictions: int = 0  # by pairs, with none in between that agreed
    attempts: int = 0  # to recognise the place, since the loss

    def predicted(self, stamp_ns: int) -> Array:
        seconds = min((stamp_ns - self.stamp_ns) * 1e-9, COAST_SECONDS)
        return self.pose @ rigid.exp(self.velocity * seconds)


class Tracker:
    """With `is_ranged` a map starts from depth or stereo, and otherwise from two views."""

    def __init__(self, is_ranged: bool, expected: Expectation) -> None:
        self._is_ranged, self._expected = is_ranged, expected
        self._track: _Track | None = None
        self._young: _Track | None = None  # one keyframe, waiting for parallax
        self._depth_check = DepthCheck()
        self._epoch_ns: int | None = None
        self._is_established = False
        self._keyframe: View | None = None  # not yet in the map

    @property
    def origin_ns(self) -> int | None:
        """The frame from which the next map may start."""
        return self._young.origin_ns if self._young else None

    @property
    def map(self) -> _odometry.LocalMap | None:
        return self._track.map if self._track else None

    @property
    def is_established(self) -> bool:
        """Whether the last frame was found in a map, by many landmarks."""
        return self._is_established

    def refine_map(self) -> None:
        """Adds the last frame to the map, if it is to be a keyframe."""
        view, self._keyframe = self._keyframe, None
        if view is not None and self._track is not None:
            self._track.map.add_keyframe(view.frame)
            self._track.pose = view.frame.pose

    def locate(self, motion: Motion, reference: View, view: View) -> Fix | None:
        self.refine_map()
        self._is_established = False
        rays = motion.rays1.astype(np.float64), motion.rays2.astype(np.float64)
        reference.take_rays(rays[0])
        view.take_rays(rays[1])
        if self._epoch_ns is None:
            self._epoch_ns = motion.reference_stamp_ns
        reference.frame.time = (motion.reference_stamp_ns - self._epoch_ns) * 1e-9
        view.frame.time = (motion.stamp_ns - self._epoch_ns) * 1e-9
        if view.has_depth and self._depth_check.disagrees(motion, reference, view):
            view.set_ranges_aside(DISAGREES)
        if self._track and (fix := self._follow(self._track, motion, reference, view)):
            self._young = None
            return fix
        return self._start(motion, reference, view) if len(rays[0]) >= MIN_INLIERS else None

    def _follow(self, track: _Track, motion: Motion, reference: View, view: View) -> Fix | None:
        location = None
        predicted = track.predicted(motion.stamp_ns)
        if reference.map is track.map and motion.rotation is not None:
            location = self._from_pair(track, motion, reference, view, predicted)
        # The pair may have followed a passer-by, or have failed.
        if location is None or 2 * location.established < track.established:
            other = track.map.locate(view.frame, [predicted], SEARCH_SLACK)
            if other.triangulated >= MIN_FOUND_AGAIN and (
                location is None or other.established > 1.5 * location.established
            ):
                location = other
                view.frame.leave_map()  # the pair's matches must not call for a keyframe
        location = location or self._recognise(track, view)
        if location is None:
            return None
        # Landmarks that were triangulated from a wrong pose go on to confirm wrong poses.
        if track.probation > 0 and not view.has_ranges and reference.map is track.map:
            verdict = guesses.contradicts(motion, invert(reference.frame.pose) @ location.pose)
            if verdict is not None:
                track.contradictions = track.contradictions + 1 if verdict else 0
            if track.contradictions >= MAX_CONTRADICTIONS:
                return None
        if location.triangulated < MIN_INLIERS and reference.map is track.map:
            location = self._on_the_spot(track, motion, reference, view, location)
        return self._accept(track, motion, view, location)

    def _on_the_spot(
        self,
        track: _Track,
        motion: Motion,
        reference: View,
        view: View,
        location: _odometry.Location,
    ) -> _odometry.Location:
        """Without depths a shift looks much like a turn, so none is made up without parallax."""
        if motion.status is not Status.ROTATION_ONLY or motion.rotation is None:
            return location
        pose = reference.frame.pose @ make_pose(motion.rotation, np.zeros(3))
        turned = track.map.locate(view.frame, [pose], 0.0)
        return turned if turned.inliers >= AS_GOOD * location.inliers else location

    def _from_pair(
        self, track: _Track, motion: Motion, reference: View, view: View, predicted: Array
    ) -> _odometry.Location | None:
        track.map.seed(reference.frame, view.frame, motion.rays1, motion.rays2)
        start = reference.frame.pose
        step = invert(start) @ predicted
        step[:3, :3] = motion.rotation
        if motion.direction is not None:
            step[:3, 3] = motion.direction * np.linalg.norm(step[:3, 3])
        found = guesses.absolute_pose(track.map, view)
        poses = [start @ step, predicted if found is None else found]
        location = track.map.locate(view.frame, poses, 0.0)
        return location if location.inliers >= MIN_INLIERS else None

    def _recognise(self, track: _Track, view: View) -> _odometry.Location | None:
        """Tries the latest keyframes, and on every other frame some of the older ones."""
        if len(view.frame) < MIN_FOUND_AGAIN or not view.has_features:
            return None
        groups = -(-len(track.map.keyframes()) // 4)
        group = (track.attempts + 1) // 2 % groups if track.attempts % 2 else 0
        track.attempts += 1
        pose = guesses.recognised_pose(track.map, view, track.map.triangulated(4 * group, 4))
        location = None if pose is None else track.map.locate(view.frame, [pose], 0.0)
        return location if location and location.triangulated >= MIN_FOUND_AGAIN else None

    def _start(self, motion: Motion, reference: View, view: View) -> Fix | None:
        young = self._young
        if young is None or reference.map is not young.map:
            if self._is_ranged and (reference.fault or not reference.has_ranges):
                return None
            inverse_depth = self._track.map.inverse_depth if self._track else 1.0
            local_map = _odometry.LocalMap(view.pixel, inverse_depth)
            if self._track:
                local_map.inherit(self._track.map)
            young = _Track(local_map, motion.reference_stamp_ns, motion.reference_stamp_ns)
            reference.frame.leave_map()
            reference.frame.pose, reference.map = young.pose, local_map
            local_map.add_keyframe(reference.frame)
        self._young = None
        location = self._from_pair(young, motion, reference, view, young.pose)
        if location is None:
            return None
        if self._is_ranged:
            is_usable = location.triangulated >= MIN_INLIERS
            return self._accept(young, motion, view, location) if is_usable else None
        if motion.direction is not None or guesses.two_view_pose(
            young.map, view, location, self._expected
        ):
            return self._accept(young, motion, view, location)
        young.map.accept(view.frame, location)
        if not young.map.needs_keyframe(view.frame, True):
            young.pose, young.stamp_ns = location.pose, motion.stamp_ns
            view.map, self._young = young.map, young
        return None

    def _accept(
        self, track: _Track, motion: Motion, view: View, location: _odometry.Location
    ) -> Fix:
        is_weak = location.triangulated < WELL_TRIANGULATED and not view.has_ranges
        found, doubt = None, ""
        if is_weak:
            found = guesses.two_view_pose(track.map, view, location, self._expected)
        if found and (found.is_sure or found.is_ripe or self._expected.down is not None):
            other = track.map.locate(view.frame, [found.pose], 0.0)
            location = other if other.inliers >= AS_GOOD * location.inliers else location
        if is_weak and location.triangulated < MIN_INLIERS and motion.direction is not None:
            if track.has_had_depth:
                doubt = "few landmarks have a depth: assuming that the scene is as deep as before"
            elif not (found and found.is_sure):
                doubt = "the direction is not sure yet: following the likeliest pose"
        had_depth, track.has_had_depth = track.has_had_depth, track.has_had_depth or not is_weak
        track.map.accept(view.frame, location)
        view.map = track.map
        is_ripe = found is not None and found.is_ripe
        is_faded = is_weak and location.inliers < FADED * track.most_inliers
        is_keyframe = is_ripe or is_faded or track.map.needs_keyframe(view.frame, is_weak)
        track.most_inliers = 0 if is_keyframe else max(track.most_inliers, location.inliers)
        self._is_established = location.established >= WELL_ESTABLISHED
        if is_keyframe:
            if self._is_established:  # the pose need not wait for it
                self._keyframe = view
            else:
                track.map.add_keyframe(view.frame)
            track.probation = PROBATION if is_weak else max(track.probation - 1, 0)
        pose, inverse_depth = view.frame.pose, track.map.inverse_depth
        step = invert(track.pose) @ location.pose
        is_first, self._track = track is not self._track, track
        if not (motion.status is Status.STATIONARY and _is_near(track.reported, location)):
            moved = track.reported @ step
            track.reported = pose if is_first else _catch_up(moved, pose, step, inverse_depth)
        track.velocity = rigid.log(step) / ((motion.stamp_ns - track.stamp_ns) * 1e-9)
        track.pose, track.stamp_ns, track.attempts = pose, motion.stamp_ns, 0
        track.established = location.established
        return Fix(
            track.map,
            track.origin_ns,
            motion.stamp_ns,
            track.reported,
            location.covariance,
            inverse_depth,
            location.triangulated,
            is_first,
            had_depth,
            view.has_ranges,
            view if is_keyframe else None,
            doubt,
        )


def _is_near(pose: Array, location: _odometry.Location) -> bool:
    found = location.pose
    turn = rotation_vector(found[:3, :3] @ pose[:3, :3].T)
    change = np.concatenate([found[:3, 3] - pose[:3, 3], turn])
    return bool(change @ np.linalg.solve(location.covariance, change) < STILL)


def _catch_up(reported: Array, refined: Array, step: Array, inverse_depth: float) -> Array:
    """Refinement moves the map. The reported pose follows a little with each step."""

    def size(screw: Array) -> float:  # about how far the image moves, in radians
        return math.hypot(*(screw[:3] * inverse_depth), *screw[3:])

    lag = rigid.log(invert(reported) @ refined)
    behind, allowed = size(lag), CATCH_UP * size(rigid.log(step))
    return refined if behind <= allowed else reported @ rigid.exp(lag * allowed / behind)
