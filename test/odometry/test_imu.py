"""Metres, gravity and dark seconds from an IMU."""

from dataclasses import replace

import numpy as np
import pytest
from screws import exp
from simulated_flight import (
    BIASES,
    IMU,
    camera_poses,
    from_rest,
    gliding,
    is_ok,
    poses_of,
    record,
    step_errors,
    steps,
    tilt_errors,
    waving,
)

from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.metrics.trajectory import align
from ars_magsac_ros.odometry import Imu, Odometry, Tracking


@pytest.fixture(scope="module")
def flight():
    return record(waving, 10)


@pytest.fixture(scope="module")
def states(flight):
    return flight.fly()


def scale_error(states, flight, frames):
    found = camera_poses(states)[frames, :3, 3]
    return abs(align(found, flight.poses[frames, :3, 3], True)[1] - 1)


def test_one_camera_in_motion_gets_metres_gravity_and_biases(flight, states):
    assert "not metres" in states[3].reason
    assert is_ok(states)[35:].all()
    assert scale_error(states, flight, slice(70, None)) < 0.02
    assert tilt_errors(states, flight)[70:].max() < 1
    last = states[-1].inertial
    assert np.abs(last.gyroscope_bias - BIASES[0]).max() < 0.002
    assert np.abs(last.accelerometer_bias - BIASES[1]).max() < 0.06
    assert states[-1].scale_source == "imu"


def test_revising_the_scale_and_the_tilt_makes_no_jump(flight, states):
    poses = camera_poses(states)
    lengths = np.linalg.norm(steps(poses), axis=1) / np.linalg.norm(steps(flight.poses), axis=1)
    assert lengths.max() < 1.2 * max(np.median(lengths[2:6]), 1)
    assert tilt_errors(states, flight)[0] > 1.5
    assert np.abs(np.diff(tilt_errors(states, flight))).max() < 1.2


def test_a_start_from_rest_is_level_before_it_has_metres():
    flight = record(from_rest, 7)
    states = flight.fly()
    assert not is_ok(states)[:22].any()
    assert tilt_errors(states, flight)[18] < 1.5
    assert is_ok(states)[55:].all()
    assert scale_error(states, flight, slice(55, None)) < 0.04


def test_a_constant_velocity_gives_no_scale():
    states = record(gliding, 16).fly()
    assert not is_ok(states).any()
    assert "not metres" in states[-1].reason
    assert states[-1].inertial.scale_sigma > 0.3
    travelled = np.linalg.norm(states[-1].pose[:3, 3])
    assert np.trace(states[-1].pose_covariance[:3, :3]) > (0.3 * travelled) ** 2


@pytest.mark.parametrize("shift", [-0.1, 0.1])
def test_the_time_shift_is_estimated(flight, shift):
    states = replace(flight, stamps=flight.stamps + int(shift * 1e9)).fly()
    assert states[-1].inertial.time_shift == pytest.approx(shift, abs=0.002)
    assert is_ok(states)[45:].all()
    assert scale_error(states, flight, slice(70, None)) < 0.02


def test_a_mounting_that_was_measured_by_hand_serves(flight):
    rough = exp([0.01, 0, -0.01, 0.03, -0.02, 0.01]) @ IMU.camera_from_imu
    states = replace(flight, imu=Imu(camera_from_imu=rough)).fly()
    assert is_ok(states)[45:].all()
    assert scale_error(states, flight, slice(70, None)) < 0.02
    assert tilt_errors(states, flight)[-1] < 1


def test_a_dark_second_is_bridged_and_the_map_is_found_without_a_jump(flight):
    states = flight.dark(range(60, 70)).fly()
    assert {state.tracking for state in states[60:70]} == {Tracking.DEGRADED}
    assert is_ok(states)[72:].all()
    spreads = [np.trace(state.pose_covariance[:3, :3]) for state in states[59:70]]
    assert (np.diff(spreads)[3:] > 0).all()
    assert step_errors(states, flight, 10)[59] < 0.1
    assert step_errors(states, flight)[59:].max() < 0.025
    assert step_errors(states, flight, 30)[59] < 0.03


@pytest.mark.parametrize("scale", ["imu", "stereo"])
@pytest.mark.parametrize("offset", [[0.7, 0, 0], [-0.5, 0, 0.5]])
def test_a_twin_of_the_place_before_the_dark_is_not_taken_for_it(scale, offset):
    def film(path):
        return record(path, 9, "stereo" if scale == "stereo" else "none")

    flight, twin = film(waving), film(lambda t: exp([*offset, 0, 0, 0]) @ waving(t))
    flight = replace(flight, shots=flight.shots[:70] + twin.shots[70:])
    states = flight.dark(range(60, 70)).fly(scale)
    assert Tracking.LOST not in {state.tracking for state in states[59:]}
    assert step_errors(states, flight, 15)[59] < 0.15
    assert is_ok(states)[-1]


