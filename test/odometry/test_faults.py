"""Ordinary faults of cameras and drivers: the pose stays right, or `tracking` says it is not."""

from dataclasses import replace

import numpy as np
import pytest
import simulated_street as street
from simulated_room import CAMERA, PERIOD_NS, Room, errors, sway, track, walk

import ars_magsac_ros as ars
from ars_magsac_ros.features import Features
from ars_magsac_ros.geometry.epipolar import rotation_error_deg
from ars_magsac_ros.odometry import Odometry, Tracking, Tracks

SOURCES = pytest.mark.parametrize("scale", ["none", "depth", "stereo"])
SIDEWAYS = [0.03, 0.003, 0.01, 0, -0.005, 0]


def having(states, tracking):
    return [index for index, state in enumerate(states) if state.tracking is tracking]


def worst_ok(states, poses):
    ok = having(states, Tracking.OK)
    return errors([states[index] for index in ok], poses[[0, *ok]]).max()


@SOURCES
def test_a_repeated_image_is_no_evidence_of_standing(scale):
    poses = walk((40, SIDEWAYS))
    shots = Room().film(poses, scale)
    shots[15:30] = [shots[14]] * 15
    states = track(shots, Odometry(scale))
    assert having(states, Tracking.LOST) == list(range(15, 30)) and "repeats" in states[20].reason
    np.testing.assert_allclose(states[20].twist, states[14].twist, atol=1e-9)
    assert states[-1].tracking is Tracking.OK and worst_ok(states, poses) < 0.03


def test_single_repeats_in_fast_video_are_bridged():
    poses = walk((30, SIDEWAYS))
    shots = Room().film(poses, "depth")
    shots[5::5] = shots[4:-1:5]
    states = track(shots, Odometry("depth"), [index * 10**9 // 30 for index in range(31)])
    assert having(states, Tracking.OK) == list(range(1, 31)) and worst_ok(states, poses) < 0.015


def test_a_repeated_image_holds_a_camera_that_stood():
    states = track([Room().shot(np.eye(4))] * 5, Odometry())
    assert having(states, Tracking.DEGRADED) == list(range(5)) and "repeats" in states[-1].reason
    np.testing.assert_array_equal(states[-1].pose, np.eye(4))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda index: index + 0.98 * (index % 10 == 9),
        lambda index: index - 9 * (index >= 20),
        lambda index: index + 10**9 * (index == 20),
        lambda index: min(index, 20),
    ],
    ids=["late", "a step back", "one from the future", "stuck"],
)
def test_no_stamp_moves_the_pose(spoil):
    poses, room = sway(40), Room()
    sweep = np.outer([0, 1], [0.02, 0, 0, 0, -0.006, 0])  # a rolling shutter rests on velocities
    shots = [
        room.shot(pose, "depth", sweep=sweep * np.cos(2 * np.pi * index / 60))
        for index, pose in enumerate(poses)
    ]
    states = track(shots, Odometry("depth"), [round(spoil(i) * PERIOD_NS) for i in range(40)])
    assert having(states, Tracking.OK) == list(range(1, 40)) and worst_ok(states, poses) < 0.02
    assert max(np.linalg.norm(state.twist[:3]) for state in states) < 2


def test_a_change_of_resolution_does_not_move_the_pose():
    poses, odometry = walk((20, SIDEWAYS)), Odometry()
    double = ars.Camera(np.diag([2, 2, 1]) @ CAMERA.K, 640, 480)
    states = []
    for index, shot in enumerate(Room().film(poses)):
        seen, camera = shot.features, CAMERA
        if index >= 10:
            seen, camera = Features(2 * seen.points, descriptors=seen.descriptors), double
        states.append(odometry.track(index * PERIOD_NS, seen, camera))
    assert having(states, Tracking.OK)[-15:] == list(range(6, 21))
    assert worst_ok(states, poses) < 0.02


@SOURCES
def test_someone_in_view_at_the_start_is_not_taken_for_the_world(scale):
    poses, room = walk((60, np.array(SIDEWAYS) / 2)), Room()
    body = room.rng.uniform([-0.2, -0.5, 1.2], [0.2, 0.5, 1.3], (500, 3))
    looks = room.rng.normal(size=(500, 32))
    shots = [
        room.shot(pose, scale, visitor=(body + [-0.5 + 0.08 * index, 0.02 * index, 0], looks))
        for index, pose in enumerate(poses)
    ]
    states = track(shots, Odometry(scale))
    assert states[-1].tracking is Tracking.OK
    # Whatever it made of the first moments, the map is sound from there on.
    start = np.linalg.inv(states[10].pose)
    later = [replace(state, pose=start @ state.pose) for state in states[11:]]
    assert errors(later, np.linalg.inv(poses[10]) @ poses[10:]).max() < 0.04
    assert scale == "none" or worst_ok(states, poses) < 0.04


