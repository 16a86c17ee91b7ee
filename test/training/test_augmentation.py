"""Augmented and simulated pairs keep a true geometry."""

from dataclasses import fields, replace

import numpy as np
import pytest

from ars_magsac_ros import Camera, Matches
from ars_magsac_ros.datasets.pair_set import Pair
from ars_magsac_ros.geometry.epipolar import fundamental_from_pose, homogeneous, sampson_distance
from ars_magsac_ros.training.augmentation import Augmentation, augment
from ars_magsac_ros.training.simulated_pairs import simulate_pair
from ars_magsac_ros.training.views import columns_of, rotation

CHANGES = [field.name for field in fields(Augmentation)]
NOTHING = Augmentation(**dict.fromkeys(CHANGES, 0.0))
STEP = 0.01


def pair_on_a_wall():
    """The second half of the matches lie one STEP along the first half's keypoint directions."""
    rng = np.random.default_rng(0)
    camera = Camera([[600, 0, 330], [0, 600, 230], [0, 0, 1]], 640, 480)
    R, t = rotation(0.05, -0.02, 0.3), np.array([0.6, 0, 0.8])
    points, angle1 = rng.uniform(100, 400, (200, 2)), rng.uniform(0, 6, 200)
    points1 = np.vstack([points, points + STEP * np.column_stack([np.cos(angle1), np.sin(angle1)])])
    seen = (8 * homogeneous(points1) @ np.linalg.inv(camera.K).T @ R.T + t) @ camera.K.T
    points2 = seen[:, :2] / seen[:, 2:]
    step = points2[200:] - points2[:200]
    columns = {
        "angle1": angle1,
        "angle2": np.arctan2(step[:, 1], step[:, 0]),
        "scale1": np.full(200, 5.0),
        "scale2": 5 * np.hypot(*step.T) / STEP,
        "snn_ratio": rng.uniform(0.3, 0.95, 200),
    }
    columns = {name: np.tile(values, 2) for name, values in columns.items()}
    return Pair(Matches(points1, points2, **columns), camera, camera, R, t)


def distances(pair):
    F = fundamental_from_pose(pair.R, pair.t, pair.camera1.K, pair.camera2.K)
    return sampson_distance(F, pair.matches.points1, pair.matches.points2)


@pytest.mark.parametrize("seed", range(10))
def test_other_cameras_keep_the_geometry_and_the_keypoints_frames(seed):
    settings = replace(NOTHING, swap=0.5, mirror=0.5, roll=0.7, focal_length=0.7)
    pair = augment(pair_on_a_wall(), np.random.default_rng(seed), settings)
    assert distances(pair).max() < 1e-6
    assert np.linalg.det(pair.R) == pytest.approx(1)
    half = len(pair.matches) // 2
    start, end = pair.matches[:half], pair.matches[half:]
    step1, step2 = (end.points1 - start.points1) @ (1, 1j), (end.points2 - start.points2) @ (1, 1j)
    np.testing.assert_allclose(np.angle(step1 / np.exp(1j * start.angle1)), 0, atol=1e-3)
    np.testing.assert_allclose(np.angle(step2 / np.exp(1j * start.angle2)), 0, atol=1e-3)
    np.testing.assert_allclose(abs(step2 / step1), start.scale2 / start.scale1, rtol=0.1)


@pytest.mark.parametrize("change", CHANGES)
def test_each_setting_changes_the_matches(change):
    def content(settings):
        pair = augment(pair_on_a_wall(), np.random.default_rng(3), settings)
        return {name: values.tolist() for name, values in columns_of(pair.matches).items()}

    assert content(replace(NOTHING, **{change: 1.0})) != content(NOTHING)


@pytest.mark.parametrize("count", [1, 20, 400])
def test_pairs_without_ground_truth_or_side_information_pass(count):
    pair = pair_on_a_wall()
    matches = Matches(pair.matches.points1, pair.matches.points2)[:count]
    pair = replace(pair, matches=matches, R=None, t=None)
    settings = Augmentation(**dict.fromkeys(CHANGES, 0.7) | {"simulated": 0.0})
    for seed in range(20):
        assert not augment(pair, np.random.default_rng(seed), settings).has_ground_truth


def test_simulated_pairs_mix_inliers_and_outliers_and_follow_their_seed():
    pairs = [simulate_pair(np.random.default_rng(seed)) for seed in range(60)]
    shares = [np.mean(distances(pair) < 2) for pair in pairs]
    assert 0.4 < np.mean(shares) < 0.7
    assert 0.2 < np.mean([pair.matches.scale1 is not None for pair in pairs]) < 0.6
    again = simulate_pair(np.random.default_rng(0))
    np.testing.assert_array_equal(again.matches.points2, pairs[0].matches.points2)
