"""Walls of features in relief, and a stereo camera that is carried along them, facing them."""

from dataclasses import dataclass

import numpy as np
from screws import exp

import ars_magsac_ros as ars
from ars_magsac_ros.features import Features
from ars_magsac_ros.geometry.poses import invert, make_pose
from ars_magsac_ros.metrics.trajectory import align
from ars_magsac_ros.odometry import Odometry
from ars_magsac_ros.slam import Slam

CAMERA = ars.Camera([[220, 0, 160], [0, 220, 120], [0, 0, 1]], 320, 240)
PERIOD_NS = 100_000_000
RIGHT_FROM_LEFT = make_pose(np.eye(3), (-0.2, 0, 0))
DENSITY = 80  # features a metre of wall
RING_RADIUS = 4


@dataclass
class Scene:
    points: np.ndarray
    looks: np.ndarray

    def __add__(self, other):
        return Scene(np.vstack([self.points, other.points]), np.vstack([self.looks, other.looks]))

    def shifted(self, x):
        return Scene(self.points + (x, 0, 0), self.looks)

    def features(self, pose, camera, rng):
        seen = (self.points - pose[:3, 3]) @ pose[:3, :3]
        pixels = (seen @ camera.K.T)[:, :2] / seen[:, 2:]
        is_inside = ((pixels > 0) & (pixels < (camera.width - 1, camera.height - 1))).all(axis=1)
        rows = is_inside & (seen[:, 2] > 0.1) & (rng.random(len(seen)) < 0.85)
        looks = self.looks[rows] + rng.normal(0, 0.2, (rows.sum(), self.looks.shape[1]))
        pixels = pixels[rows] + rng.normal(0, 0.3, (rows.sum(), 2))
        return Features(pixels, descriptors=looks.astype(np.float32))


def wall(start, end, seed):
    """Along x, about 3 m ahead. The camera sees 4.4 m of it at a time."""
    rng, count = np.random.default_rng(seed), round(DENSITY * (end - start))
    points = rng.uniform((start, -1.7, 2.3), (end, 1.7, 3.7), (count, 3))
    return Scene(points, rng.normal(size=(count, 32)))


def poster(x):
    """A metre and a half wide, and as rich as all the wall around it."""
    rng = np.random.default_rng(99)
    points = rng.uniform((x - 0.75, -0.6, 2.2), (x + 0.75, 0.6, 2.2), (250, 3))
    return Scene(points, rng.normal(size=(250, 32)))


def along(start, end, step=0.25):
    places = np.linspace(start, end, round(abs(end - start) / step) + 1)
    return [make_pose(np.eye(3), (x, 0.05 * np.sin(x), 0.1 * np.sin(0.7 * x))) for x in places]


def ring():
    """A wall bent round the camera's circle."""
    straight = wall(0, 2 * np.pi * (RING_RADIUS + 3), seed=1)
    x, y, z = straight.points.T
    angle, radius = x / (RING_RADIUS + 3), RING_RADIUS + z
    points = np.column_stack([radius * np.sin(angle), y, radius * np.cos(angle) - RING_RADIUS])
    return Scene(points, straight.looks)


def round_the_ring(laps, steps=100):
    screw = np.array([RING_RADIUS, 0, 0, 0, 1, 0]) * 2 * np.pi / steps
    return [exp(index * screw) for index in range(round(laps * steps))]


class Run:
    """An odometry and its `Slam`, with all that they were shown and have said."""

    def __init__(self, scale="stereo", camera=CAMERA, believed=None, **options):
        self.camera, self.believed = camera, believed or camera
        self.odometry = Odometry(scale)
        self.slam = Slam(self.odometry, **options)
        self.rng = np.random.default_rng(0)
        self.truth, self.states, self.placements = [], [], []

    def show(self, scene, poses):
        for pose in poses:
            left = scene.features(pose, self.camera, self.rng)
            right = scene.features(pose @ invert(RIGHT_FROM_LEFT), self.camera, self.rng)
            rig = {"right_camera": self.believed, "right_from_left": RIGHT_FROM_LEFT}
            index = len(self.truth)
            state = self.odometry.track(
                index * PERIOD_NS, left, self.believed, right_features=right, **rig
            )
            self.truth.append(pose)
            self.states.append(state)
            self.placements.append(self.slam.update(state, f"frame{index}.png"))
        return self

    def go_dark(self, frames=3):
        return self.show(wall(0, 0, seed=0), [self.truth[-1]] * frames)

    def placed(self):
        """The numbers of the frames in the corrected path, and their positions: found and true."""
        self.slam.finish()
        stamps, poses = self.slam.trajectory()
        numbers = stamps // PERIOD_NS
        return numbers, poses[:, :3, 3], np.array(self.truth)[numbers, :3, 3]

    def errors(self):
        """Of the corrected path, in a map whose frame is the truth's."""
        _, found, true = self.placed()
        return np.linalg.norm(found - true, axis=1)

    def ates(self):
        """Of the live path, and of the corrected one."""
        numbers, found, true = self.placed()
        live = np.array([self.states[number].camera_pose[:3, 3] for number in numbers])
        fitted = (align(path, true, not self.slam.is_metric)[0] for path in (live, found))
        return [np.sqrt(((path - true) ** 2).sum(axis=1).mean()) for path in fitted]

    def loop_spans(self):
        """The true distance between the two cameras of each loop."""
        ends = [(loop.stamp_ns, loop.matched_stamp_ns) for loop in self.slam.loops()]
        centres = np.array(self.truth)[np.array(ends, int).reshape(-1, 2) // PERIOD_NS, :3, 3]
        return np.linalg.norm(centres[:, 0] - centres[:, 1], axis=1)
