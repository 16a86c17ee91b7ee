from dataclasses import fields, replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation
from scipy.special import expit, rel_entr
from training_sets import SIZE, K

import ars_magsac_ros as ars
from ars_magsac_ros.datasets.pair_set import Pair
from ars_magsac_ros.geometry.epipolar import fundamental_from_pose
from ars_magsac_ros.training import stage_one, task_losses
from ars_magsac_ros.training.config import Losses
from ars_magsac_ros.training.examples import Batch
from ars_magsac_ros.training.pairs import true_fundamental

NAMES = [field.name for field in fields(Losses)]


def approached_wall(roll=0.7, zoom=1.3, scale_noise=0.0):
    """A wall at depth 5, approached by 2: its image turns by `roll` and grows by 5/3 x `zoom`."""
    rng = np.random.default_rng(0)
    first, second = ars.Camera(K, *SIZE), ars.Camera(K * [zoom, zoom, 1], *SIZE)
    R, t = Rotation.from_rotvec([0, 0, roll]).as_matrix(), np.array([0.5, 0.2, -2])
    wall = np.column_stack([rng.uniform(-2, 2, (50, 2)), np.full(50, 5.0)])
    seen1, seen2 = wall @ first.K.T, (wall @ R.T + t) @ second.K.T
    angles = rng.uniform(0, 6, 50)
    matches = ars.Matches(
        seen1[:, :2] / 5,
        seen2[:, :2] / 3,
        scale1=np.full(50, 3.0),
        scale2=5 * zoom * np.exp(rng.normal(0, scale_noise, 50)),
        angle1=angles,
        angle2=angles + roll,
    )
    return Pair(matches, first, second, R, t / np.linalg.norm(t))


def result_off_by(pair, degrees):
    R = Rotation.from_rotvec([degrees, 0, 0], degrees=True).as_matrix() @ pair.R
    F = fundamental_from_pose(R, pair.t, pair.camera1.K, pair.camera2.K)
    return ars.RelativePose(status=ars.Status.OK, inliers=np.ones(50, bool), R=R, t=pair.t, F=F)


def loss(pair, result, weights, has_ground_truth=True):
    return task_losses.TaskLosses(pair, has_ground_truth, 2.0).total(result, weights)


@pytest.mark.parametrize("factor", [1, -40])
def test_exact_frames_satisfy_the_corrected_affine_constraints(factor):
    pair = approached_wall()
    F = factor * true_fundamental(pair)
    assert task_losses.orientation_errors(F, pair.matches) == pytest.approx(np.pi)
    assert task_losses.scale_errors(F, pair.matches) == pytest.approx(0, abs=1e-9)
    assert task_losses.printed_scale_errors(F, pair.matches) == pytest.approx(-0.6 / 1.3)


@pytest.mark.parametrize("name", NAMES)
def test_each_loss_is_zero_for_the_truth_grows_with_the_error_and_is_one_for_a_failure(name):
    pair = approached_wall()
    exact, near, far = (loss(pair, result_off_by(pair, d), {name: 1}) for d in (0, 0.5, 5))
    assert exact == pytest.approx(0, abs=1e-9)
    assert 0 < near < far <= 1
    failure = ars.RelativePose(status=ars.Status.NO_MODEL, inliers=np.zeros(50, bool))
    assert loss(pair, failure, {name: 1}) == 1


def test_only_the_corrected_scale_loss_sees_the_features_scales():
    clean, noisy = approached_wall(), approached_wall(scale_noise=0.05)
    result = result_off_by(clean, 3)
    printed, corrected = {"scale_as_printed": 1}, {"scale": 1}
    assert loss(clean, result, printed) == loss(noisy, result, printed)
    assert loss(clean, result, corrected) != pytest.approx(loss(noisy, result, corrected), rel=0.05)


def test_a_mix_is_weighted_and_without_ground_truth_only_the_inliers_count():
    pair = approached_wall()
    result = result_off_by(pair, 2)
    outliers = loss(pair, result, {"inliers": 1})
    assert loss(pair, result, {"pose": 3, "inliers": 2}) == pytest.approx(3 * 0.1 + 2 * outliers)
    assert loss(pair, result, dict.fromkeys(NAMES, 1), has_ground_truth=False) == outliers


def test_matches_without_frames_add_no_affine_loss():
    pair = approached_wall()
    bare = replace(pair, matches=ars.Matches(pair.matches.points1, pair.matches.points2))
    assert loss(bare, result_off_by(pair, 2), {"orientation": 1, "scale": 1}) == 0


def test_a_fundamental_matrix_gets_the_pose_loss_of_its_pose():
    pair = approached_wall()
    pose = result_off_by(pair, 2)
    result = ars.EpipolarGeometry(status=pose.status, inliers=pose.inliers, F=pose.F)
    assert loss(pair, result, {"pose": 1}) == pytest.approx(0.1)


def test_stage_ones_losses_follow_their_definitions_whatever_the_padding_holds():
    logits, distances = np.array([2.0, -1, 0.5]), np.array([0.3, 40, 2.5])
    padded = torch.tensor([[*logits, 99]], requires_grad=True)
    batch = Batch(None, torch.tensor([[True, True, True, False]]), torch.tensor([[*distances, 0]]))
    p, target = expit(logits), np.exp(-(distances**2) / 8)
    entropy, divergence = (
        f(padded, batch, 2) for f in (stage_one.cross_entropy, stage_one.kl_divergence)
    )
    assert entropy.item() == pytest.approx(-np.log([p[0], 1 - p[1], 1 - p[2]]).mean())
    assert divergence.item() == pytest.approx(rel_entr(target / target.sum(), p / p.sum()).sum())
    (entropy + divergence).backward()
    assert padded.grad[0, :3].isfinite().all() and padded.grad[0, 3] == 0
