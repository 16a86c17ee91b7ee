"""Every option has an effect, and threads have none."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scenes import CAMERA, SIZE, make_scene

import ars_magsac_ros as ars
from ars_magsac_ros.options import SAMPLERS

SCENE = make_scene(1, outliers=0.6, snn=True)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("prior", ["network", "snn", "uniform", "array", "loaded"])
def test_every_sampler_and_prior_finds_the_pose(sampler, prior):
    made = {"array": 0.1 + 0.8 * SCENE.is_inlier, "loaded": ars.load_prior("compact")}
    assert SCENE.error(SCENE.pose(sampler=sampler, prior=made.get(prior, prior))) < 1


def test_a_guided_sampler_and_a_good_prior_save_iterations():
    assert 2 * SCENE.pose().iterations < SCENE.pose(sampler="uniform").iterations
    assert 2 * SCENE.pose(prior="snn").iterations < SCENE.pose(prior="uniform").iterations


def test_only_the_default_prior_skips_its_network_on_an_easy_pair():
    scene, loaded = make_scene(0, outliers=0.05, snn=True), ars.load_prior("compact")
    predicted = loaded.predict(scene.matches, CAMERA, CAMERA)
    with_network, by_rank = scene.pose(prior=predicted).E, scene.pose(prior="snn").E
    assert not np.array_equal(with_network, by_rank)
    assert np.array_equal(scene.pose(prior=loaded).E, with_network)
    assert np.array_equal(scene.pose().E, by_rank)


def test_a_score_ranks_matches_as_an_snn_ratio_does():
    matches = SCENE.matches
    scored = ars.Matches(matches.points1, matches.points2, score=-matches.snn_ratio)
    pose = ars.estimate_relative_pose(scored, CAMERA, prior="snn", max_iterations=8)
    assert SCENE.error(pose) < 1


def test_prior_weighting_chooses_the_motion_that_the_prior_trusts():
    few = make_scene(2, 150, outliers=0, t=[0.3, 0, 0], turn_deg=0)
    many = make_scene(3, 250, outliers=0, t=[0, 0.3, 0], turn_deg=0)
    matches = ars.Matches(
        np.r_[few.matches.points1, many.matches.points1],
        np.r_[few.matches.points2, many.matches.points2],
    )
    options = {"prior": np.repeat([0.9, 0.1], [150, 250]), "sampler": "uniform", "confidence": 1}
    assert few.error(ars.estimate_relative_pose(matches, CAMERA, **options)) < 2
    assert (
        many.error(ars.estimate_relative_pose(matches, CAMERA, prior_weighting=False, **options))
        < 2
    )


def test_a_tighter_threshold_keeps_fewer_inliers():
    assert SCENE.pose(threshold=0.5).inliers.sum() < 0.8 * SCENE.pose(threshold=3).inliers.sum()


def test_more_confidence_takes_more_iterations():
    counts = [SCENE.pose(confidence=value).iterations for value in (0.5, 0.99999, 1)]
    assert counts[0] < counts[1] < counts[2] == 1000


@pytest.mark.parametrize("limit", [1, 17, 100])
def test_the_iteration_limit_is_exact(limit):
    assert SCENE.pose(confidence=1, max_iterations=limit).iterations == limit
    assert SCENE.fundamental(confidence=1, max_iterations=limit).iterations == limit


def test_the_time_limit_ends_a_search_that_would_take_an_hour():
    pose = SCENE.pose(confidence=1, max_iterations=10**9, time_limit=0.02)
    assert 0 < pose.iterations < 10**6
    assert SCENE.error(pose) < 1


def test_a_time_limit_still_classifies_every_match_of_a_large_set():
    scene = make_scene(0, 50_000)
    pose = scene.pose(time_limit=0.002)
    assert scene.error(pose) < 1
    assert pose.inliers[scene.is_inlier].mean() > 0.99


def test_the_seed_alone_decides_the_result():
    assert np.array_equal(SCENE.pose(seed=5).E, SCENE.pose(seed=5).E)
    assert np.array_equal(SCENE.pose().E, SCENE.pose(seed=0).E)
    assert not np.array_equal(SCENE.pose(seed=5).E, SCENE.pose(seed=6).E)


def test_batches_and_concurrent_calls_equal_single_calls():
    scenes = [make_scene(seed, 100 + 20 * seed) for seed in range(30)]
    single = [scene.pose() for scene in scenes]
    with ThreadPoolExecutor(4) as pool:
        concurrent = list(pool.map(lambda scene: scene.pose(), scenes))
    batch = ars.estimate_relative_pose_batch([(s.matches, CAMERA) for s in scenes], threads=3)
    for expected, *others in zip(single, concurrent, batch, strict=True):
        assert all(np.array_equal(expected.E, other.E) for other in others)

    batch = ars.estimate_fundamental_batch([(s.matches, SIZE, SIZE) for s in scenes], seed=3)
    for scene, found in zip(scenes, batch, strict=True):
        assert np.array_equal(scene.fundamental(seed=3).F, found.F)
    assert ars.estimate_relative_pose_batch([]) == []


def test_a_torch_prior_serves_single_calls_and_batches():
    pytest.importorskip("torch")
    prior = ars.load_prior("paper", device="cpu")
    scenes = [make_scene(seed, 100 + 50 * seed, snn=True) for seed in range(3)]
    batch = ars.estimate_relative_pose_batch([(s.matches, CAMERA) for s in scenes], prior=prior)
    for scene, pose in zip(scenes, batch, strict=True):
        assert max(scene.error(pose), scene.error(scene.pose(prior=prior))) < 3
        assert pose.prior_time > 0
