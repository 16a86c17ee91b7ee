"""The normalised estimation error squared (NEES), which is one for a consistent covariance."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulated_room import Room, track, walk

from ars_magsac_ros.odometry import Odometry

POSES = walk((15, [0.04, 0.003, 0.01, 0, -0.005, 0]), (15, [0.01, 0, 0.03, 0, 0.05, 0]))
RUNS = 10


def nees(state, pose, unit):
    turn = Rotation.from_matrix(pose[:3, :3] @ state.pose[:3, :3].T).as_rotvec()
    error = np.concatenate([pose[:3, 3] / unit - state.pose[:3, 3], turn])
    return error @ np.linalg.solve(state.pose_covariance, error) / 6


@pytest.mark.parametrize("scale", ["none", "depth", "stereo"])
def test_the_covariance_is_consistent_within_a_factor_of_two(scale):
    values = []
    for seed in range(RUNS):
        room = Room(seed)
        shots = room.film(POSES, scale)
        for shot in shots * (scale == "depth"):
            shot.depth *= 1 + 0.01 * np.kron(room.rng.normal(size=(24, 32)), np.ones((10, 10)))
        # The two options stand for errors of calibration, which this room does not have.
        states = track(shots, Odometry(scale, scale_error=0, drift=0))
        found, true = np.array([state.pose[:3, 3] for state in states]), POSES[:, :3, 3]
        unit = np.sum(found * true) / np.sum(found**2) if scale == "none" else 1
        values += [nees(states[i], POSES[i], unit) for i in (10, 20, 30)]
    assert 0.5 < np.mean(values) < 2
