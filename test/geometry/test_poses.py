"""Pose algebra on plain floats, against SciPy."""

import numpy as np
from scipy.spatial.transform import Rotation

from ars_magsac_ros.geometry.poses import make_pose, pose_from_quaternion, quaternion


def test_quaternions_are_scipys_for_any_turn_and_for_half_turns():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3)).as_matrix()
    for rotation in (np.eye(3), *half_turns, *Rotation.random(200, 0).as_matrix()):
        pose = make_pose(rotation, (1, 2, 3))
        assert np.allclose(quaternion(pose), Rotation.from_matrix(rotation).as_quat())
        assert np.allclose(pose_from_quaternion((1, 2, 3), quaternion(pose)), pose)
