"""The chain's own arithmetic, from exact motions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from simulated_street import (
    CAMERA,
    FORWARD,
    PERIOD_NS,
    distance,
    drive,
    exact_motion,
    exact_motions,
    tell_speed,
    tell_truth,
)

import ars_magsac_ros as ars
from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.odometry import SCALE_SOURCES, UNKNOWN_VARIANCE, Motion, Odometry, Tracking

MOUNTINGS = ["0 0 1.5 0 0 0", "1.2 0.3 1.5 0 0.4 1.57", "-0.8 0 1 3.14 0 3.14"]


def pose_error(estimate, truth):
    turn = Rotation.from_matrix(truth[:3, :3] @ estimate[:3, :3].T).as_rotvec()
    return np.concatenate([truth[:3, 3] - estimate[:3, 3], turn])


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("scale", ["speed", "ground_truth"])
@pytest.mark.parametrize(("speed", "turn_rate"), [(2, 0), (2, 0.5), (-1, 0.3)])
def test_the_base_is_followed_however_the_camera_is_mounted(mounting, scale, speed, turn_rate):
    bases, mounting = drive([speed] * 20, turn_rate), parse_mounting(mounting)
    odometry = tell_speed(Odometry(scale, base_from_camera=mounting), speed, 20)
    tell_truth(odometry, bases @ mounting)
    state = [odometry.update(motion) for motion in exact_motions(bases @ mounting)][-1]
    np.testing.assert_allclose(state.pose, bases[-1], atol=1e-6)
    np.testing.assert_allclose(state.twist, [speed, 0, 0, 0, 0, turn_rate], atol=1e-6)
    np.testing.assert_allclose(
        state.camera_pose, np.linalg.inv(mounting) @ bases[-1] @ mounting, atol=1e-6
    )
    assert (state.tracking, state.scale_source) == (Tracking.OK, scale)


def test_without_a_mounting_the_camera_is_followed_in_its_optical_axes():
    cameras = drive([2] * 5) @ FORWARD
    odometry = tell_truth(Odometry("ground_truth"), cameras)
    state = [odometry.update(motion) for motion in exact_motions(cameras)][-1]
    np.testing.assert_allclose(state.pose[:3, 3], [0, 0, 1], atol=1e-9)


def test_a_base_that_turns_on_the_spot_stays_there_though_its_camera_swings():
    bases, mounting = drive([0] * 10, 0.5), parse_mounting("0.3 0 1 0 0 0")
    odometry = tell_speed(Odometry("speed", base_from_camera=mounting), 0, 10)
    for index, motion in enumerate(exact_motions(bases @ mounting)):
        unseen = replace(motion, status=ars.Status.ROTATION_ONLY)
        state = odometry.update(unseen if index % 2 else motion)
    np.testing.assert_allclose(state.pose, bases[-1], atol=1e-6)


def test_the_covariance_holds_the_truth_as_often_as_it_claims():
    mounting, rng = parse_mounting(MOUNTINGS[1]), np.random.default_rng(0)
    bases = drive([5] * 6, 1.0)
    sigmas = np.array([0.02, 0.02, 0.02, 0.001, 0.004, 0.002])
    squared = []
    for _ in range(120):
        odometry = tell_truth(Odometry("ground_truth", base_from_camera=mounting), bases @ mounting)
        for motion in exact_motions(bases @ mounting):
            across = np.eye(6)
            across[:3, :3] -= np.outer(motion.direction, motion.direction)
            error = across @ rng.normal(0, sigmas)
            noisy = replace(
                motion,
                direction=(motion.direction + error[:3])
                / np.linalg.norm(motion.direction + error[:3]),
                rotation=Rotation.from_rotvec(error[3:]).as_matrix() @ motion.rotation,
                covariance=across @ np.diag(sigmas**2) @ across,
            )
            state = odometry.update(noisy)
        error = pose_error(state.pose, bases[-1])
        squared.append(error @ np.linalg.solve(state.pose_covariance, error))
    assert 5 < np.mean(squared) < 7  # chi-squared with six degrees of freedom


def test_a_motion_is_the_inverse_of_the_pose_and_so_is_its_covariance():
    R, t = Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix(), np.array([0.6, 0, 0.8])
    change = 1e-6 * np.array([1, 2, -1, 0.8, 3, -0.6])
    matches = ars.Matches([[320, 240], [0, 0]], [[820, 240], [0, 0]])

    def convert(R, t):
        inliers, covariance = np.array([True, False]), np.outer(change, change)
        pose = ars.RelativePose(
            status=ars.Status.OK, inliers=inliers, R=R, t=t, covariance=covariance
        )
        return Motion.from_pose(pose, matches, CAMERA, reference_stamp_ns=0, stamp_ns=1)

    motion, moved = (
        convert(R, t),
        convert(Rotation.from_rotvec(change[:3]).as_matrix() @ R, t + change[3:]),
    )
    turn = Rotation.from_matrix(moved.rotation @ motion.rotation.T).as_rotvec()
    effect = np.concatenate([moved.direction - motion.direction, turn])
    np.testing.assert_allclose(R @ motion.direction + t, 0, atol=1e-12)
    np.testing.assert_allclose(motion.covariance, np.outer(effect, effect), atol=1e-15)
    np.testing.assert_allclose(motion.rays2, [[0.5**0.5, 0, 0.5**0.5]], atol=1e-6)


def test_a_wheel_error_grows_with_the_distance_and_not_with_its_root():
    odometry = tell_speed(Odometry("speed", base_from_camera=FORWARD), 10, 50)
    state = [odometry.update(motion) for motion in exact_motions(drive([10] * 50) @ FORWARD)][-1]
    assert np.sqrt(state.pose_covariance[0, 0]) == pytest.approx(0.02 * 50, rel=0.01)


@pytest.mark.parametrize("status", [ars.Status.NO_MODEL, ars.Status.TOO_FEW_MATCHES])
def test_no_covariance_is_small_while_lost_and_the_gap_is_remembered(status):
    bases = drive([5] * 10, 0.2)
    odometry = tell_truth(Odometry("ground_truth", base_from_camera=FORWARD), bases @ FORWARD)
    motions = exact_motions(bases @ FORWARD)
    motions[4:6] = [replace(motion, status=status) for motion in motions[4:6]]
    states = [odometry.update(motion) for motion in motions]
    for state in states[4:6]:
        assert state.tracking is Tracking.LOST and status.name in state.reason
        assert state.pose_covariance.diagonal().min() >= UNKNOWN_VARIANCE
        assert state.twist_covariance.diagonal().min() >= UNKNOWN_VARIANCE
    assert states[6].tracking is Tracking.OK and states[6].twist_covariance.max() < 1e-3
    assert 1e-3 < states[6].pose_covariance[5, 5] < 1
    assert distance(states[-1], bases[-1]) < 0.01


def test_a_camera_that_stays_blind_does_not_coast_for_ever():
    cameras = drive([5] * 40) @ FORWARD
    odometry = tell_truth(Odometry("ground_truth"), cameras[:3])
    motions = exact_motions(cameras)
    motions[2:] = [replace(motion, status=ars.Status.NO_MODEL) for motion in motions[2:]]
    states = [odometry.update(motion) for motion in motions]
    assert states[-1].pose[2, 3] == pytest.approx(1 + 5)
    # Nav2 reads no covariance, so the twist must be the one that the pose moves with.
    np.testing.assert_allclose([one.twist[2] for one in states], [5] * 12 + [0] * 28, atol=1e-6)


def test_an_ambiguous_pose_is_followed_with_a_wide_covariance():
    cameras = drive([5]) @ FORWARD
    motion = exact_motion(cameras, 0, 1, status=ars.Status.AMBIGUOUS)
    state = tell_truth(Odometry("ground_truth"), cameras).update(motion)
    assert state.tracking is Tracking.DEGRADED and state.pose[2, 3] == pytest.approx(0.5)
    assert state.pose_covariance.diagonal()[:3].min() >= 0.5**2


def test_a_dropped_message_is_bridged_and_reported():
    bases = drive([5] * 6, 0.2)
    odometry = tell_truth(Odometry("ground_truth", base_from_camera=FORWARD), bases @ FORWARD)
    motions = exact_motions(bases @ FORWARD)
    states = [odometry.update(motion) for motion in motions[:3] + motions[4:]]
    assert states[3].tracking is Tracking.DEGRADED and "reference frame" in states[3].reason
    assert distance(states[-1], bases[-1]) < 0.01


def test_a_reference_that_is_held_for_long_is_not_forgotten():
    cameras = drive([0] * 200 + [5]) @ FORWARD
    odometry = tell_truth(Odometry("ground_truth"), cameras)
    state = [odometry.update(exact_motion(cameras, 0, index)) for index in range(1, 202)][-1]
    assert state.tracking is Tracking.OK and state.pose[2, 3] == pytest.approx(0.5)


def test_a_scale_source_that_falls_silent_is_reported_and_never_invented():
    motions = exact_motions(drive([5] * 8) @ FORWARD)
    state = Odometry("speed").update(motions[0])
    assert state.tracking is Tracking.DEGRADED and not state.pose[:3, 3].any()
    assert state.twist_covariance[2, 2] > 100

    odometry = tell_speed(Odometry("speed"), 5, 3)
    assert odometry.has_scale_until(3 * PERIOD_NS) and not odometry.has_scale_until(4 * PERIOD_NS)
    states = [odometry.update(motion) for motion in motions]
    assert states[2].tracking is Tracking.OK and "no value" in states[-1].reason
    assert states[-1].pose[2, 3] == pytest.approx(4) and states[-1].twist_covariance[2, 2] > 1


def test_reset_starts_again_from_the_origin_even_in_the_past():
    cameras = drive([5] * 30) @ FORWARD
    odometry = tell_truth(Odometry("ground_truth"), cameras)
    first = [odometry.update(motion) for motion in exact_motions(cameras)][0]
    odometry.reset()
    again = tell_truth(odometry, cameras).update(exact_motion(cameras, 0, 1))
    np.testing.assert_array_equal(again.pose, first.pose)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"stamp_ns": PERIOD_NS}, "later than reference_stamp_ns"),
        ({"stamp_ns": PERIOD_NS, "reference_stamp_ns": 0}, "later than the last"),
        ({"stamp_ns": 0.2}, "nanoseconds"),
        ({"status": 17}, "Status"),
        ({"rotation": None}, "needs a rotation"),
        ({"rotation": np.zeros((3, 3))}, "rotation"),
        ({"direction": np.zeros(3)}, "length one"),
        ({"direction": np.full(3, np.nan)}, "direction must be finite"),
        ({"covariance": -np.eye(6)}, "negative"),
        ({"rays1": np.eye(3)}, "rays2"),
    ],
)
def test_a_malformed_motion_is_refused_and_changes_nothing(changes, named):
    cameras = drive([5] * 2) @ FORWARD
    odometry = tell_truth(Odometry("ground_truth"), cameras)
    odometry.update(exact_motion(cameras, 0, 1))
    with pytest.raises(ValueError, match=named):
        odometry.update(exact_motion(cameras, 1, 2, **changes))
    assert odometry.update(exact_motion(cameras, 1, 2)).pose[2, 3] == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"scale": "lidar"}, "scale must be one of"),
        ({"scale": "camera_height"}, "height above the ground"),
        ({"scale": "camera_height", "camera_height": float("nan")}, "height above the ground"),
        ({"coast_time": -1}, "coast_time must be from 0 to 60"),
        ({"drift": float("nan")}, "drift"),
        ({"scale_error": "1%"}, "scale_error"),
        ({"relocalise": "no"}, "True or False"),
        ({"base_from_camera": np.eye(3)}, "base_from_camera"),
        ({"base_from_camera": np.diag([1, 1, -1, 1])}, "rotation"),
    ],
)
def test_bad_settings_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        Odometry(**arguments)


@settings(max_examples=40)
@given(
    st.sampled_from(SCALE_SOURCES),
    st.lists(
        st.tuples(st.sampled_from(ars.Status), st.integers(1, 4), st.integers(1, 12)), max_size=10
    ),
    st.integers(0, 100),
)
def test_any_run_of_statuses_and_gaps_gives_valid_states(scale, steps, known_frames):
    cameras, current = drive([3] * 130, 0.3) @ FORWARD, 4
    odometry = Odometry(scale, camera_height=1.5, base_from_camera=FORWARD)
    tell_speed(tell_truth(odometry, cameras[:known_frames]), 3, known_frames)
    for status, back, ahead in steps:
        current += ahead
        state = odometry.update(exact_motion(cameras, current - back, current, status=status))
        assert np.isfinite(state.twist).all() and np.isfinite(state.pose).all()
        np.testing.assert_allclose(state.pose[:3, :3] @ state.pose[:3, :3].T, np.eye(3), atol=1e-9)
        assert np.linalg.eigvalsh(state.pose_covariance).min() > 0
        assert np.linalg.eigvalsh(state.twist_covariance).min() > 0
        assert (state.tracking is Tracking.OK) == (state.reason == "")
