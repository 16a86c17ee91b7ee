"""A rigid object that moves on its own, in real drives, and a caller's way of masking it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import CAMERA, make_scene

import ars_magsac_ros as ars
from ars_magsac_ros import Status
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.fitting import situations
from ars_magsac_ros.geometry.epipolar import pose_error_deg


@cache
def drive(shared_data):
    return list(load_pair_set(shared_data / "pairs" / "test" / "drive" / "kitti_07.npz"))[::4]


def estimate(pair):
    return ars.estimate_relative_pose(pair.matches, pair.camera1, pair.camera2)


@pytest.mark.parametrize("share", [0.25, 0.5])
@pytest.mark.parametrize("motion", situations.MOTIONS)
def test_a_moving_object_does_not_take_over_the_pose(shared_data, motion, share):
    rng, outcomes = np.random.default_rng(0), []
    for pair in drive(shared_data):
        pose = estimate(situations.with_moving_object(pair, motion, share, rng))
        outcomes.append((pose_error_deg(pose.R, pose.t, pair.R, pair.t), pose.status == Status.OK))
    errors, is_ok = np.array(outcomes).T
    assert np.mean(is_ok * (errors < 5)) > 0.84
    assert np.mean(is_ok * (errors > 10)) < 0.02


def test_a_creeping_camera_does_not_settle_between_the_world_and_an_object(shared_data):
    rng, outcomes = np.random.default_rng(0), []
    for pair in list(load_pair_set(shared_data / "pairs/train/drive/kitti_00.npz"))[::3]:
        # Slowing turns the truth's own error into noise, and this drive's is thrice the matches'.
        clear = estimate(pair)
        pair = replace(pair, R=clear.R, t=clear.t)
        pose = estimate(situations.with_moving_object(pair, "crossing", 0.4, rng, pace=0.1))
        outcomes.append((pose_error_deg(pose.R, pose.t, pair.R, pair.t), pose.status == Status.OK))
    errors, is_ok = np.array(outcomes).T
    assert np.mean(errors < 10) > 0.7 and np.mean(is_ok * (errors > 10)) < 0.05


def test_an_object_passing_a_standing_camera_is_not_its_motion(shared_data):
    rng = np.random.default_rng(0)
    pairs = (situations.standing_with_moving_object(p, 0.4, rng) for p in drive(shared_data))
    statuses = [estimate(pair).status for pair in pairs]
    assert statuses.count(Status.STATIONARY) > 0.85 * len(statuses)
    assert statuses.count(Status.OK) < 0.02 * len(statuses)


def two_motions(seed, counts):
    scenes = [
        make_scene(seed + 100 * index, count, outliers=0, t=t, turn_deg=1)
        for index, (count, t) in enumerate(zip(counts, ([0.5, 0, 0], [0, 0.5, 0]), strict=True))
    ]
    points1 = np.concatenate([scene.matches.points1 for scene in scenes])
    points2 = np.concatenate([scene.matches.points2 for scene in scenes])
    return scenes[0], ars.Matches(points1, points2)


@pytest.mark.parametrize("seed", range(5))
def test_two_motions_that_both_fill_the_image_are_ambiguous(seed):
    _, matches = two_motions(seed, (250, 250))
    assert ars.estimate_relative_pose(matches, CAMERA).status is Status.AMBIGUOUS


@pytest.mark.parametrize("seed", range(5))
def test_a_prior_of_zero_is_the_same_as_removing_the_match(seed):
    world, matches = two_motions(seed, (16, 400))
    allowed = np.arange(len(matches)) < 16
    masked = ars.estimate_relative_pose(matches, CAMERA, prior=allowed * 0.5)
    removed = ars.estimate_relative_pose(matches[allowed], CAMERA, prior=np.full(16, 0.5))
    assert np.array_equal(masked.E, removed.E) and masked.probability == removed.probability
    assert world.error(masked) < 10


def test_a_prior_of_nothing_but_zeros_leaves_too_few_matches():
    assert make_scene(0).pose(prior=np.zeros(500)).status is Status.TOO_FEW_MATCHES


@pytest.mark.parametrize("limit", [1, 2, 3, 8, 15])
def test_a_small_budget_leaves_samples_for_each_side_of_a_still_cluster(limit):
    for seed in range(10):
        driving = make_scene(seed, still=0.3, outliers=0, noise=0.1)
        pose = driving.pose(max_iterations=limit)
        assert driving.error(pose) < 2 and 0 < pose.iterations <= limit
        standing = make_scene(seed, R=np.eye(3), t=np.zeros(3), outliers=0.2)
        assert standing.pose(max_iterations=limit).status is Status.STATIONARY
