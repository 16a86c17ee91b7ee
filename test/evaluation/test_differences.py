import numpy as np
import pytest

from ars_magsac_ros.evaluation.differences import difference


def verdicts(factor, spread, recordings, repeats, trials=400):
    rng, found = np.random.default_rng(0), []
    for _ in range(trials):
        shared = rng.normal(size=(recordings, 1, repeats))  # what pairing removes
        noise = rng.normal(0, spread / np.sqrt(2), (recordings, 2, repeats))
        errors = np.exp(shared + noise) * [[factor], [1]]
        pairs = [[dict(enumerate({"ate_m": x} for x in row)) for row in both] for both in errors]
        found.append(difference(pairs, "ate_m"))
    return found


@pytest.mark.parametrize(("recordings", "repeats"), [(1, 1), (1, 5), (4, 3), (1, 30)])
def test_the_interval_holds_the_true_change_95_times_in_100(recordings, repeats):
    found = verdicts(1.5, 0.25, recordings, repeats)
    assert np.mean([one.low < 50 < one.high for one in found]) >= 0.93
    assert np.median([one.change for one in found]) == pytest.approx(50, abs=6)


def test_many_repeats_go_by_their_own_spread():
    assert np.mean([one.verdict == "noise" for one in verdicts(1, 0.8, 1, 40)]) > 0.9
    assert np.mean([one.verdict == "noise" for one in verdicts(1, 0.8, 40, 1)]) > 0.9
    assert np.mean([one.verdict == "better" for one in verdicts(0.95, 0.03, 1, 40)]) > 0.9


def test_five_repeats_show_an_error_that_grew_by_half():
    assert np.mean([one.verdict == "worse" for one in verdicts(1.5, 0.25, 1, 5)]) > 0.85


def test_only_runs_of_the_same_repeat_are_paired():
    runs = {0: {"lost_percent": 30}, 1: {"lost_percent": 0}, 2: {}}
    found = difference([(runs, {0: {"lost_percent": 10}, 2: {"lost_percent": 0}})], "lost_percent")
    assert (found.change, found.pairs, found.verdict) == (20, 1, "worse")
    assert difference([(runs, runs)], "ate_m") is None