def test_a_few_matches_that_fit_a_sudden_turn_are_not_followed():
    """As blur leaves them."""
    poses, room = walk((40, SIDEWAYS)), Room()
    shots = room.film(poses)
    wrong = poses[20] @ walk((1, [0.3, 0, 0, 0, -0.3, 0]))[1]
    shots[20] = room.shot(wrong, share=0.15)
    states = track(shots, Odometry())
    assert states[20].tracking is not Tracking.OK and errors(states[1:], poses).max() < 0.03


def test_the_first_steps_after_a_turn_into_the_unknown_have_the_pairs_direction():
    poses = walk((10, SIDEWAYS), (12, [0, 0, 0, 0, 0.17, 0]), (4, [0, 0, 0.25, 0, 0, 0]))
    room = Room(count=8000)
    room.points *= room.rng.uniform(1, 2, (8000, 1))  # a wall would allow two poses
    states = track(room.film(poses), Odometry())
    for before, after in zip(states[22:], states[23:], strict=False):
        step = (np.linalg.inv(before.pose) @ after.pose)[:3, 3]
        assert step[2] / np.linalg.norm(step) > np.cos(np.radians(5))
    assert rotation_error_deg(states[-1].pose[:3, :3], poses[-1][:3, :3]) < 1


def corridor():
    room = Room()
    room.points = room.rng.uniform([-3, -1.5, 2], [21, 1.5, 4], (3000, 3))
    return room


@pytest.mark.parametrize("scale", ["none", "stereo"])
@pytest.mark.parametrize("back", [12, 95], ids=["in the window", "beyond it"])
def test_after_a_loss_every_keyframe_is_searched(scale, back):
    room, out = corridor(), walk((100, [0.18, 0, 0, 0, 0, 0]))
    poses = np.concatenate([out, out[-5:], out[100 - back :][:5]])
    shots = room.film(poses, scale)
    shots[101:106] = [room.dark()] * 5
    states = track(shots, Odometry(scale))
    assert having(states, Tracking.LOST) == list(range(101, 106))
    assert states[-1].tracking is Tracking.OK
    step = np.linalg.norm(states[100].pose[:3, 3]) / 100
    assert np.linalg.norm(states[-1].pose[:3, 3] - states[104 - back].pose[:3, 3]) < 0.2 * step


@pytest.mark.parametrize("relocalise", [True, False])
def test_the_old_map_is_kept_until_the_place_is_found(relocalise):
    """The camera is carried ahead in the dark, starts a new map there, and comes back."""
    room, line = corridor(), walk((70, [0.18, 0, 0, 0, 0, 0]))
    poses = np.concatenate([line[:15], line[:3], line[60:5:-1]])
    shots = room.film(poses, "stereo")
    shots[15:18] = [room.dark()] * 3
    states = track(shots, Odometry("stereo", relocalise=relocalise))
    off = errors(states[1:], poses)
    assert states[25].tracking is Tracking.OK and off[25] > 5
    jumps = [index for index in having(states, Tracking.LOST) if index > 25]
    assert len(jumps) == relocalise and (off[-1] < 0.1) == relocalise
    steps = np.linalg.norm(np.diff([state.pose[:3, 3] for state in states], axis=0), axis=1)
    assert (np.flatnonzero(steps > 0.5) + 1).tolist() == jumps


@pytest.mark.parametrize("scale", ["none", "depth"])
def test_without_relocalising_the_window_is_seen_again_with_no_jump(scale):
    poses = walk((30, SIDEWAYS))
    room = Room()
    shots = room.film(poses, scale)
    shots[15:23] = [room.dark()] * 8
    states = track(shots, Odometry(scale, relocalise=False, coast_time=0))
    steps = np.linalg.norm(np.diff([state.pose[:3, 3] for state in states], axis=0), axis=1)
    corrected = track(shots, Odometry(scale, coast_time=0))[-1]
    missed = np.linalg.norm(corrected.pose[:3, 3] - states[-1].pose[:3, 3])
    assert states[-1].tracking is Tracking.OK and steps.max() < 1.3 * steps[10]
    assert 5 * steps[10] < missed < 1.1 * np.trace(states[-1].pose_covariance[:3, :3]) ** 0.5


def test_wheels_that_slip_are_named():
    bases, odometry = street.drive([4] * 8 + [0.5] * 4), Odometry("speed")
    street.tell_speed(odometry, 4, 12)
    states = [
        odometry.track(index * street.PERIOD_NS, Tracks(sight.ids, sight.pixels), street.CAMERA)
        for index, sight in enumerate(street.film(bases))
    ]
    assert states[8].tracking is Tracking.OK and "slip" in states[9].reason


def test_a_map_whose_scale_has_gone_astray_without_ranges_gives_way_to_them():
    poses = walk((24, SIDEWAYS))
    shots = Room().film(poses, "depth")
    shots[:8] = [replace(shot, depth=2 * shot.depth) for shot in shots[:8]]
    shots[8:12] = [replace(shot, depth=None) for shot in shots[8:12]]
    states = track(shots, Odometry("depth"))
    assert states[12].tracking is not Tracking.OK and states[-1].tracking is Tracking.OK
    assert states[-1].twist[0] == pytest.approx(0.6, rel=0.15)
