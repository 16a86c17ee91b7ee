"""`probability` is calibrated, the status follows it, and a command reproduces its weights."""

import re
from pathlib import Path

import numpy as np
import pytest
from scenes import make_scene
from scipy.spatial.transform import Rotation
from scipy.special import expit
from scipy.stats import chi2

import ars_magsac_ros as ars
from ars_magsac_ros import Status
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.fitting import situations
from ars_magsac_ros.fitting.__main__ import main
from ars_magsac_ros.fitting.regression import fit_regression
from ars_magsac_ros.fitting.reliability import Reliability
from ars_magsac_ros.geometry.epipolar import pose_error_deg

CPP = Path(__file__).parents[2] / "cpp"
NUMBER = re.compile(r"-?\d+\.\d+f")


def photos(shared_data):
    paths = sorted((shared_data / "pairs" / "test" / "photos").glob("*.npz"))
    return [pair for path in paths for pair in load_pair_set(path)]


def test_the_probability_is_calibrated_on_photos(shared_data):
    found = Reliability.measure(photos(shared_data), "pose")
    assert found.calibration_error() < 0.05
    assert found.is_ok[found.errors < 2].mean() >= 0.95
    assert found.follows_seed.mean() < 0.035


def test_the_probability_of_f_tells_right_from_wrong_on_photos(shared_data):
    found = Reliability.measure(photos(shared_data), "fundamental")
    assert found.calibration_error() < 0.09
    assert found.probabilities[found.errors > 10].mean() < 0.35
    assert found.is_ok[found.errors < 2].mean() >= 0.95


def test_few_true_matches_rarely_give_a_confident_wrong_pose(shared_data):
    rng = np.random.default_rng(0)
    pairs = [situations.with_few_inliers(pair, 30, rng) for pair in photos(shared_data)[::3]]
    found = Reliability.measure(pairs, "pose")
    assert np.mean(found.is_ok & (found.errors > 10)) < 0.05 < np.mean(found.errors > 10)
    assert found.is_ok.mean() > 0.3


@pytest.mark.parametrize("long_lens", [False, True], ids=["far points", "long lens"])
def test_weak_parallax_gives_a_right_pose_or_a_doubtful_status(long_lens):
    rng, is_ok, is_right, is_covered = np.random.default_rng(123), [], [], []
    for _ in range(300):
        pair = situations.weak_parallax_pair(rng, long_lens=long_lens)
        pose = ars.estimate_relative_pose(pair.matches, pair.camera1)
        is_ok.append(pose.status is Status.OK)
        is_right.append(not is_ok[-1] or pose_error_deg(pose.R, pose.t, pair.R, pair.t) < 5)
        if pose.t is not None:
            error = np.r_[Rotation.from_matrix(pair.R @ pose.R.T).as_rotvec(), pair.t - pose.t]
            precision = np.linalg.pinv(pose.covariance, 1e-12, hermitian=True)
            is_covered.append(error @ precision @ error < chi2.ppf(0.95, 5))
    assert np.mean(is_ok) > 0.6 and np.mean(is_right) >= 0.95 and np.mean(is_covered) >= 0.94


def test_the_status_follows_the_probability():
    poses = [make_scene(seed, 40 + seed, depths=(10, 150), noise=1).pose() for seed in range(100)]
    likely, doubtful = (
        [pose.probability for pose in poses if pose.status is status]
        for status in (Status.OK, Status.AMBIGUOUS)
    )
    assert 0 < min(doubtful) <= max(doubtful) < min(likely) <= max(likely) <= 1


def test_without_a_direction_the_probability_is_zero():
    assert make_scene(0, t=np.zeros(3)).pose().probability == 0
    assert make_scene(0, outliers=1).fundamental().probability == 0


def test_the_regression_recovers_a_chance_that_is_not_linear():
    rng = np.random.default_rng(0)
    inputs = rng.normal(5, 2, (4000, 2))
    chance = expit(2 - abs(inputs[:, 0] - 5) + 0.5 * (inputs[:, 1] - 5))
    fitted = fit_regression(inputs, rng.random(4000) < chance, hidden=4)
    assert np.abs(fitted(inputs) - chance).mean() < 0.03


@pytest.fixture
def small_set(shared_data):
    return str(shared_data / "pairs" / "train" / "photos" / "kermit.npz")


def layout(text):
    return NUMBER.sub("#", text).split()


def test_the_command_writes_weights_in_the_compiled_layout(small_set, tmp_path):
    main(["probability", small_set, "--per-set", "40", "--out", str(tmp_path / "weights.hpp")])
    compiled = (CPP / "tuning" / "probability_weights.hpp").read_text()
    assert layout((tmp_path / "weights.hpp").read_text()) == layout(compiled)


def test_the_command_prints_the_tables_of_the_priors_encoding(small_set, capsys):
    main(["confidence", small_set])
    compiled = " ".join(layout((CPP / "prior" / "confidence.hpp").read_text()))
    assert " ".join(layout(capsys.readouterr().out)) in compiled


def test_the_command_reports_reliability(small_set, tmp_path, capsys):
    main(["reliability", small_set, "--out", str(tmp_path / "diagram.png")])
    assert "| pose | photos |" in capsys.readouterr().out
    assert (tmp_path / "diagram.png").read_bytes().startswith(b"\x89PNG")
