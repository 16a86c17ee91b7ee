"""Accuracy floors on the test pair sets, and the statuses of real degenerate images."""

from functools import cache
from itertools import product

import numpy as np
import pytest

import ars_magsac_ros as ars
from ars_magsac_ros.datasets.pair_set import load_pair_set
from ars_magsac_ros.features import create_detector, match_features
from ars_magsac_ros.files.images import list_images, read_image
from ars_magsac_ros.geometry.epipolar import pose_error_deg, pose_from_fundamental
from ars_magsac_ros.metrics.pairs import auc


@cache
def scenes_in(folder):
    return [list(load_pair_set(path)) for path in sorted(folder.glob("*.npz"))]


def essential_error(pair, matches=None, **options):
    pose = ars.estimate_relative_pose(
        matches or pair.matches, pair.camera1, pair.camera2, **options
    )
    return pose_error_deg(pose.R, pose.t, pair.R, pair.t)


def snn_error(pair):
    return essential_error(pair, pair.matches[pair.matches.snn_ratio < 0.8], prior="snn")


def fundamental_error(pair):
    cameras = pair.camera1, pair.camera2
    found = ars.estimate_fundamental(pair.matches, *[(c.width, c.height) for c in cameras])
    if found.F is None:
        return 180.0
    inliers = pair.matches[found.inliers]
    R, t = pose_from_fundamental(found.F, *[c.K for c in cameras], inliers.points1, inliers.points2)
    return pose_error_deg(R, t, pair.R, pair.t)


FLOORS = {
    essential_error: {"drive": 94.0, "handheld": 58.5, "photos": 84.0},
    fundamental_error: {"drive": 94.3, "handheld": 48.0, "photos": 54.0},
    snn_error: {"drive": 94.0, "handheld": 57.5, "photos": 79.0},
}


@pytest.mark.parametrize("group", ["drive", "handheld", "photos"])
@pytest.mark.parametrize("error", FLOORS, ids=lambda error: error.__name__)
def test_accuracy_floor(shared_data, error, group):
    scenes = scenes_in(shared_data / "pairs" / "test" / group)
    score = 100 * np.mean([auc([error(pair) for pair in pairs], 10) for pairs in scenes])
    assert score >= FLOORS[error][group]


def features_of(folder, step):
    detector = create_detector("rootsift")
    return [detector.detect(read_image(path)) for path in list_images(folder)[::step]]


def test_a_standing_drone_is_stationary(shared_data):
    folder = shared_data / "euroc_standing" / "mav0" / "cam0"
    camera = ars.Camera.from_file(folder / "sensor.yaml")
    features = features_of(folder / "data", 2)
    for other in features:  # the first is the same image twice
        matches = match_features(features[0], other)
        assert ars.estimate_relative_pose(matches, camera).status is ars.Status.STATIONARY
        assert ars.estimate_fundamental(matches, (752, 480)).status is ars.Status.STATIONARY


def test_unrelated_images_give_no_model(shared_data):
    camera = ars.Camera([[718, 0, 607], [0, 718, 185], [0, 0, 1]], 1241, 376)
    street = features_of(shared_data / "kitti" / "sequences" / "00" / "image_0", 30)
    others = features_of(shared_data / "kitti_plain" / "image_l", 6)
    others += features_of(shared_data / "euroc_flying" / "mav0" / "cam0" / "data", 5)
    for first, second in product(street, others):
        matches = match_features(first, second)
        assert ars.estimate_relative_pose(matches, camera).status is ars.Status.NO_MODEL
        assert ars.estimate_fundamental(matches, (1241, 376)).status is ars.Status.NO_MODEL
