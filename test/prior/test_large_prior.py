"""The shipped large network, and the epipolar fit inside it."""

import numpy as np
import pytest
import torch
from prior_scenes import SIZE, scene

from ars_magsac_ros import Camera, Matches, load_prior
from ars_magsac_ros.metrics.pairs import average_precision
from ars_magsac_ros.prior.encoding import TWO_WAY, encode
from ars_magsac_ros.prior.networks.epipolar_fit import epipolar_features
from ars_magsac_ros.prior.torch_backend import load_network


@pytest.fixture(scope="module")
def large():
    return load_prior("large", "cpu")


def lens(focal, model="plumb_bob"):
    return Camera([[focal, 0, 640], [0, focal, 360], [0, 0, 1]], *SIZE, model, [0, 0, 0, 0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fisheye", [False, True])
def test_the_fit_finds_the_true_matches_from_a_rough_guess(seed, fisheye):
    matches, is_true = scene(seed, surface=False, focal=400, fisheye=fisheye)
    view = lens(400, "equidistant") if fisheye else SIZE
    points = torch.from_numpy(encode(TWO_WAY, matches, view, view)[None, :, -6:])
    is_believed = np.random.default_rng(seed).random(len(matches)) < np.where(is_true, 0.7, 0.01)
    guess = torch.from_numpy(np.where(is_believed, 0.9, 0.1))[None]
    fits = epipolar_features(points, guess)[0, :, 1].numpy() > 0.5
    assert fits[is_true].mean() > 0.95 and fits[~is_true].mean() < 0.1


def test_true_matches_that_lie_on_no_surface_are_ranked_better_than_by_the_compact_one(large):
    scenes = [scene(seed, surface=False, inlier_share=0.3, roll=seed) for seed in range(6)]
    ours, compact = (
        np.mean([average_precision(prior.predict(m, SIZE), is_true) for m, is_true in scenes])
        for prior in (large, load_prior("compact"))
    )
    assert ours > compact


def test_the_blocks_raise_matches_in_training_but_only_lower_them_in_use():
    network, matches = load_network("large"), scene(0, surface=False, inlier_share=0.3)[0]
    inputs = torch.from_numpy(encode(TWO_WAY, matches, SIZE, SIZE))[None]
    mask = torch.ones(inputs.shape[:2], dtype=torch.bool)
    with torch.no_grad():
        trained, used = network.train()(inputs, mask), network.eval()(inputs, mask)
        network.head.weight.zero_(), network.head.bias.zero_()
        uncorrected = network(inputs, mask)
    assert (trained > uncorrected).any() and (trained < uncorrected).any()
    torch.testing.assert_close(used, torch.minimum(trained, uncorrected))


SPREAD = np.random.default_rng(0).uniform(0, 700, (50, 2))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (SPREAD, SPREAD),
        (SPREAD[:1], SPREAD[1:2]),
        (SPREAD[:7], SPREAD[:7] + 5),
        (0 * SPREAD, 0 * SPREAD),
        (SPREAD * [1, 0], SPREAD * [2, 0]),
        (SPREAD * 1e35, SPREAD),
    ],
    ids=["still", "one", "seven", "one place", "a line", "huge"],
)
@pytest.mark.parametrize("view", [SIZE, lens(300, "equidistant")], ids=["size", "fisheye"])
def test_matches_that_determine_no_geometry_still_get_probabilities(large, first, second, view):
    probabilities = large.predict(Matches(first, second), view)
    assert ((probabilities >= 0) & (probabilities <= 1)).all()
