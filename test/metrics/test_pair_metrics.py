import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ars_magsac_ros.geometry.epipolar import skew
from ars_magsac_ros.metrics import pairs as metrics


@given(st.lists(st.floats(0, 30), min_size=1, max_size=20))
def test_exact_auc_is_the_integral_of_recall(errors):
    recall = np.mean(np.array(errors)[:, None] <= np.linspace(0, 10, 5001), axis=0)
    assert metrics.auc(errors, 10) == pytest.approx(recall.mean(), abs=1e-3)


def test_binned_auc_averages_the_recall_every_five_degrees():
    errors = [1, 4.9, 7, np.nan]
    assert metrics.auc(errors, 5, binned=True) == 0.5
    assert metrics.auc(errors, 10, binned=True) == (0.5 + 0.75) / 2


def test_a_small_scene_counts_as_much_as_a_large_one():
    assert metrics.mean_over_scenes([[0.0] * 99, [180.0]], metrics.auc) == 0.5


def test_bootstrap_interval_has_the_width_of_the_standard_error():
    values = np.random.default_rng(0).normal(5, 2, 400)
    low, high = metrics.bootstrap_interval([values])
    assert low < values.mean() < high
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)


def test_f1_and_epipolar_error_of_a_geometry_one_pixel_off():
    F_true = skew([1, 0, 0])  # y2 = y1
    F = F_true + np.diag([0, 0, 1.0])  # y2 = y1 + 1
    points1 = np.zeros((5, 2))
    points2 = np.column_stack([np.ones(5), [-0.5, -0.2, 0.5, 1.5, 9]])
    assert metrics.f1_score(F, F_true, points1, points2) == pytest.approx(2 * 1 / (2 + 3))
    assert metrics.median_epipolar_error(F, F_true, points1, points2) == pytest.approx(1.2)
    assert metrics.f1_score(None, F_true, points1, points2) == 0
    assert metrics.median_epipolar_error(None, F_true, points1, points2) == np.inf


def test_average_precision_of_a_ranking_and_of_no_ranking():
    assert metrics.average_precision([4, 3, 2, 1], [1, 0, 1, 0]) == pytest.approx((1 + 2 / 3) / 2)
    assert metrics.average_precision([1, 1, 1, 1], [1, 0, 0, 0]) == 0.25
