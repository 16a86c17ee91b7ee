import numpy as np
from screws import exp

from ars_magsac_ros.metrics.over_time import Trajectory


def along_z(steps, turn_at=None):
    """At 10 Hz, where the truth goes 0.5 m a frame."""
    poses = [np.eye(4)]
    for index, step in enumerate(steps, 1):
        move = np.eye(4)
        move[2, 3] = step
        turn = exp(np.array([0, 0, 0, 0, 0, 0.3 * (index == turn_at)]))
        poses.append(poses[-1] @ move @ turn)
    count = len(poses)
    truth = np.tile(np.eye(4), (count, 1, 1))
    truth[:, 2, 3] = 0.5 * np.arange(count)
    unknown = np.full(count, np.nan)
    return Trajectory(
        np.arange(count) / 10, np.array(poses), np.ones(count, bool), truth, *[unknown] * 2
    )


def test_a_jump_or_a_turn_is_wrong_for_a_second_unless_it_is_admitted():
    trusted = np.ones(41, bool)
    for path in (along_z([0.5] * 19 + [5] + [0.5] * 20), along_z([0.5] * 40, turn_at=20)):
        assert np.flatnonzero(path.wrong_among(trusted, False)).tolist() == list(range(20, 30))
        assert not path.wrong_among(np.arange(41) != 20, False).any()


def test_each_stretch_has_its_own_scale_only_where_one_is_fitted():
    path, trusted = along_z([0.1] * 20 + [2] * 20), np.arange(41) != 21
    assert not path.wrong_among(trusted, True).any()
    assert path.wrong_among(trusted, False).mean() > 0.9
    np.testing.assert_allclose(path.length_ratios()[[15, 35]], [0.2, 4])
