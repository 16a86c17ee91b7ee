import numpy as np
import pytest

from ars_magsac_ros.metrics import intervals


def test_scenes_count_equally_and_a_paired_interval_sees_a_small_steady_gain():
    assert intervals.auc_estimate([0, 0, 0, 180], ["a", "a", "a", "b"]).value == 50
    errors = np.random.default_rng(0).uniform(0, 9, 100)
    alone, gain = intervals.auc_estimate(errors), intervals.auc_difference(errors, errors + 0.1)
    assert alone.high - alone.low == pytest.approx(2 * 1.96 * np.std(10 * errors) / 10, rel=0.15)
    assert (gain.low, gain.high) == pytest.approx((1, 1))
