"""The map in a simulated room: with one camera, with depth and with stereo."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulated_room import (
    PERIOD_NS,
    WALLS,
    Room,
    errors,
    follow,
    states_of,
    sway,
    walk,
)

from ars_magsac_ros.geometry.epipolar import rotation_error_deg
from ars_magsac_ros.odometry import UNKNOWN_VARIANCE, Odometry, Tracking

SOURCES = pytest.mark.parametrize("scale", ["none", "depth", "stereo"])
SIDEWAYS = [0.03, 0.003, 0.01, 0, -0.005, 0]
BACK = -np.array(SIDEWAYS)


def lost(states):
    return [index + 1 for index, state in enumerate(states) if state.tracking is Tracking.LOST]


@SOURCES
def test_a_camera_that_keeps_returning_does_not_drift(scale):
    poses, odometry, counts = sway(121), Odometry(scale), []
    states = []
    for state in states_of(Room().film(poses, scale), odometry):
        states.append(state)
        counts.append(len(odometry.landmarks()[0]))
    assert errors(states, poses).max() < 0.025 and errors(states, poses)[-1] < 0.01
    assert {state.tracking for state in states[5:]} == {Tracking.OK}
    assert counts[-1] < 1.2 * counts[59]  # the second round finds the landmarks of the first


@SOURCES
def test_refining_the_map_early_changes_no_result(scale):
    shots = Room().film(walk((30, SIDEWAYS)), scale)
    odometry, early = Odometry(scale), []
    for state in states_of(shots, odometry):
        odometry.refine_map()
        early.append(state.pose)
    np.testing.assert_equal(early, [state.pose for state in follow(shots, scale)])


@SOURCES
def test_standing_adds_nothing_to_the_map_or_the_path(scale):
    poses, odometry = walk((15, SIDEWAYS), (30, np.zeros(6)), (10, SIDEWAYS)), Odometry(scale)
    run = states_of(Room().film(poses, scale), odometry)
    states, counts = zip(*((state, len(odometry.landmarks()[0])) for state in run), strict=True)
    assert errors(states, poses)[18:46].max() < 0.015
    assert counts[44] <= counts[17] and errors(states, poses).max() < 0.02


@SOURCES
def test_the_scale_survives_a_full_turn_on_the_spot(scale):
    poses = walk((15, SIDEWAYS), (40, [0, 0, 0, 0, 2 * np.pi / 40, 0]), (25, BACK))
    states = follow(Room().film(poses, scale), scale)
    assert not lost(states) and errors(states, poses).max() < 0.06
    assert rotation_error_deg(states[-1].pose[:3, :3], poses[-1][:3, :3]) < 1


@SOURCES
def test_blur_leaves_no_mark(scale):
    poses, room = walk((45, SIDEWAYS)), Room()
    shots = room.film(poses, scale)
    shots[18:26] = [room.shot(pose, scale, noise=1.5, share=0.25) for pose in poses[18:26]]
    states = follow(shots, scale)
    assert errors(states, poses).max() < 0.2 and errors(states, poses)[-10:].max() < 0.02


@SOURCES
def test_the_map_is_found_again_after_a_dark_second(scale):
    """The camera turns back in the dark, to a view that shares nothing with its last."""
    away = [0.02, 0, 0, 0, 0.06, 0]
    poses = walk((15, SIDEWAYS), (25, away), (25, -np.array(away)), (25, BACK))
    room = Room()
    shots = room.film(poses, scale)
    shots[41:66] = [room.dark()] * 25
    states = follow(shots, scale)
    assert lost(states)[:25] == list(range(41, 66)) and len(lost(states)) <= 27
    assert states[50].twist_covariance.diagonal().min() >= UNKNOWN_VARIANCE
    seen = [*range(40), *range(70, 90)]
    assert errors([states[i] for i in seen], poses[[0, *np.add(seen, 1)]]).max() < 0.05


@SOURCES
@pytest.mark.parametrize("screw", [np.zeros(6), np.array(SIDEWAYS) / 3], ids=["still", "moving"])
def test_a_passer_by_with_most_of_the_features_is_not_followed(scale, screw):
    poses, room = walk((20, SIDEWAYS), (40, screw)), Room()
    body = room.rng.uniform([-0.25, -0.6, 1.2], [0.25, 0.6, 1.5], (500, 3))
    looks = room.rng.normal(size=(500, 32))
    shots = room.film(poses[:22], scale)
    for index, pose in enumerate(poses[22:]):
        visitor = body + [2.0 - 0.08 * index, 0, 0.2], looks
        shots.append(room.shot(pose, scale, visitor=visitor))
    states = follow(shots, scale)
    assert not lost(states) and errors(states, poses).max() < 0.03


@pytest.mark.parametrize(
    ("scale", "readout"), [("none", [0, 0.03]), ("depth", [0, 0.03]), ("depth", [-0.02, 0])]
)
def test_a_rolling_shutter_is_allowed_for(scale, readout):
    poses, room = sway(62, period=40), Room()
    steps = np.linalg.inv(poses[:-2]) @ poses[2:]
    turns = Rotation.from_matrix(steps[:, :3, :3]).as_rotvec()
    velocities, poses = np.hstack([steps[:, :3, 3], turns]) / (2e-9 * PERIOD_NS), poses[1:-1]
    shots = [
        room.shot(pose, scale, sweep=np.outer(readout, velocity))
        for pose, velocity in zip(poses, velocities, strict=True)
    ]
    assert np.median(errors(follow(shots, scale), np.linalg.inv(poses[0]) @ poses)) < 0.015


def test_motions_alone_build_a_map_from_the_keypoints_that_they_share():
    poses, odometry = sway(50, period=150), Odometry()
    states = list(states_of(Room().film(poses), odometry, add_frames=False))
    assert errors(states, poses).max() < 0.03 and len(odometry.landmarks()[0]) > 50


def test_landmarks_lie_on_the_walls_and_keep_their_ids():
    odometry, seen = Odometry("depth"), []
    for _state in states_of(Room().film(walk((20, SIDEWAYS)), "depth"), odometry):
        seen.append(odometry.landmarks())
    (early_ids, early), (ids, points) = seen[5], seen[-1]
    assert np.quantile(np.abs(points[:, None] - WALLS).min(axis=(1, 2)), 0.95) < 0.02
    _, rows, early_rows = np.intersect1d(ids, early_ids, return_indices=True)
    assert len(rows) > 100 and np.abs(points[rows] - early[early_rows]).max() < 0.1
    odometry.reset()
    assert odometry.landmarks()[1].shape == (0, 3)
