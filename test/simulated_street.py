"""A street of numbered points, seen by a camera on a robot, for tests that need no images."""

from dataclasses import dataclass

import numpy as np
from screws import exp

import ars_magsac_ros as ars
from ars_magsac_ros.datasets.sequence import Frame
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.geometry.poses import invert, make_pose
from ars_magsac_ros.odometry import FrontEnd, Motion, Tracks

CAMERA = ars.Camera([[500, 0, 320], [0, 500, 240], [0, 0, 1]], 640, 480)
HEIGHT = 1.5
FORWARD = parse_mounting(f"0 0 {HEIGHT} 0 0 0")
PERIOD_NS = 100_000_000


@dataclass
class Sight:
    ids: np.ndarray
    pixels: np.ndarray


DARK = Sight(np.empty(0, int), np.empty((0, 2)))


def drive(speeds, turn_rates=0.0):
    """The base's poses, a tenth of a second apart, from each step's speed and rate of turn."""
    poses = [np.eye(4)]
    for speed, rate in np.broadcast(speeds, turn_rates):
        poses.append(poses[-1] @ exp(0.1 * np.array([speed, 0, 0, 0, 0, rate])))
    return np.array(poses)


def film(bases, mounting=FORWARD, noise=0.2, seed=0, ground=0.0):
    """What the camera sees from each pose. `ground` is the road's level, or None for no road."""
    rng = np.random.default_rng(seed)
    points = rng.uniform([-30, -30, 1.0], [45, 30, 8], (3000, 3))
    if ground is not None:
        points = np.vstack([points, rng.uniform([-12, -12, ground], [30, 12, ground], (1500, 3))])
    sights = []
    for base in bases:
        camera_from_world = invert(base @ mounting)
        seen = points @ camera_from_world[:3, :3].T + camera_from_world[:3, 3]
        pixels = (seen @ CAMERA.K.T)[:, :2] / seen[:, 2:]
        inside = (seen[:, 2] > 1) & (pixels > 0).all(axis=1) & (pixels < (640, 480)).all(axis=1)
        ids = np.flatnonzero(inside)
        sights.append(Sight(ids, pixels[ids] + rng.normal(0, noise, (len(ids), 2))))
    return sights


def stereo_tracks(count):
    """A recording's frames, as a tracker with its own stereo matches gives them."""
    bases, rig = drive([4] * (count - 1), 0.1), make_pose(np.eye(3), [-0.5, 0, 0])
    views = zip(bases, film(bases), film(bases, FORWARD @ invert(rig)), strict=True)
    return [
        Frame(
            (index + 1) * PERIOD_NS,
            str(index),
            features=Tracks(left.ids, left.pixels),
            size=(640, 480),
            camera=CAMERA,
            world_from_camera=base @ FORWARD,
            right_tracks=Tracks(right.ids, right.pixels),
            right_camera=CAMERA,
            right_from_left=rig,
        )
        for index, (base, left, right) in enumerate(views)
    ]


def match(first, second):
    """By number, with a tenth of the matches wrong."""
    _, rows1, rows2 = np.intersect1d(first.ids, second.ids, return_indices=True)
    rows2[::10] = np.roll(rows2[::10], 1)
    return ars.Matches(first.pixels[rows1], second.pixels[rows2])


def motions(sights, **options):
    """What the front end and the estimator make of the sights."""
    front_end = FrontEnd(match, **options)
    pairs = [front_end.add(index * PERIOD_NS, sight) for index, sight in enumerate(sights)]
    return [
        Motion.from_pose(
            ars.estimate_relative_pose(pair.matches, CAMERA),
            pair.matches,
            CAMERA,
            reference_stamp_ns=pair.reference_stamp_ns,
            stamp_ns=pair.stamp_ns,
        )
        for pair in pairs[1:]
    ]


def exact_motion(cameras, reference, current, **changes):
    """The true motion between two of the camera's poses, without rays."""
    step = invert(cameras[reference]) @ cameras[current]
    length = np.linalg.norm(step[:3, 3])
    fields = {
        "reference_stamp_ns": reference * PERIOD_NS,
        "stamp_ns": current * PERIOD_NS,
        "status": ars.Status.OK if length > 1e-12 else ars.Status.ROTATION_ONLY,
        "rotation": step[:3, :3],
        "direction": step[:3, 3] / length if length > 1e-12 else None,
        "covariance": 1e-8 * np.eye(6),
    }
    return Motion(**fields | changes)


def exact_motions(cameras):
    return [exact_motion(cameras, index, index + 1) for index in range(len(cameras) - 1)]


def tell_truth(odometry, cameras):
    for index, camera in enumerate(cameras):
        odometry.add_ground_truth(index * PERIOD_NS, camera[:3, 3])
    return odometry


def tell_speed(odometry, speed, frames):
    for index in range(2 * frames + 2):  # at another rate than the camera's, and out of step
        odometry.add_speed(index * PERIOD_NS // 2 - 7_000_000, speed)
    return odometry


def distance(state, pose):
    return np.linalg.norm(state.pose[:3, 3] - pose[:3, 3])