def test_the_dark_is_crossed_while_the_scale_is_still_rough():
    def swerving(t):
        t = t[:, None]
        shifts = (t - 2) * [0.4, 0, 0.1] + 0.04 * np.sin(t * [1.7, 2.6, 1.1])
        return poses_of(shifts, np.zeros_like(shifts))

    flight = record(swerving, 3)
    states = flight.dark(range(15, 25)).fly()
    sigma, length = states[14].inertial.scale_sigma, np.linalg.norm(steps(flight.poses, 10)[14])
    assert 0.3 < sigma < 0.6
    assert {state.tracking for state in states[15:27]} == {Tracking.DEGRADED}
    assert step_errors(states, flight, 10)[14] < 1.5 * sigma * length


def test_the_camera_carries_on_through_a_dropout(flight):
    states = flight.only((flight.stamps < 6e9) | (flight.stamps > 7e9)).fly()
    assert all("gap" in state.reason for state in states[61:69])
    assert is_ok(states)[72:].all()
    assert step_errors(states, flight, 10)[50:].max() < 0.03


@pytest.mark.parametrize("scale", ["depth", "stereo"])
def test_ranges_keep_their_lengths_and_gain_gravity(scale):
    flight = record(waving, 6, scale)
    states = flight.fly(scale)
    assert states[-1].scale_source == scale
    assert is_ok(states)[25:].all()
    assert tilt_errors(states, flight)[-1] < 1
    alone = list(flight.states(Odometry(scale)))
    assert step_errors(states, flight, 10)[25:].mean() < (
        step_errors(alone, flight, 10)[25:].mean() + 0.001
    )


def test_wheels_give_the_lengths_and_the_imu_the_tilt(flight):
    odometry = Odometry("speed", imu=IMU)
    times = np.arange(0, 10.1, 0.02)
    speeds = np.linalg.norm((waving(times + 1e-4) - waving(times))[:, :3, 3], axis=1) / 1e-4
    for time, speed in zip(times, speeds, strict=True):
        odometry.add_speed(round(time * 1e9), speed)
    states = list(flight.states(odometry))
    assert is_ok(states)[30:].all()
    assert tilt_errors(states, flight)[-1] < 1


def test_a_mounted_base_starts_at_the_origin_and_heads_along_x(flight):
    mounting = parse_mounting("0.3 0.1 0.5 0 0.2 1")
    states = flight.fly(base_from_camera=mounting)
    assert np.abs(states[0].pose[:3, 3]).max() < 1e-12
    assert states[0].pose[0, 0] > 0.9
    offsets = [(state.pose @ mounting - state.camera_pose) for state in states]
    assert np.ptp(offsets, axis=0).max() < 1e-9
    assert np.abs(offsets[0][:3, :3]).max() < 1e-9


def test_how_far_ahead_the_samples_come_changes_nothing(flight):
    late = replace(flight, stamps=flight.stamps + 80_000_000)
    assert np.array_equal(camera_poses(late.fly(lead=None)), camera_poses(late.fly(lead=100)))


def test_predictions_lead_to_the_next_frame_and_change_nothing(flight, states):
    odometry, predicted, turns = Odometry(imu=IMU), [], []
    for state in flight.states(odometry):
        predicted.append(odometry.predict(state.stamp_ns + 10**8))
        turns.append(odometry.expected_rotation(state.stamp_ns, state.stamp_ns + 10**8))
    assert predicted[0] is None
    assert turns[0] is None
    assert odometry.predict(10**11) is None
    assert np.array_equal(state.pose, states[-1].pose)
    assert np.abs(camera_poses(predicted[50:-1]) - camera_poses(states[51:])).max() < 0.015
    true = flight.poses[61, :3, :3].T @ flight.poses[60, :3, :3]
    assert np.abs(turns[60][0] - true).max() < turns[60][1] < 0.02


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("camera_from_imu", 2 * np.eye(4)),
        ("time_shift", np.nan),
        ("gyroscope_noise_density", 0),
        ("accelerometer_random_walk", "0.1"),
    ],
)
def test_a_malformed_calibration_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Odometry(imu=Imu(**{name: value}))
