"""Metres and gravity come late, and the map takes them back to its start."""

import numpy as np
import pytest
from simulated_flight import DOWN, IMU, camera_poses, record, steps, waving

from ars_magsac_ros.odometry import Odometry
from ars_magsac_ros.slam import Slam


@pytest.mark.parametrize("seed", range(3))
def test_the_corrected_path_is_level_and_in_metres_from_its_start(seed):
    flight = record(lambda t: waving(t + 0.7), 8, seed=seed)
    odometry = Odometry(imu=IMU)
    slam, states = Slam(odometry), []
    for state in flight.states(odometry):
        states.append(state)
        slam.update(state)
    slam.finish()

    def errors(poses):
        """Over the first second: of the tilt in degrees, and of the length as a share."""
        tilts = np.linalg.norm(poses[:10, 2, :3] + DOWN @ flight.poses[:10, :3, :3], axis=1)
        found, true = (np.linalg.norm(steps(p[2:10]), axis=1).sum() for p in (poses, flight.poses))
        return np.degrees(np.median(tilts)), abs(found / true - 1)

    live, corrected = errors(camera_poses(states)), errors(slam.trajectory()[1])
    assert live[0] > 4 and live[1] > 0.3
    assert corrected[0] < 2 and corrected[1] < 0.1
