"""A room with features on its walls, seen by a hand-held camera with depth and a second lens."""

from dataclasses import dataclass, replace

import numpy as np
from screws import exp

import ars_magsac_ros as ars
from ars_magsac_ros.features import Features
from ars_magsac_ros.geometry.poses import invert, make_pose
from ars_magsac_ros.metrics.trajectory import align
from ars_magsac_ros.odometry import FrontEnd, Motion, Odometry

CAMERA = ars.Camera([[220, 0, 160], [0, 220, 120], [0, 0, 1]], 320, 240)
PERIOD_NS = 50_000_000
WALLS = np.array([[-1.5, -1.2, -2.0], [1.8, 1.0, 3.0]])  # around the first camera, in its axes
RIGHT_FROM_LEFT = exp(np.array([-0.12, 0.002, 0.001, 0.01, -0.02, 0.005]))  # not rectified
NOISE = 0.25  # pixels
_GRID = np.dstack([*np.meshgrid(np.arange(320), np.arange(240)), np.ones((240, 320))])
_GRID = (_GRID @ np.linalg.inv(CAMERA.K).T).astype(np.float32)


@dataclass
class Shot:
    features: Features
    depth: np.ndarray | None = None
    right: Features | None = None


def reach(start, directions):
    """How many times each direction fits between the start and the walls."""
    with np.errstate(divide="ignore"):
        low, high = ((wall - start).astype(directions.dtype) / directions for wall in WALLS)
    along = np.maximum(low, high)
    return np.minimum(np.minimum(along[..., 0], along[..., 1]), along[..., 2])


def walk(*legs):
    """The camera's poses. A leg is a count of frames, and each one's shift and turn."""
    poses = [np.eye(4)]
    for count, screw in legs:
        for _ in range(count):
            poses.append(poses[-1] @ exp(np.array(screw, float)))
    return np.array(poses)


def sway(count, period=60):
    """To and fro, so that the camera keeps returning."""
    phase = 2 * np.pi * np.arange(count)[:, None] / period
    screws = np.sin(phase * [1, 2, 1, 2, 1, 3]) * [0.5, 0.1, 0.3, 0.03, -0.2, 0.02]
    return np.array([exp(screw) for screw in screws])


class Room:
    def __init__(self, seed=0, count=3000):
        self.rng = np.random.default_rng(seed)
        directions = self.rng.normal(size=(count, 3))
        self.points = directions * reach(np.zeros(3), directions)[:, None]
        self.looks = self.rng.normal(size=(count, 32))

    def features(self, pose, noise=NOISE, share=0.85, visitor=None, sweep=None):
        """A `visitor` is points and their looks. It hides what is behind it.

        `sweep` (2 x 6) is how far the camera moves while a shutter rolls a radian along x and y.
        """
        pixels, is_seen = _project(self.points, pose, sweep)
        is_seen &= self.rng.random(len(pixels)) < share
        pixels, looks = pixels[is_seen], self.looks[is_seen]
        if visitor is not None:
            own, is_inside = _project(visitor[0], pose)
            is_free = ((pixels < own.min(axis=0)) | (pixels > own.max(axis=0))).any(axis=1)
            pixels = np.vstack([pixels[is_free], own[is_inside]])
            looks = np.vstack([looks[is_free], visitor[1][is_inside]])
        looks = looks + self.rng.normal(0, 0.2, looks.shape)
        pixels = pixels + self.rng.normal(0, noise, pixels.shape)
        return Features(pixels, descriptors=looks.astype(np.float32))

    def shot(self, pose, scale="none", **options):
        shot = Shot(self.features(pose, **options))
        if scale == "depth":
            shot.depth = reach(pose[:3, 3], _GRID @ pose[:3, :3].T.astype(np.float32))
        if scale == "stereo":
            shot.right = self.features(pose @ invert(RIGHT_FROM_LEFT), **options)
        return shot

    def film(self, poses, scale="none"):
        return [self.shot(pose, scale) for pose in poses]

    def dark(self):
        return self.shot(make_pose(np.eye(3), np.zeros(3)), share=0)


def _project(points, pose, sweep=None):
    seen = (points - pose[:3, 3]) @ pose[:3, :3]
    if sweep is not None:
        screws = np.clip(seen[:, :2] / seen[:, 2:], -1, 1) @ sweep
        seen = seen - screws[:, :3] - np.cross(screws[:, 3:], seen)
    pixels = (seen @ CAMERA.K.T)[:, :2] / seen[:, 2:]
    return pixels, (seen[:, 2] > 0.1) & (pixels > 0).all(axis=1) & (pixels < (319, 239)).all(axis=1)


def without_ranges(shot):
    return replace(shot, depth=None, right=None)


def states_of(shots, odometry, right_from_left=RIGHT_FROM_LEFT, add_frames=True):
    """Yields a state for each shot but the first."""
    front_end = FrontEnd()
    for index, shot in enumerate(shots):
        stamp_ns = index * PERIOD_NS
        if add_frames:
            rig = {"right_camera": CAMERA, "right_from_left": right_from_left}
            odometry.add_frame(
                stamp_ns, shot.features, CAMERA, depth=shot.depth, right_features=shot.right, **rig
            )
        if pair := front_end.add(stamp_ns, shot.features):
            pose = ars.estimate_relative_pose(pair.matches, CAMERA, prior="snn")
            stamps = {"reference_stamp_ns": pair.reference_stamp_ns, "stamp_ns": stamp_ns}
            yield odometry.update(Motion.from_pose(pose, pair.matches, CAMERA, **stamps))


def follow(shots, scale="none", **options):
    return list(states_of(shots, Odometry(scale), **options))


def positions(states, poses):
    """In metres. Without a scale source, the factor comes from the truth."""
    found = np.array([np.zeros(3)] + [state.pose[:3, 3] for state in states])
    return found * align(found, poses[:, :3, 3], states[0].scale_source == "none")[1]


def errors(states, poses):
    """Each pose's distance from the truth, with nothing aligned but that factor."""
    return np.linalg.norm(positions(states, poses) - poses[:, :3, 3], axis=1)


def track(shots, odometry, stamps=None):
    """A state for each shot, the first included."""
    stamps = range(0, len(shots) * PERIOD_NS, PERIOD_NS) if stamps is None else stamps
    rig = {"right_camera": CAMERA, "right_from_left": RIGHT_FROM_LEFT}
    return [
        odometry.track(
            stamp, one.features, CAMERA, depth=one.depth, right_features=one.right, **rig
        )
        for stamp, one in zip(stamps, shots, strict=True)
    ]
