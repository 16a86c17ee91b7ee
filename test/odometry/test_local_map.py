"""The map in a simulated room: with one camera, with depth and with stereo."""

import numpy as np
import pytest
from simulated_room import (
    PERIOD_NS,
    WALLS,
    Room,
    errors,
    follow,
    positions,
    states_of,
    sway,
    walk,
)

from ars_magsac_ros import _odometry
from ars_magsac_ros.geometry.epipolar import rotation_error_deg
from ars_magsac_ros.geometry.poses import invert
from ars_magsac_ros.odometry import UNKNOWN_VARIANCE, Odometry, Tracking, tracker
from ars_magsac_ros.odometry.rigid import exp, log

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
    odometry, early, grew = Odometry(scale), [], 0
    for state in states_of(shots, odometry):
        local_map = odometry._tracker.map
        before = len(local_map.keyframes()) if local_map else 0
        odometry.refine_map()
        grew += local_map is not None and len(local_map.keyframes()) > before
        early.append(state.pose)
    assert grew > 2
    np.testing.assert_equal(early, [state.pose for state in follow(shots, scale)])


@SOURCES
def test_the_covariance_is_of_the_errors_size(scale):
    poses, ratios = walk((25, SIDEWAYS), (15, [0, 0, 0.03, 0, 0.02, 0])), []
    for seed in range(3):
        states = follow(Room(seed).film(poses, scale), scale)
        unit = np.linalg.norm(positions(states, poses)[-1]) / np.linalg.norm(states[-1].pose[:3, 3])
        deviation = unit * np.sqrt(states[-1].pose_covariance[:3, :3].trace())
        ratios.append(deviation / errors(states, poses)[-1])
    # It also allows for errors of calibration, which this room does not have.
    assert 1 < np.median(ratios) < 20


def test_the_pose_does_not_jump_when_the_map_is_refined(monkeypatch):
    """A nudge to the refined pose stands for a large correction. Small ones drown in the noise."""
    poses, add_keyframe, nudged = walk((20, SIDEWAYS)), _odometry.LocalMap.add_keyframe, []

    def nudging(local_map, frame):
        add_keyframe(local_map, frame)
        if len(local_map.keyframes()) == 3:
            nudged.append(frame.pose @ exp(np.array([0, 0.2, 0, 0, 0, 0])))
            frame.pose = nudged[0]

    monkeypatch.setattr(_odometry.LocalMap, "add_keyframe", nudging)
    monkeypatch.setattr(tracker, "WELL_ESTABLISHED", np.inf)  # the landmarks are not nudged along
    states = []
    for state in states_of(Room().film(poses, "depth"), Odometry("depth")):
        states.append(state)
        if nudged:
            break
    steps = np.diff([np.zeros(3)] + [state.pose[:3, 3] for state in states], axis=0)
    assert 0.006 < steps[-1, 1] < 0.02  # it sets out after the correction
    steps = np.linalg.norm(steps, axis=1)
    speeds = np.array([np.linalg.norm(state.twist[:3]) for state in states])
    np.testing.assert_allclose(speeds * PERIOD_NS * 1e-9, steps, rtol=0.01)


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
    ("scale", "readout"),
    [("none", [0, 0.03]), ("depth", [0, 0.03]), ("depth", [-0.02, 0]), ("none", [0, 0])],
)
def test_a_rolling_shutter_is_measured_and_allowed_for(scale, readout):
    poses, room, odometry = sway(62, period=40), Room(), Odometry(scale)
    velocities = [
        log(invert(a) @ b) / (2e-9 * PERIOD_NS) for a, b in zip(poses, poses[2:], strict=False)
    ]
    poses = poses[1:-1]
    shots = [
        room.shot(pose, scale, sweep=np.outer(readout, velocity))
        for pose, velocity in zip(poses, velocities, strict=True)
    ]
    states = list(states_of(shots, odometry))
    np.testing.assert_allclose(odometry._tracker.map.readout, readout, atol=0.005)
    assert np.median(errors(states, invert(poses[0]) @ poses)) < 0.015


def test_the_map_stays_bounded_along_an_endless_corridor():
    rng, odometry, sizes = np.random.default_rng(0), Odometry(), []
    room = Room()
    room.points = rng.uniform([-3, -1.5, 2], [45, 1.5, 4], (3000, 3))
    poses = walk((260, [0.16, 0, 0, 0, 0, 0]))
    for _state in states_of(room.film(poses), odometry):
        local_map = odometry._tracker.map
        kept = len(odometry._views) + len(odometry._frames)
        sizes.append((len(local_map.keyframes()), local_map.capacity, kept))
    assert sizes[-1][0] == 64 and (np.array(sizes[-1]) < 1.1 * np.array(sizes[140])).all()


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
