"""Absolute pose from points whose depth is poorly known."""

import numpy as np
import pytest
from absolute_scenes import PINHOLE, Scene, cloud, project
from scenes import turn

import ars_magsac_ros as ars


def seen_after_a_step(seed, count, depth_errors):
    """Points err along the rays of the view that measured them. One pixel in five is wrong."""
    rng = np.random.default_rng(seed)
    points, R, t = cloud(rng, count), turn(rng.normal(0, 2, 3)), np.array([0.8, 0, -0.5])
    pixels = project(PINHOLE, points @ R.T + t) + rng.normal(0, 0.4, (count, 2))
    is_true = np.arange(count) >= count // 5
    pixels[~is_true] = rng.uniform(0, 700, (count // 5, 2))
    reach = points * rng.choice(depth_errors, (count, 1))
    scene = Scene(pixels, points + reach * rng.normal(size=(count, 1)), PINHOLE, R, t, is_true)
    return scene, reach[:, :, None] * reach[:, None, :]


@pytest.mark.parametrize("count", [15, 200])
def test_covariances_sharpen_the_pose_and_give_an_honest_one_of_its_own(count):
    plain, weighed, scores, found_inliers = [], [], [], []
    for seed in range(30):
        scene, covariances = seen_after_a_step(seed, count, [0.001, 0.02, 0.02, 0.06])
        given = ars.Correspondences(scene.pixels, scene.points, covariances=covariances)
        found = ars.estimate_absolute_pose(given, PINHOLE)
        motion = scene.motion(found)
        plain.append(np.linalg.norm(scene.motion(scene.estimate())[3:]))
        weighed.append(np.linalg.norm(motion[3:]))
        scores.append(motion @ np.linalg.solve(found.covariance, motion) / 6)
        found_inliers.append(np.mean(found.inliers == scene.is_true))
    assert np.median(weighed) < 0.8 * np.median(plain)
    assert 0.4 < np.median(scores) < 2 and np.median(found_inliers) > 0.98


def test_without_them_a_noisy_map_needs_no_wider_threshold():
    scenes = [seen_after_a_step(seed, 300, [0.08])[0] for seed in range(30)]
    usual, wide = (
        np.median([np.linalg.norm(one.motion(one.estimate(threshold=px))[3:]) for one in scenes])
        for px in (3, 16)
    )
    assert usual < 1.2 * wide


@pytest.mark.parametrize(
    ("covariances", "cause"),
    [
        (np.ones((5, 3)), "covariances"),
        (-np.tile(np.eye(3), (5, 1, 1)), "not negative"),
        (np.tile(np.triu(np.ones((3, 3))), (5, 1, 1)), "symmetric"),
    ],
)
def test_malformed_covariances_are_named(covariances, cause):
    with pytest.raises(ValueError, match=cause):
        ars.Correspondences(np.ones((5, 2)), np.ones((5, 3)), covariances=covariances)
