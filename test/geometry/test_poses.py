"""Pose algebra on plain floats, against SciPy."""

import numpy as np
from scipy.spatial.transform import Rotation

from ars_magsac_ros.geometry.poses import interpolate, make_pose, pose_from_quaternion, quaternion


def test_quaternions_are_scipys_for_any_turn_and_for_half_turns():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3)).as_matrix()
    for rotation in (np.eye(3), *half_turns, *Rotation.random(200, 0).as_matrix()):
        pose = make_pose(rotation, (1, 2, 3))
        assert np.allclose(quaternion(pose), Rotation.from_matrix(rotation).as_quat())
        assert np.allclose(pose_from_quaternion((1, 2, 3), quaternion(pose)), pose)


def test_interpolation_turns_the_short_way_at_a_constant_rate():
    rng = np.random.default_rng(0)
    for _ in range(100):
        start = Rotation.from_rotvec(rng.normal(size=3))
        turn = rng.normal(size=3)
        turn *= rng.choice([0, 1e-9, 0.1, 3.1]) / np.linalg.norm(turn)
        first, middle, last = (
            make_pose((start * Rotation.from_rotvec(share * turn)).as_matrix(), (share, 0, 0))
            for share in (0, 0.3, 1)
        )
        np.testing.assert_allclose(interpolate((0, first), (10, last), 3), middle, atol=1e-12)
