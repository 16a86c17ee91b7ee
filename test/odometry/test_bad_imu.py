"""A bad IMU is named, and the camera carries on."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_flight import IMU, camera_poses, is_ok, record, step_errors, waving

from ars_magsac_ros.geometry.mounting import parse_mounting
from ars_magsac_ros.metrics.trajectory import align
from ars_magsac_ros.odometry import Imu, Odometry, Tracking

SWAP = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])


@pytest.fixture(scope="module")
def flight():
    return record(waving, 6)


def turned(flight, matrix):
    return replace(flight, rates=flight.rates @ matrix.T, forces=flight.forces @ matrix.T)


def frozen(flight):
    index = np.minimum(np.arange(len(flight.stamps)), 300)
    return replace(flight, rates=flight.rates[index], forces=flight.forces[index])


FAULTS = {
    "degrees": lambda f: replace(f, rates=np.degrees(f.rates)),
    "in g": lambda f: replace(f, forces=f.forces / 9.81),
    "lacks gravity": lambda f: replace(f, forces=f.forces - f.forces.mean(axis=0)),
    "mounting is wrong": lambda f: replace(
        f, imu=Imu(camera_from_imu=np.linalg.inv(f.imu.camera_from_imu))
    ),
    "left-handed": lambda f: turned(f, np.eye(3)[[1, 0, 2]]),
    "clock is about +0.4 s": lambda f: replace(f, stamps=f.stamps + 400_000_000),
    "bursts": lambda f: replace(f, stamps=f.stamps // 50_000_000 * 50_000_000),
    "saturates": lambda f: replace(f, rates=f.rates.clip(-0.16, 0.16)),
    "rate of 5 Hz": lambda f: f.only(slice(None, None, 40)),
    "gap": lambda f: f.only(f.stamps % 10**9 < 6e8),
    "repeat one reading": frozen,
    "far slower": lambda f: replace(f, rates=np.radians(f.rates)),
    "sign of its acceleration": lambda f: replace(f, forces=-f.forces),
    "no IMU samples": lambda f: f.only(slice(0)),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_the_cause_is_named_and_no_wrong_step_is_ok(flight, cause):
    states = FAULTS[cause](flight).fly()
    assert sum(cause in state.reason for state in states) >= 10
    assert Tracking.LOST not in {state.tracking for state in states}
    assert (step_errors(states, flight)[is_ok(states)[1:]] < 0.01).all()
    found, true = camera_poses(states)[-15:, :3, 3], flight.poses[-15:, :3, 3]
    assert np.abs(align(found, true, True)[0] - true).max() < 0.02


@pytest.mark.parametrize("late", [-(10**15), 10**18])
def test_another_clock_is_named(flight, late):
    assert all("another clock" in state.reason for state in flight.fly(late=late))


def test_the_printed_mounting_is_the_one_that_fits(flight):
    reason = turned(flight, SWAP).fly()[-1].reason
    true = IMU.camera_from_imu[:3, :3] @ SWAP.T
    matrix = json.loads(re.search(r"\[\[.*\]\]", reason)[0])
    assert np.abs(matrix - true).max() < 0.04
    angles = re.search(r"yaw of ([-\d. ]+)", reason)[1]
    assert np.abs(parse_mounting(f"0 0 0 {angles}")[:3, :3] - true.T).max() < 0.04


def test_one_stamp_from_the_future_does_no_harm(flight):
    odometry = Odometry(imu=IMU)
    for index, state in enumerate(flight.states(odometry)):
        if index == 45:
            odometry.add_imu(10**18, [0, 0, 0], [0, 0, 9.81])
        assert index < 40 or state.tracking == Tracking.OK


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.integers(0, 700),
    st.integers(1, 60),
    st.floats(-1e300, 1e300) | st.floats(-30, 30),
    st.sampled_from(["rates", "forces"]),
)
def test_any_burst_of_nonsense_leaves_the_states_finite_and_honest(flight, at, count, value, name):
    values = getattr(flight, name).copy()
    values[at : at + count, at % 3] = value
    spoilt = replace(flight, **{name: values}, shots=flight.shots[:45], poses=flight.poses[:45])
    states = spoilt.fly()
    assert all(
        np.isfinite([state.pose_covariance, state.twist_covariance]).all() for state in states
    )
    assert (step_errors(states, spoilt)[is_ok(states)[1:]] < 0.02).all()
