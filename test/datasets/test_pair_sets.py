"""Pair sets as users store them, with and without their optional parts."""

import numpy as np
import pytest

from ars_magsac_ros.datasets.pair_set import find_pair_sets, load_pair_set
from ars_magsac_ros.geometry.epipolar import fundamental_from_pose, sampson_distance

FIRST_VERSION = {
    "image_names": np.array(["a.png", "b.png"]),
    "image_sizes": np.array([[640, 480], [320, 240]]),
    "K": np.array([np.diag([500.0, 500, 1]), np.diag([250.0, 250, 1])]),
    "R": np.array([[[0.0, -1, 0], [1, 0, 0], [0, 0, 1]], np.eye(3)]),
    "t": np.array([[1.0, 0, 0], [0, -1, 2]]),
    "keypoints": np.array([[1, 2, 3, 90], [4, 5, 6, 180], [7, 8, 9, 270]], np.float32),
    "keypoint_offsets": np.array([0, 2, 3]),
    "pairs": np.array([[0, 1]]),
    "matches": np.array([[1, 0]], np.uint16),
    "snn": np.array([0.5], np.float16),
    "match_offsets": np.array([0, 1]),
}


def saved(tmp_path, **changes):
    arrays = {name: array for name, array in (FIRST_VERSION | changes).items() if array is not None}
    np.savez(tmp_path / "scene.npz", **arrays)
    return tmp_path / "scene.npz"


def test_a_set_without_a_version_is_of_the_first(tmp_path):
    (pair,) = load_pair_set(saved(tmp_path))
    matches = pair.matches
    assert (matches.points1.tolist(), matches.points2.tolist()) == ([[4, 5]], [[7, 8]])
    assert (matches.scale1, matches.angle1, matches.snn_ratio) == (6, np.pi, 0.5)
    assert (pair.camera2.width, pair.name2) == (320, "b.png")
    np.testing.assert_array_equal(pair.R, FIRST_VERSION["R"][0].T)
    np.testing.assert_array_equal(pair.t, [0, 0, 1])


def test_truth_calibration_ratios_scales_and_angles_are_optional(tmp_path):
    bare = {"keypoints": FIRST_VERSION["keypoints"][:, :2], "K": np.full((2, 3, 3), np.nan)}
    pair_set = load_pair_set(saved(tmp_path, R=None, t=None, snn=None, **bare))
    pair = pair_set[-1]
    assert not (pair_set.has_ground_truth or pair.has_ground_truth or pair.calibrated)
    assert (pair.matches.snn_ratio, pair.matches.scale1, pair.matches.angle1) == (None,) * 3
    assert pair.camera1.width == 640


@pytest.mark.parametrize("t", [np.zeros((2, 3)), np.full((2, 3), np.nan)])
def test_a_pair_without_a_known_baseline_has_no_truth(tmp_path, t):
    assert not load_pair_set(saved(tmp_path, t=t))[0].has_ground_truth


@pytest.mark.parametrize(
    "changes, problem",
    [
        ({"version": 2, "K": None}, "version 2, and this release reads version 1"),
        ({"K": None}, "lacks K"),
        ({"t": None}, "R and t must be given together"),
        ({"K": np.zeros((2, 3, 3))}, "K is all zero"),
        ({"snn": np.zeros(2)}, r"snn must have shape \(1,\)"),
        ({"pairs": np.array([[0.0, 1]])}, "pairs cannot be of type float64"),
        ({"pairs": np.array([[0, 2]])}, "an image that is not there"),
        ({"matches": np.array([[0, 1]])}, "a keypoint that is not there"),
        ({"keypoint_offsets": np.array([0, 4, 3])}, "keypoint_offsets must rise"),
        ({"image_names": np.array(["a", None])}, "pickled objects"),
    ],
)
def test_a_faulty_set_names_the_cause(tmp_path, changes, problem):
    with pytest.raises(ValueError, match=f"scene.npz.*{problem}"):
        load_pair_set(saved(tmp_path, **changes))


def test_a_set_cut_anywhere_is_named_as_truncated(tmp_path):
    path = saved(tmp_path)
    whole = path.read_bytes()
    for size in [1, 3, *range(0, len(whole), 199)]:
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="scene.npz is truncated"):
            load_pair_set(path)


def test_sets_are_found_once_and_unfinished_ones_never(tmp_path):
    for folder in ("a", ".partial-x", "empty"):
        (tmp_path / folder).mkdir()
    path = saved(tmp_path / "a")
    saved(tmp_path / ".partial-x")
    assert find_pair_sets([tmp_path, path]) == [path]
    with pytest.raises(ValueError, match="holds no pair sets"):
        find_pair_sets([tmp_path / "empty"])


def test_a_real_sets_matches_fit_its_truth(shared_data):
    pair_set = load_pair_set(shared_data / "pairs/train/drive/kitti_02.npz")
    assert (pair_set.name, pair_set.group, len(pair_set)) == ("kitti_02", "drive", 50)
    for pair in pair_set:
        F = fundamental_from_pose(pair.R, pair.t, pair.camera1.K, pair.camera2.K)
        assert (sampson_distance(F, pair.matches.points1, pair.matches.points2) < 1.5).sum() >= 25
