"""Trajectories that are right but for a unit or a frame's axes."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ars_magsac_ros.geometry.poses import BODY_FROM_OPTICAL, make_pose
from ars_magsac_ros.metrics.truth_check import truth_warnings


def drive(turn=0.03, step=0.1):
    move = make_pose(Rotation.from_rotvec([0, turn, 0]).as_matrix(), [0, 0, step])
    return np.array([np.linalg.matrix_power(move, index) for index in range(30)])


@pytest.mark.parametrize(
    "source, step, words",
    [
        ("depth", 0.4, ("4 times", "--depth-factor")),
        ("stereo", 0.05, ("0.5 times", "--baseline")),
        ("speed", 0.36, ("3.6 times", "speed's unit")),
    ],
)
def test_lengths_in_another_unit_are_named(source, step, words):
    (warning,) = truth_warnings(drive(step=step), drive(), source)
    assert all(word in warning for word in words)


@pytest.mark.parametrize("motion", [{}, {"turn": 0}, {"step": 0}])
def test_a_truth_whose_frame_is_not_optical_is_named(motion):
    truth = drive(**motion) @ make_pose(BODY_FROM_OPTICAL.T, np.zeros(3))
    (warning,) = truth_warnings(drive(**motion), truth, "none")
    assert "not an optical one" in warning and "--camera-pose" in warning


def test_a_camera_that_looks_back_is_named():
    (warning,) = truth_warnings(drive(), drive() @ np.diag([-1, 1, -1, 1]), "none")
    assert "in other axes" in warning


def test_drift_a_free_scale_standing_and_a_failed_run_name_nothing():
    wandering = drive()
    wandering[:, :3, 3] = np.random.default_rng(0).normal(size=(30, 3))
    assert not truth_warnings(drive(0.033, 0.11), drive(), "depth")
    assert not truth_warnings(drive(step=0.4), drive(), "none")
    assert not truth_warnings(drive(0, 0), drive(0, 0), "depth")
    assert not truth_warnings(drive(0, 0), drive(), "depth")
    assert not truth_warnings(wandering, drive(), "depth")
