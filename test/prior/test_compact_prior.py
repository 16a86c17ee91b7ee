"""The shipped network in C++: equal to torch, safe on any input, and a good judge of matches."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from prior_scenes import SIZE, scene, side_information, with_side_information

from ars_magsac_ros import Camera, Matches, _core, _prior
from ars_magsac_ros.metrics.pairs import average_precision
from ars_magsac_ros.prior import default_prior
from ars_magsac_ros.prior.model_file import read_model
from ars_magsac_ros.prior.torch_backend import TorchPrior


def predict(matches, size=SIZE):
    return default_prior().predict(matches, size)


def mean_precision(scenes):
    return np.mean([average_precision(predict(matches), is_true) for matches, is_true in scenes])


@pytest.mark.parametrize("count", [1, 5, 16, 17, 150, 1000, 9000])
def test_compiled_network_equals_torch(count):
    matches = with_side_information(scene(count, count)[0])
    expected = TorchPrior(read_model("compact"), "cpu").predict(matches, SIZE)
    np.testing.assert_allclose(predict(matches), expected, atol=2e-5)


@pytest.mark.parametrize("isa", _core.supported_isas())
@pytest.mark.parametrize("count", [7, 333, 4500])
def test_instruction_sets_agree(isa, count):
    problem = (with_side_information(scene(count, count)[0]), SIZE, SIZE)
    network = default_prior().compiled
    np.testing.assert_array_equal(_prior.encode(*problem, isa), _prior.encode(*problem, "portable"))
    np.testing.assert_allclose(
        network.predict(*problem, isa), network.predict(*problem, "portable"), atol=1e-5
    )


def test_no_matches_give_no_probabilities():
    assert predict(Matches(np.zeros((0, 2)), np.zeros((0, 2)))).shape == (0,)


@pytest.mark.parametrize("column", ["snn_ratio", "scale2", "angle1"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_rows_that_are_not_finite_get_zero_and_spoil_nothing(column, value):
    matches, _ = scene(0)
    bad = np.isin(np.arange(len(matches)), [0, 1, 77, len(matches) - 1])
    values = np.where(bad, value, side_information(0, len(matches))[column])
    spoilt = with_side_information(matches, **{column: values})
    assert not predict(spoilt)[bad].any()
    np.testing.assert_array_equal(predict(spoilt)[~bad], predict(spoilt[~bad]))


ANY_FLOAT = st.floats(width=32, allow_nan=False, allow_infinity=False) | st.floats(0, 1000)


@settings(max_examples=60)
@given(
    arrays(np.float64, st.tuples(st.integers(1, 80), st.just(10)), elements=ANY_FLOAT),
    st.tuples(st.integers(1, 2**31 - 1), st.integers(1, 5000)),
    st.booleans(),
)
def test_any_finite_input_gives_probabilities(table, size, has_ratio):
    matches = Matches(
        table[:, :2],
        table[:, 2:4],
        snn_ratio=table[:, 4] if has_ratio else None,
        score=table[:, 5],
        scale1=abs(table[:, 6]) + 1e-60,
        scale2=abs(table[:, 7]) + 1e-60,
        angle1=table[:, 8],
        angle2=table[:, 9],
    )
    assert np.abs(_prior.encode(matches, size, size)).max() < 50
    assert np.all((predict(matches, size) > 0) & (predict(matches, size) <= 1))


@pytest.mark.parametrize("layout", ["duplicated", "collinear", "clustered"])
def test_large_degenerate_layouts_give_probabilities(layout):
    along = np.random.default_rng(0).random((50_000, 2))
    points = {"duplicated": 0 * along + 9, "collinear": along * (1280, 0), "clustered": along}
    probabilities = predict(Matches(points[layout], points[layout] + 5))
    assert np.all((probabilities > 0) & (probabilities <= 1))


def test_two_hundred_thousand_matches_sorted_by_position_are_ranked_well():
    matches, is_true = scene(0, 200_000, inlier_share=0.2)
    order = np.argsort(matches.points1[:, 0])
    assert average_precision(predict(matches[order]), is_true[order]) > 0.98


@pytest.mark.parametrize(
    "camera",
    [{}, {"roll": np.pi}, {"roll": 1.0}, {"focal": 8000.0}, {"focal": 450.0, "fisheye": True}],
    ids=["plain", "upside down", "rolled", "long lens", "fisheye"],
)
def test_points_alone_are_enough_with_any_camera(camera):
    assert mean_precision(scene(seed, inlier_share=0.3, **camera) for seed in range(8)) > 0.97


@pytest.mark.parametrize("has_side_information", [False, True])
def test_points_at_random_depths_are_not_confidently_rejected(has_side_information):
    scenes = [scene(seed, surface=False) for seed in range(12)]
    if has_side_information:
        scenes = [(with_side_information(matches), is_true) for matches, is_true in scenes]
    of_true = np.concatenate([predict(matches)[is_true] for matches, is_true in scenes])
    assert mean_precision(scenes) > 0.95
    assert np.median(of_true) > 0.7
    assert np.mean(of_true < 0.05) < 0.02


def test_unrelated_images_get_low_probabilities():
    assert predict(scene(0, 1000, inlier_share=0)[0]).mean() < 0.08


def test_copies_of_a_wrong_match_do_not_support_each_other():
    matches, is_true = scene(0)
    rows = np.concatenate([np.arange(len(matches)), np.full(30, np.argmin(is_true))])
    assert predict(matches[rows])[-30:].max() < 0.1


def test_only_the_order_of_scores_matters_and_higher_is_better():
    matches, _ = scene(0, inlier_share=0.1, surface=False)
    score = side_information(0, len(matches))["score"]
    plain, squared = (
        predict(Matches(matches.points1, matches.points2, score=values))
        for values in (score, 1e3 * score**2 - 7)
    )
    np.testing.assert_array_equal(plain, squared)
    assert plain[score > 40].mean() > plain[score < 10].mean()


def test_constant_columns_count_as_absent():
    matches, _ = scene(0)
    ones = dict.fromkeys(side_information(0, 1), np.ones(len(matches)))
    np.testing.assert_array_equal(predict(with_side_information(matches, **ones)), predict(matches))


def test_resolution_does_not_matter():
    matches, _ = scene(0)
    larger = Matches(4 * matches.points1, 4 * matches.points2)
    np.testing.assert_array_equal(predict(larger, (4 * SIZE[0], 4 * SIZE[1])), predict(matches))


def test_a_camera_stands_for_its_image_size():
    matches, _ = scene(0)
    camera = Camera([[500, 0, 600], [0, 500, 400], [0, 0, 1]], *SIZE)
    np.testing.assert_array_equal(predict(matches, camera), predict(matches))


@pytest.mark.parametrize("view", [None, 5, (0, 10), (1, 2, 3), ("a", "b")])
def test_a_malformed_view_is_named(view):
    with pytest.raises(ValueError, match="view1"):
        predict(scene(0)[0], view)


def test_threads_and_pickled_copies_give_the_same_result():
    problems = [scene(seed)[0] for seed in range(16)]
    copy = pickle.loads(pickle.dumps(default_prior()))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda matches: copy.predict(matches, SIZE), problems))
    np.testing.assert_array_equal(results, [predict(matches) for matches in problems])


def test_the_default_prior_loads_no_torch():
    script = (
        "import sys, ars_magsac_ros as ars;"
        "ars.load_prior('compact').predict(ars.Matches([[1, 2]], [[3, 4]]), (9, 9));"
        "sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
